package table

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Encoding finds an encoding by a name such as windows-1251, cp850 or shift_jis.
func Encoding(name string) (encoding.Encoding, error) {
	found, err := htmlindex.Get(name)
	if err != nil {
		found, _ = ianaindex.IANA.Encoding(name)
	}
	if found == nil {
		return nil, fmt.Errorf("the encoding %q is unknown; give a name such as windows-1250, cp850, gbk or shift_jis", name)
	}
	return found, nil
}

// Decode returns a file's text with \n between lines. A byte-order mark counts first, then the named encoding. Text
// that has neither and is not Unicode is assumed to be in Windows-1252. A workbook's text is that of its sheet.
func Decode(data []byte, options Options) (text string, assumed bool, err error) {
	if bytes.HasPrefix(data, []byte(zipMark)) {
		text, err = workbookText(data, options.Sheet)
		return text, false, err
	}
	source, name := unicodeForm(data), options.Encoding
	switch {
	case source != nil:
	case name != "":
		if source, err = Encoding(name); err != nil {
			return "", false, err
		}
	case !utf8.Valid(data):
		data, assumed = fromWindows(data), true
	}
	if source != nil {
		if data, err = source.NewDecoder().Bytes(data); err != nil {
			return "", false, err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", false, errors.New("it is neither text nor a format that can be read (NumPy's, VTK's, .msh, .inp, .frd, .xlsx)")
	}
	text = strings.TrimRight(string(data), "\x1a") // DOS ends a file so
	for _, pair := range [][2]string{{"\uFEFF", ""}, {"\r\n", "\n"}, {"\r", "\n"}, {"\f", "\n"}} {
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	return text, assumed, nil
}

// fromWindows keeps what is already UTF-8, since files are pasted together from both.
func fromWindows(data []byte) []byte {
	text := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}

// unicodeForm goes by the byte-order mark, or by the zero bytes that UTF-16 puts beside digits.
func unicodeForm(data []byte) encoding.Encoding {
	var zeros [2]int
	sample := data[:min(len(data), 4096)]
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch start := string(data[:min(len(data), 4)]); {
	case strings.HasPrefix(start, "\xef\xbb\xbf"):
		return unicode.UTF8
	case start == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(start, "\xff\xfe"), zeros[1] > len(sample)/4 && zeros[0] < zeros[1]/8+1:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(start, "\xfe\xff"), zeros[0] > len(sample)/4 && zeros[1] < zeros[0]/8+1:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Line is a line that holds more than spaces and separators.
type Line struct {
	Number int
	Text   string
}

// Lines returns the lines that are not empty, without Excel's "sep=;". A line goes on while a quoted cell does.
func Lines(text string) (lines []Line) {
	for number, taken := 1, 0; text != ""; number += taken {
		var line string
		line, text, taken = cutRecord(text)
		bare := strings.Trim(line, " \t,;|\"\u00a0")
		if bare != "" && (len(lines) > 0 || !strings.EqualFold(bare, "sep=")) {
			lines = append(lines, Line{number, line})
		}
	}
	return lines
}

var (
	opensCell  = regexp.MustCompile(`(?:^|[,;|\t]) *"(?:[^"]|"")*$`)
	closesCell = regexp.MustCompile(`^(?:[^"]|"")*" *(?:[,;|\t\n]|$)`)
)

// cutRecord cuts the first line from a text, and the next ones if a quoted cell has line breaks. It returns their number.
func cutRecord(text string) (record, rest string, lines int) {
	const longestCell, mostLines = 1000, 20
	record, rest, _ = strings.Cut(text, "\n")
	for lines = 1; lines < mostLines && strings.Count(record, `"`)%2 == 1 && opensCell.MatchString(record); {
		end := closesCell.FindString(rest[:min(len(rest), longestCell)])
		if end == "" {
			break
		}
		closed := len(record) + 1 + strings.LastIndex(end, `"`)
		tail, after, _ := strings.Cut(text[closed:], "\n")
		record, rest = text[:closed+len(tail)], after
		lines = 1 + strings.Count(record, "\n")
	}
	return record, rest, lines
}

// Comment returns the line without its comment mark, if it has one. A spreadsheet's #N/A is no comment.
func (l Line) Comment() (text string, isComment bool) {
	text = strings.TrimLeft(l.Text, " \t")
	bare := strings.TrimPrefix(text, `"`)
	if bare == "" || (!strings.ContainsRune("#%!*$", rune(bare[0])) && !strings.HasPrefix(bare, "//")) || IsMissing(strings.Trim(bare, ` "`)) {
		return l.Text, false
	}
	return text[:len(text)-len(bare)] + strings.TrimLeft(bare, "#%!*$/ "), true
}

// IsMissing reports whether a cell is how a spreadsheet or a database writes that it has no value.
func IsMissing(cell string) bool {
	switch strings.ToUpper(cell) {
	case "#N/A", "N/A", "NULL", "#NV", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!":
		return true
	}
	return false
}

// Separator is the character between cells.
type Separator byte

// Spaces stands for any run of white space, and None for a table of one column.
const (
	Spaces Separator = ' '
	None   Separator = '\n'
)

// Split appends a line's cells, trimmed and without their quotes.
func (s Separator) Split(cells []string, line string) []string {
	for more := true; more; {
		if s == Spaces {
			if line = strings.TrimLeft(line, " \t"); line == "" {
				break
			}
		}
		var quoted, cell string
		if bare := strings.TrimLeft(line, " "); strings.HasPrefix(bare, `"`) {
			quoted, line = unquote(bare)
		}
		end := strings.IndexByte(line, byte(s))
		if s == Spaces {
			end = strings.IndexAny(line, " \t")
		}
		if cell, more = line, end >= 0; more {
			cell, line = line[:end], line[end+1:]
		}
		cells = append(cells, strings.TrimSpace(quoted+cell))
	}
	return cells
}

// unquote cuts a quoted text, in which "" is a quote, from the start of a line. If it never closes, it is not one.
func unquote(line string) (text, rest string) {
	for at := 1; at < len(line); at++ {
		if line[at] != '"' {
			continue
		}
		if !strings.HasPrefix(line[at+1:], `"`) {
			return strings.ReplaceAll(line[1:at], `""`, `"`), line[at+1:]
		}
		at++
	}
	return "", line
}
