package vtk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// IsLegacy reports whether data starts as a legacy .vtk file does.
func IsLegacy(data []byte) bool {
	return bytes.Contains(bytes.ToLower(data[:min(len(data), 32)]), []byte("# vtk datafile"))
}

// numbers decodes a block that was stepped over.
type numbers func() ([]float64, error)

type legacy struct {
	dataset.Scanner
	binary bool
	budget *dataset.Budget
	result *dataset.Dataset
	// onCells is nil until CELL_DATA comes.
	onCells *dataset.Dataset
	geometry

	// section is POINT_DATA, CELL_DATA or empty, and tuples the length of its arrays.
	section string
	tuples  int
	// components is that of the last array; its metadata may name each one.
	components int
}

// ParseLegacy reads a .vtk file of any version up to 5.1, with any of the five types of data set.
func ParseLegacy(source dataset.Source) (*dataset.Dataset, error) {
	l := &legacy{Scanner: dataset.Scanner{Data: source.Data}, budget: source.Budget, result: &dataset.Dataset{}}
	l.spacing = [3]float64{1, 1, 1}
	l.Line()
	l.Line() // the title
	switch encoding := l.keyword(); encoding {
	case "ASCII", "BINARY":
		l.binary = encoding == "BINARY"
	default:
		l.Fail("%.40q stands where ASCII or BINARY should", encoding)
	}
	pointTuples := -1
	for l.More() {
		switch keyword := l.keyword(); keyword {
		case "DATASET":
			l.Word()
		case "POINT_DATA":
			l.section, l.tuples = keyword, l.Count()
			if pointTuples >= 0 && pointTuples != l.tuples {
				l.Fail("POINT_DATA comes twice, with different counts")
			}
			pointTuples = l.tuples
		case "CELL_DATA":
			l.section, l.tuples = keyword, l.Count()
			if l.onCells == nil {
				l.onCells = l.result.CellView(l.tuples)
				l.result.OnCells = []*dataset.Dataset{l.onCells}
			}
			if l.onCells.Nodes != l.tuples {
				l.Fail("CELL_DATA comes twice, with different counts")
			}
		case "FIELD":
			l.readField()
		case "METADATA":
			l.skipMetadata()
		default:
			if !l.readGeometry(keyword) && !l.readAttribute(keyword) {
				l.Fail("%.40q stands where a keyword should; is a count before it wrong?", keyword)
			}
		}
	}
	if l.Err != nil {
		return nil, l.Err
	}
	if err := l.finishGeometry(); err != nil {
		return nil, err
	}
	if pointTuples >= 0 && pointTuples != l.result.Nodes {
		return nil, fmt.Errorf("it has %d points but POINT_DATA for %d; write the file again", l.result.Nodes, pointTuples)
	}
	return l.result, nil
}

func (l *legacy) keyword() string { return strings.ToUpper(string(l.Word())) }

// nextIs reads a keyword if it is the next word.
func (l *legacy) nextIs(keyword string) bool {
	ahead := l.Scanner
	if !ahead.More() || !bytes.EqualFold(ahead.Data[ahead.At:min(len(ahead.Data), ahead.At+len(keyword))], []byte(keyword)) ||
		len(ahead.Word()) != len(keyword) {
		return false
	}
	l.Scanner = ahead
	return true
}

// name undoes the %20 that stands for a space.
func (l *legacy) name() string {
	word := string(l.Word())
	if name, err := url.PathUnescape(word); err == nil {
		return name
	}
	return word
}

func (l *legacy) componentCount(word string) int {
	count := l.ParseCount(word)
	if count < 1 || count > 1<<16 {
		l.Fail("an array cannot have %d components", count)
		return 1
	}
	return count
}

