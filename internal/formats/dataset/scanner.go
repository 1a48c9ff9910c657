package dataset

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ErrTruncated means that a file ends before its content does.
var ErrTruncated = errors.New("the file is truncated: it ends in the middle of its data; write or copy it again")

// Scanner reads words, lines and binary blocks. After its first error, every call returns a zero value.
// A copy resumes from the same place.
type Scanner struct {
	Data []byte
	At   int
	Err  error
}

// Fail records an error at the current line, unless there is one already.
func (s *Scanner) Fail(format string, arguments ...any) {
	line := 1 + bytes.Count(s.Data[:max(0, s.At-1)], []byte("\n"))
	s.Check(fmt.Errorf("line %d: %w", line, fmt.Errorf(format, arguments...)))
}

// Check records an error, unless there is one already.
func (s *Scanner) Check(err error) {
	if s.Err == nil {
		s.Err = err
	}
}

// More skips white space and reports whether anything follows.
func (s *Scanner) More() bool {
	for s.At < len(s.Data) && s.Data[s.At] <= ' ' {
		s.At++
	}
	return s.Err == nil && s.At < len(s.Data)
}

// Word returns the next run of characters that are not white space.
func (s *Scanner) Word() []byte {
	if !s.More() {
		s.Check(ErrTruncated)
		return nil
	}
	from := s.At
	for s.At < len(s.Data) && s.Data[s.At] > ' ' {
		s.At++
	}
	return s.Data[from:s.At]
}

// Line returns the rest of the line, without its ending.
func (s *Scanner) Line() string {
	if s.At == len(s.Data) {
		s.Check(ErrTruncated)
	}
	if s.Err != nil {
		return ""
	}
	line, _, _ := bytes.Cut(s.Data[s.At:], []byte("\n"))
	s.At = min(len(s.Data), s.At+len(line)+1)
	return string(bytes.TrimRight(line, "\r"))
}

// Bytes returns count items of the given size.
func (s *Scanner) Bytes(count, size int) []byte {
	if !s.Holds(count, size) {
		return nil
	}
	s.At += count * size
	return s.Data[s.At-count*size : s.At]
}

// Holds reports whether what is left has room for count items of the given size, and fails if not.
func (s *Scanner) Holds(count, size int) bool {
	if count < 0 || count > (len(s.Data)-s.At)/max(1, size) {
		s.Check(ErrTruncated)
	}
	return s.Err == nil
}

// Int reads a whole number.
func (s *Scanner) Int() int64 { return s.ParseInt(string(s.Word())) }

// Count reads a whole number that is not negative.
func (s *Scanner) Count() int { return s.ParseCount(string(s.Word())) }

// Float reads a number.
func (s *Scanner) Float() float64 {
	word := s.Word()
	if value, err := strconv.ParseFloat(string(word), 64); err == nil {
		return value
	}
	return s.ParseFloat(string(word))
}

// ParseInt is Int for a word that was already read.
func (s *Scanner) ParseInt(word string) int64 {
	value, err := strconv.ParseInt(strings.TrimSpace(word), 10, 64)
	if err != nil && s.Err == nil {
		s.Fail("%.40q stands where a whole number should", word)
	}
	return value
}

// ParseCount is Count for a word that was already read. A count can be multiplied by a small one without overflow.
func (s *Scanner) ParseCount(word string) int {
	count := s.ParseInt(word)
	if count < 0 || count > 1<<40 {
		s.Fail("%d is not a possible count", count)
		return 0
	}
	return int(count)
}

// ParseFloat is Float for a word that was already read.
func (s *Scanner) ParseFloat(word string) float64 {
	value, ok := Number(strings.TrimSpace(word))
	if !ok && s.Err == nil {
		s.Fail("%.40q stands where a number should", word)
	}
	return value
}

// Number parses a decimal number as C or Fortran prints it: also 1.5D+02, and 1.5-102 for a long exponent.
func Number(word string) (float64, bool) {
	if word == "" || strings.ContainsAny(word, "xX_") {
		return 0, false
	}
	value, err := strconv.ParseFloat(word, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return value, true
	}
	if lower := strings.ToLower(strings.TrimLeft(word, "+-")); lower == "nan" || strings.HasPrefix(lower, "nan(") || strings.HasPrefix(lower, "1.#") {
		return math.NaN(), true
	}
	if i := strings.IndexAny(word, "dDqQ"); i > 0 {
		word = word[:i] + "e" + word[i+1:]
	} else if i := len(word) - 4; i > 1 && (word[i] == '+' || word[i] == '-') && strings.Contains(word[:i], ".") {
		word = word[:i] + "e" + word[i:]
	}
	value, err = strconv.ParseFloat(word, 64)
	return value, err == nil
}

// Binary is a type of binary number.
type Binary struct {
	// Kind is f for floats, i for signed integers and u for unsigned ones.
	Kind  byte
	Size  int
	Order binary.ByteOrder
}

// At decodes the number at the start of raw.
func (b Binary) At(raw []byte) float64 {
	var bits uint64
	switch b.Size {
	case 1:
		bits = uint64(raw[0])
	case 2:
		bits = uint64(b.Order.Uint16(raw))
	case 4:
		bits = uint64(b.Order.Uint32(raw))
	default:
		bits = b.Order.Uint64(raw)
	}
	switch shift := 64 - 8*b.Size; {
	case b.Kind == 'u':
		return float64(bits)
	case b.Kind == 'i':
		return float64(int64(bits<<shift) >> shift)
	case b.Size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// Decode decodes all of raw.
func (b Binary) Decode(raw []byte) []float64 {
	values := make([]float64, len(raw)/b.Size)
	for i := range values {
		values[i] = b.At(raw[i*b.Size:])
	}
	return values
}

// Binary reads one binary number.
func (s *Scanner) Binary(b Binary) float64 {
	if raw := s.Bytes(1, b.Size); raw != nil {
		return b.At(raw)
	}
	return 0
}

// Floats reads count numbers from text. Those of a single-precision type are rounded to it, so that a file gives the
// same values as text and in binary.
func (s *Scanner) Floats(count int, stored Binary) []float64 {
	if !s.Holds(count, 1) {
		return nil
	}
	values := make([]float64, count)
	for i := 0; i < count && s.Err == nil; i++ {
		if values[i] = s.Float(); stored.Kind == 'f' && stored.Size == 4 {
			values[i] = float64(float32(values[i]))
		}
	}
	return values
}
