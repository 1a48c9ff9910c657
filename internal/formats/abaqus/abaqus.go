// Package abaqus reads the mesh of an Abaqus or CalculiX input deck (.inp).
package abaqus

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

const maxIncludeDepth = 16

// part holds nodes that share a numbering: those of a part, of an instance, or of the deck itself.
type part struct {
	nodes    dataset.NodeList
	elements []element
	// joined holds the ids of all elements' nodes, also of elements that are not drawn.
	joined []int64
}

type instance struct {
	part
	// of is the part that it places, or nil.
	of *part
	// placing holds a translation, and then perhaps a rotation.
	placing [][]float64
}

type parser struct {
	deck      part
	parts     map[string]*part
	instances []*instance

	current *part
	// system holds the points of the last *SYSTEM.
	system []float64
	// data takes the data lines of the last keyword, or is nil if they do not matter.
	data func(s *dataset.Scanner, words []string)
}

// Parse reads the nodes and elements of a deck, with the files that it includes.
func Parse(source dataset.Source) (*dataset.Dataset, error) {
	p := &parser{parts: map[string]*part{}}
	p.current = &p.deck
	if err := p.read(source, 0); err != nil {
		return nil, err
	}
	return p.assemble(source.Budget)
}

func (p *parser) read(source dataset.Source, depth int) error {
	s := &dataset.Scanner{Data: bytes.TrimPrefix(source.Data, []byte("\uFEFF"))}
	for s.More() {
		line := strings.TrimSpace(s.Line())
		switch {
		case strings.HasPrefix(line, "**"), line == "":
		case line[0] == '*':
			name, parameters := readKeyword(s, line)
			p.begin(s, name, parameters)
			if input := parameters["INPUT"]; input != "" && (name == "INCLUDE" || name == "NODE" || name == "ELEMENT") && s.Err == nil {
				s.Check(p.include(source, input, depth))
			}
		case p.data != nil:
			words := strings.Split(strings.TrimRight(line, ", \t"), ",")
			p.data(s, words)
		}
	}
	return s.Err
}

func (p *parser) include(source dataset.Source, name string, depth int) error {
	if depth == maxIncludeDepth {
		return fmt.Errorf("the files include each other more than %d deep; does one include itself?", maxIncludeDepth)
	}
	included, err := source.Open(name)
	if err != nil {
		return err
	}
	included.Path = source.Path // the solver looks for all files from the job's folder
	if err = p.read(included, depth+1); err != nil && depth == 0 {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return err
}

// readKeyword reads a keyword line and those that continue it. Names lose their spaces and are in upper case.
func readKeyword(s *dataset.Scanner, line string) (name string, parameters map[string]string) {
	words := strings.Split(line[1:], ",")
	for strings.HasSuffix(line, ",") && s.More() && s.Data[s.At] >= 'A' {
		line = strings.TrimSpace(s.Line())
		words = append(words, strings.Split(line, ",")...)
	}
	squeeze := func(word string) string { return strings.ToUpper(strings.Join(strings.Fields(word), "")) }
	parameters = map[string]string{}
	for _, word := range words[1:] {
		key, value, _ := strings.Cut(word, "=")
		parameters[squeeze(key)] = strings.Trim(value, " \t\"")
	}
	return squeeze(words[0]), parameters
}

func (p *parser) begin(s *dataset.Scanner, keyword string, parameters map[string]string) {
	if keyword == "INCLUDE" { // the included file may go on with the data lines of the last keyword
		return
	}
	p.data = nil
	switch keyword {
	case "NODE":
		p.beginNodes(s, strings.ToUpper(parameters["SYSTEM"]))
	case "ELEMENT":
		p.beginElements(strings.ToUpper(parameters["TYPE"]))
	case "SYSTEM":
		p.system = nil
		p.data = func(s *dataset.Scanner, words []string) { p.system = append(p.system, numbers(s, words)...) }
	case "PART":
		p.current, p.system = &part{}, nil
		p.parts[strings.ToUpper(parameters["NAME"])] = p.current
	case "INSTANCE":
		placed := &instance{of: p.parts[strings.ToUpper(parameters["PART"])]}
		if placed.of == nil {
			s.Fail("the instance places the part %q, which the deck does not define", parameters["PART"])
		}
		p.current, p.system, p.instances = &placed.part, nil, append(p.instances, placed)
		p.data = func(s *dataset.Scanner, words []string) {
			placed.placing = append(placed.placing, numbers(s, words))
		}
	case "ENDPART", "ENDINSTANCE":
		p.current, p.system = &p.deck, nil
	case "NGEN", "NFILL", "NCOPY", "NMAP":
		s.Fail("*%s makes or moves nodes by a rule, which is not applied here; write the mesh with all nodes listed, or give the job's results as the mesh", keyword)
	}
}

// numbers reads a data line, on which an empty entry is zero.
func numbers(s *dataset.Scanner, words []string) []float64 {
	values := make([]float64, len(words))
	for i, word := range words {
		values[i] = s.ParseFloat(cmp.Or(strings.TrimSpace(word), "0"))
	}
	return values
}

func (p *parser) beginNodes(s *dataset.Scanner, coordinates string) {
	toGlobal, err := localSystem(p.system)
	if err != nil {
		s.Fail("%w", err)
	}
	p.data = func(s *dataset.Scanner, words []string) {
		var point [3]float64
		copy(point[:], numbers(s, words[1:min(4, len(words))])) // a normal may follow
		p.current.nodes.Set(s.ParseInt(words[0]), toGlobal(cartesian(point, coordinates)))
		s.Check(dataset.CheckNodes(len(p.current.nodes.IDs)))
	}
}

// placedPart is a part at its place in the assembly.
type placedPart struct {
	*part
	points [][3]float64
}

// assemble joins the instances. A copy that lies exactly on an earlier one, with the same ids, adds no nodes.
// If the instances' ids collide, the mesh has none, and fields are matched to it by coordinates.
func (p *parser) assemble(budget *dataset.Budget) (*dataset.Dataset, error) {
	var parts []placedPart
	var all dataset.NodeList
	var points [][3]float64
	for _, i := range append(p.instances, &instance{part: p.deck}) {
		placed := placedPart{part: &i.part}
		if len(i.nodes.IDs) == 0 && i.of != nil {
			placed.part = i.of
		}
		const nodeBytes = 100
		err := cmp.Or(dataset.CheckNodes(len(points)+len(placed.nodes.IDs)), budget.Take(len(placed.nodes.IDs)+len(placed.elements), nodeBytes))
		if err == nil {
			placed.points, err = place(placed.nodes.Points, i.placing)
		}
		if err != nil {
			return nil, err
		}
		if len(placed.points) == 0 || slices.ContainsFunc(parts, func(other placedPart) bool {
			return slices.Equal(other.points, placed.points) && slices.Equal(other.nodes.IDs, placed.nodes.IDs)
		}) {
			continue
		}
		parts, points = append(parts, placed), append(points, placed.points...)
		for node, id := range placed.nodes.IDs {
			all.Set(id, placed.points[node])
		}
	}
	if len(points) == 0 {
		if len(p.instances) == 0 && len(p.parts) == 1 {
			for _, only := range p.parts {
				return (&parser{deck: *only}).assemble(budget)
			}
		}
		return nil, errors.New("it has no *NODE lines, or no *INSTANCE that places them")
	}
	d := &dataset.Dataset{Nodes: len(points), Points: dataset.Ready(points), Spare: spareNodes(parts), Cells: func() (dataset.Cells, error) { return cells(parts) }}
	if len(all.IDs) == len(points) {
		d.IDs = all.IDs
	}
	return d, nil
}
