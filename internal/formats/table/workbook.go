package table

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const (
	zipMark = "PK\x03\x04"
	// A workbook may unpack to so many times its size, which sheets of numbers stay far below.
	workbookRatio = 200
	// mostCellsPerByte bounds the empty cells that a sparse sheet stands for.
	mostCellsPerByte = 50
)

// IsWorkbook reports whether the start of a file is that of an Excel workbook.
func IsWorkbook(start []byte) bool {
	return bytes.HasPrefix(start, []byte(zipMark)) && slices.ContainsFunc([]string{"[Content_Types].xml", "xl/work", "xl/_rels", "_rels/.rels", "docProps/"}, func(name string) bool {
		return bytes.Contains(start, []byte(name))
	})
}

// workbookText returns a sheet as text with tabs between its cells: the named one, or else the only one with numbers.
func workbookText(data []byte, wanted string) (text string, err error) {
	defer func() {
		if fault := recover(); fault != nil { // the library trusts a damaged file's indices
			err = damagedWorkbook(fmt.Errorf("%v", fault))
		}
	}()
	limit := int64(workbookRatio * len(data))
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit})
	if err != nil {
		return "", damagedWorkbook(err)
	}
	defer func() { _ = file.Close() }()
	properties, _ := file.GetWorkbookProps()
	w := &workbook{file: file, from1904: properties.Date1904 != nil && *properties.Date1904, cellsLeft: mostCellsPerByte * len(data), isTime: map[int]bool{}}
	names := file.GetSheetList()
	if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) }); i >= 0 {
		names = names[i : i+1]
	} else if wanted != "" && len(names) > 1 {
		return "", fmt.Errorf("it has no sheet %q; choose one of %.40q", wanted, names)
	}
	var filled, numbered []string
	texts := map[string]string{}
	for _, name := range names {
		if visible, _ := file.GetSheetVisible(name); !visible && len(names) > 1 {
			continue
		}
		numbers := 0
		texts[name], numbers, err = w.sheetText(name)
		if err != nil {
			return "", damagedWorkbook(err)
		}
		if strings.TrimSpace(texts[name]) != "" {
			filled = append(filled, name)
		}
		if numbers > 1 {
			numbered = append(numbered, name)
		}
	}
	if len(numbered) > 0 {
		filled = numbered
	}
	if len(filled) != 1 {
		return "", fmt.Errorf("%d of its sheets %.40q hold a table; name one with --sheet, or save it as CSV", len(filled), names)
	}
	return texts[filled[0]], nil
}

func damagedWorkbook(err error) error {
	return fmt.Errorf("it cannot be read as an Excel workbook (%w); save the sheet as CSV", err)
}

type workbook struct {
	file      *excelize.File
	from1904  bool
	cellsLeft int
	// isTime remembers which styles show a number as a time.
	isTime map[int]bool
}

// sheetText also counts the cells that hold numbers.
func (w *workbook) sheetText(sheet string) (_ string, numbers int, err error) {
	rows, err := w.readRows(sheet)
	if err != nil {
		return "", 0, err
	}
	width := 0
	for _, cells := range rows {
		width = max(width, len(cells))
	}
	// The library fills in the whole rectangle to look up a style.
	w.cellsLeft -= width * len(rows)
	if w.cellsLeft < 0 {
		return "", 0, errSparse
	}
	var text strings.Builder
	for row, cells := range rows {
		for column, cell := range cells {
			if number, err := strconv.ParseFloat(cell, 64); err == nil {
				cells[column] = w.numberText(sheet, row, column, number, cell)
				numbers++
			} else if strings.ContainsAny(cell, "\"\t\r\n") {
				cells[column] = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
			}
		}
		text.WriteString(strings.Join(cells, "\t") + strings.Repeat("\t", width-max(1, len(cells))) + "\n")
	}
	return text.String(), numbers, nil
}

var errSparse = errors.New("its cells lie too far apart")

func (w *workbook) readRows(sheet string) (all [][]string, err error) {
	rows, err := w.file.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	last := 0
	for rows.Next() {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		w.cellsLeft -= 1 + len(cells)
		if err == nil && w.cellsLeft < 0 {
			err = errSparse
		}
		if err != nil {
			return nil, err
		}
		all = append(all, cells)
		if len(cells) > 0 {
			last = len(all)
		}
	}
	return all[:last], rows.Error()
}

// numberText writes a number that is shown as a date or a time of day as one, and leaves others as they are stored.
func (w *workbook) numberText(sheet string, row, column int, number float64, stored string) string {
	name, _ := excelize.CoordinatesToCellName(column+1, row+1)
	style, _ := w.file.GetCellStyle(sheet, name)
	isTime, known := w.isTime[style]
	if !known {
		isTime = w.showsTime(style)
		w.isTime[style] = isTime
	}
	if !isTime {
		return stored
	}
	at, ok := SerialTime(number, w.from1904)
	if !ok {
		return stored
	}
	if number < 1 {
		return at.Format("15:04:05.999")
	}
	return at.Format("2006-01-02 15:04:05.999")
}

var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|\\.|(?i:general)`)

func (w *workbook) showsTime(id int) bool {
	style, err := w.file.GetStyle(id)
	if err != nil {
		return false
	}
	if style.CustomNumFmt != nil {
		return strings.ContainsAny(literals.ReplaceAllString(*style.CustomNumFmt, ""), "ydhsYDHS")
	}
	n := style.NumFmt // the built-in formats of ECMA-376
	return (n >= 14 && n <= 22) || (n >= 27 && n <= 36) || (n >= 45 && n <= 47) || (n >= 50 && n <= 58)
}

// SerialTime turns a spreadsheet's count of days into a time, to the millisecond.
func SerialTime(days float64, from1904 bool) (at time.Time, ok bool) {
	const lastDay, millisecondsPerDay = 2_950_000, 86_400_000
	start := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		start = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	return time.UnixMilli(start.UnixMilli() + int64(math.Round(days*millisecondsPerDay))).UTC(), days >= 0 && days < lastDay
}
