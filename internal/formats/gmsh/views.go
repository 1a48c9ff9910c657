package gmsh

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

type viewStep struct {
	at   dataset.Location
	name string
	step int64
	time float64
}

// view is one step of an array. A partitioned file gives it in several sections.
type view struct {
	viewStep
	components int
	ids        []int64
	values     []float64
}

// viewName reads the string tags, of which the first is the name.
func (r *reader) viewName() (name string) {
	for i, count := 0, r.countLine(); i < count && r.Err == nil; i++ {
		if tag := r.Line(); i == 0 {
			name = strings.Trim(strings.TrimSpace(tag), `"`)
		}
	}
	return name
}

func (p *parser) readData(at dataset.Location) {
	key := viewStep{at: at, name: p.viewName()}
	if reals := p.Floats(p.Count(), dataset.Binary{}); len(reals) > 0 && !math.IsNaN(reals[0]) {
		key.time = reals[0]
	}
	tags := p.Floats(p.Count(), dataset.Binary{})
	if p.Line(); len(tags) < 3 || !(tags[1] >= 1 && tags[1] <= 1<<16 && tags[2] >= 0 && tags[2] <= 1<<40) {
		p.Fail("a section of data does not give its step, components and number of values")
		return
	}
	key.step = int64(tags[0])
	components, count := int(tags[1]), int(tags[2])
	p.Check(dataset.CheckNodes(count))
	v := p.byKey[key]
	if v == nil || v.components != components {
		v = &view{viewStep: key, components: components}
		p.byKey[key], p.views = v, append(p.views, v)
	}
	idBytes := p.dataIDBytes(count, components)
	for ; count > 0 && p.Err == nil; count-- {
		id, points := p.whole(idBytes), 1
		if at == dataset.InCells {
			points = p.count(4)
		}
		for point := 1; point <= points && p.Err == nil; point++ {
			p.readRow(v, id, point)
		}
	}
}

func (p *parser) readRow(v *view, id int64, point int) {
	if v.at == dataset.InCells {
		var err error
		id, err = dataset.PointID(id, int64(point))
		p.Check(err)
	}
	v.ids = append(v.ids, id)
	for i := 0; i < v.components && p.Err == nil; i++ {
		v.values = append(v.values, p.real())
	}
}

// addViews gives the result its arrays.
func (p *parser) addViews() error {
	for _, at := range []dataset.Location{dataset.AtNodes, dataset.AtCells, dataset.InCells} {
		views := slices.DeleteFunc(slices.Clone(p.views), func(v *view) bool { return v.at != at })
		if len(views) == 0 {
			continue
		}
		holder, rows := &p.result, &p.nodes
		if at != dataset.AtNodes {
			holder, rows = &dataset.Dataset{At: at}, &dataset.NodeList{}
			p.result.OnCells = append(p.result.OnCells, holder)
		}
		if len(rows.IDs) == 0 {
			p.listRows(holder, rows, views)
		}
		for _, v := range views {
			err := holder.AddStep(v.name, v.components, dataset.Step{Load: func() (dataset.Values, error) {
				if at == dataset.AtNodes {
					return rows.Place(v.ids, v.values)
				}
				return rows.PlaceKnown(v.ids, v.values)
			}})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// listRows takes the rows from the views. If the file has its mesh, only cells of the body count, at their centres.
func (p *parser) listRows(holder *dataset.Dataset, rows *dataset.NodeList, views []*view) {
	centres := map[int64][3]float64{}
	if body, err := p.result.Body(); err == nil {
		for cell, centre := range body.Centres(p.nodes.Points) {
			centres[body.IDs[cell]] = centre
		}
	}
	for _, v := range views {
		for _, id := range v.ids {
			cell := id
			if v.at == dataset.InCells {
				cell, _ = dataset.SplitPointID(id)
			}
			if centre, isInBody := centres[cell]; isInBody || len(centres) == 0 {
				rows.Set(id, centre)
			}
		}
	}
	rows.Fill(holder)
	if len(centres) == 0 {
		holder.Points = nil
	}
}

// dataIDBytes tells by where the section ends whether its ids are ints, as Gmsh writes, or sizes, as some others do.
func (p *parser) dataIDBytes(count, components int) int {
	ahead := p.Scanner
	ahead.Bytes(count, 8+8*components)
	if p.version4 && bytes.Equal(ahead.Word(), []byte("$EndNodeData")) {
		ahead = p.Scanner
		if ahead.Bytes(count, 4+8*components); !bytes.Equal(ahead.Word(), []byte("$EndNodeData")) {
			return 8
		}
	}
	return 4
}
