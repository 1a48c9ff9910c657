// Package ccxdat reads what CalculiX prints to its .dat file for *NODE PRINT and *EL PRINT.
package ccxdat

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

var (
	// heading matches such as " stresses (elem, integ.pnt.,sxx,…) for set EALL and time  0.1000000E+01".
	heading = regexp.MustCompile(`(?m)^ *([a-zA-Z][^(\n]*?) *(?:\(([^\n]*)\))? *for set +(\S+) +and time +(\S+)[ \r]*$`)
	// title matches the spaced capitals over the results of an eigenvalue analysis.
	title = regexp.MustCompile(`(?m)^ *(?:E I G E N V A L U E|B U C K L I N G|S T E P) `)
)

// keywords holds the name by which a deck asks for each block.
var keywords = map[string]string{
	"displacements": "U", "temperatures": "NT", "forces": "RF", "stresses": "S", "strains": "E", "mechanical strains": "ME",
	"equivalent plastic strain": "PEEQ", "heat flux": "HFL", "internal energy density": "ENER", "velocities": "V", "volume": "EVOL",
}

// Is reports whether data starts as such a file does.
func Is(start []byte) bool { return heading.Match(start) || title.Match(start) }

// block is one array at one time. It joins the sets that were printed for that time.
type block struct {
	name, time string
	at         dataset.Location
	// mode counts the eigenmodes from 1, and is 0 for a step.
	mode       int
	components int
	sets       []string
	ids        []int64
	values     []float64
}

type parser struct {
	dataset.Scanner
	blocks []*block
	// newest holds each array's last block.
	newest map[string]*block
	// modes counts the eigenmodes so far. All blocks of the newest one have its time, which is empty before the first.
	modes    int
	inMode   bool
	modeTime string
}

// Parse reads a .dat file. Each time is a step.
func Parse(source dataset.Source) (*dataset.Dataset, error) {
	p := &parser{Scanner: dataset.Scanner{Data: source.Data}, newest: map[string]*block{}}
	var current *block
	for p.More() {
		line := p.Line()
		if line[0] >= '0' && line[0] <= '9' || line[0] == '-' {
			p.readRow(current, line)
			continue
		}
		current = nil
		if match := heading.FindStringSubmatch(line); match != nil {
			current = p.begin(match[1], match[2], match[3], match[4])
		} else if strings.HasPrefix(strings.ReplaceAll(line, " ", ""), "EIGENVALUENUMBER") {
			p.modes++
			p.inMode, p.modeTime = true, ""
		} else if strings.HasPrefix(line, "S T E P") {
			p.inMode = false
		}
	}
	if p.Err != nil {
		return nil, p.Err
	}
	return p.assemble()
}

// begin returns the block that the next rows belong to, or nil for what is no result of its own.
func (p *parser) begin(name, columns, set, time string) *block {
	if strings.HasPrefix(name, "total ") || strings.HasPrefix(name, "center of") || strings.HasPrefix(name, "moment") {
		return nil
	}
	p.modeTime = cmp.Or(p.modeTime, time)
	last := p.newest[name]
	repeats := last != nil && last.time == time && slices.Contains(last.sets, set)
	// The step after the modes may end at their time, and then shows only by printing a set again.
	p.inMode = p.inMode && time == p.modeTime && (!repeats || last.mode != p.modes)
	if repeats && last.mode == 0 && !p.inMode { // the base state of a buckling analysis
		return nil
	}
	fresh := &block{name: name, time: time, sets: []string{set}}
	if p.inMode {
		fresh.mode = p.modes
	}
	if strings.Contains(columns, "integ") {
		fresh.at = dataset.InCells
	} else if strings.HasPrefix(columns, "elem") {
		fresh.at = dataset.AtCells
	}
	if last != nil && last.time == time && last.mode == fresh.mode && last.at == fresh.at {
		last.sets = append(last.sets, set)
		return last
	}
	p.newest[name], p.blocks = fresh, append(p.blocks, fresh)
	return fresh
}

func (p *parser) readRow(b *block, line string) {
	if b == nil {
		return
	}
	words := strings.Fields(line)
	id, words := p.ParseInt(words[0]), words[1:]
	if b.at == dataset.InCells && len(words) > 0 {
		var err error
		id, err = dataset.PointID(id, p.ParseInt(words[0]))
		p.Check(err)
		words = words[1:]
	}
	// A row in local axes ends in a letter, or in their name.
	if last := len(words) - 1; last > 0 {
		if _, isNumber := dataset.Number(words[last]); !isNumber {
			words = words[:last]
		}
	}
	b.components = cmp.Or(b.components, len(words))
	if len(words) != b.components || len(words) == 0 {
		p.Fail("the row has %d values and the rows before it %d; is the file cut short?", len(words), b.components)
		return
	}
	b.ids = append(b.ids, id)
	for _, word := range words {
		b.values = append(b.values, p.ParseFloat(word))
	}
}

func (p *parser) assemble() (*dataset.Dataset, error) {
	holders := [...]*dataset.Dataset{{At: dataset.AtNodes}, {At: dataset.AtCells}, {At: dataset.InCells}}
	var rows [len(holders)]dataset.NodeList
	for _, b := range p.blocks {
		if len(b.ids) == 0 {
			continue
		}
		for _, id := range b.ids {
			rows[b.at].Set(id, [3]float64{})
		}
		name := b.name
		if b.mode > 0 {
			name = dataset.ModeName(name)
		}
		err := holders[b.at].AddStep(name, b.components, dataset.Step{Load: func() (dataset.Values, error) { return rows[b.at].Place(b.ids, b.values) }})
		if err != nil {
			return nil, err
		}
		holders[b.at].Array(name).Alias = keywords[b.name]
	}
	total := 0
	for at, holder := range holders {
		rows[at].Fill(holder)
		holder.Points, holder.Unordered = nil, true
		holder.PromoteModes()
		total += holder.Nodes
	}
	if total == 0 {
		return nil, errors.New("CalculiX has printed no values to it; ask for them with *NODE PRINT or *EL PRINT")
	}
	holders[0].OnCells = holders[1:]
	if last := p.Data[len(p.Data)-1]; last != '\n' && last != '\r' {
		holders[0].Unfinished = fmt.Errorf("its last line has no end: %w", dataset.ErrTruncated)
	}
	return holders[0], nil
}