func (l *legacy) readAttribute(keyword string) (known bool) {
	colour := "float"
	if l.binary {
		colour = "unsigned_char"
	}
	switch keyword {
	case "SCALARS":
		name, kind, components := l.name(), string(l.Word()), 1
		ahead := l.Scanner
		if word := strings.TrimSpace(ahead.Line()); word != "" && word[0] <= '9' {
			components = l.componentCount(string(l.Word()))
		}
		if l.nextIs("LOOKUP_TABLE") {
			l.Word()
		}
		l.readArray(name, kind, components, l.tuples)
	case "VECTORS", "NORMALS", "TENSORS", "TENSORS6", "GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS":
		components := map[string]int{"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}[keyword]
		l.readArray(l.name(), string(l.Word()), max(1, components), l.tuples)
	case "TEXTURE_COORDINATES":
		name, components := l.name(), l.componentCount(string(l.Word()))
		l.readArray(name, string(l.Word()), components, l.tuples)
	case "COLOR_SCALARS":
		l.Word()
		l.block(colour, l.componentCount(string(l.Word()))*l.tuples)
	case "LOOKUP_TABLE":
		l.Word()
		l.block(colour, 4*l.Count())
	default:
		return false
	}
	return true
}

func (l *legacy) readField() {
	l.Word()
	for left := l.Count(); left > 0 && l.Err == nil; left-- {
		if name := l.name(); name != "NULL_ARRAY" {
			components, tuples := l.componentCount(string(l.Word())), l.Count()
			l.readArray(name, string(l.Word()), components, tuples)
		}
		if l.nextIs("METADATA") {
			l.skipMetadata()
		}
	}
}

func (l *legacy) readArray(name, kind string, components, tuples int) {
	l.components = components
	if kind = strings.ToLower(kind); kind == "string" || kind == "utf8_string" || kind == "variant" {
		l.skipStrings(components*tuples, l.binary && kind != "variant")
		return
	}
	decode := l.block(kind, components*tuples)
	holder := l.result
	if l.section == "CELL_DATA" {
		holder = l.onCells
	}
	switch {
	case l.section == "", tuples != l.tuples && holder == l.onCells:
	case tuples != l.tuples:
		l.Fail("array %q has %d tuples but POINT_DATA has %d", name, tuples, l.tuples)
	default:
		l.Check(holder.AddNamedStep(name, components, dataset.Step{Load: func() (dataset.Values, error) {
			values, err := decode()
			return dataset.Values{Data: values}, err
		}}))
	}
}

// block steps over count numbers. Binary ones are big-endian, and start on the line after their heading.
func (l *legacy) block(kind string, count int) numbers {
	number, known := numberType(kind, binary.BigEndian)
	bits := strings.EqualFold(kind, "bit")
	if !known && !bits {
		l.Fail("%.40q is not a type of number", kind)
	}
	if !l.binary {
		start := l.Scanner
		for i := 0; i < count && l.Err == nil; i++ {
			l.Word()
		}
		return func() ([]float64, error) {
			text := start
			values := text.Floats(count, number)
			return values, text.Err
		}
	}
	if count > 0 {
		l.Line()
	}
	if bits {
		l.Bytes((count+7)/8, 1)
		return func() ([]float64, error) { return nil, errors.New("an array of bits cannot be read; save it as float") }
	}
	raw := l.Bytes(count, number.Size)
	return func() ([]float64, error) { return number.Decode(raw), nil }
}

// skipStrings steps over lines, or over binary strings. The top two bits of those say how wide their length is.
func (l *legacy) skipStrings(count int, inBinary bool) {
	l.Line()
	for ; count > 0 && l.Holds(1, 1); count-- {
		if !inBinary {
			l.Line()
			continue
		}
		length := 0
		for i, b := range l.Bytes(1, 8>>(l.Data[l.At]>>6)) {
			if i == 0 {
				b &= 0x3f
			}
			length = length<<8 | int(b)
		}
		l.Bytes(length, 1)
	}
}

// skipMetadata steps to the next empty line that is not the name of a component.
func (l *legacy) skipMetadata() {
	l.Line()
	for l.Err == nil && l.At < len(l.Data) {
		switch strings.TrimSpace(l.Line()) {
		case "":
			return
		case "COMPONENT_NAMES":
			for range l.components {
				l.Line()
			}
		}
	}
}
