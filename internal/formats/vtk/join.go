package vtk

import (
	"slices"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// join puts pieces one after another, as VTK does: a node on a border comes once for each piece that has it.
// It keeps the arrays that all pieces have.
func join(pieces []*dataset.Dataset) (*dataset.Dataset, error) {
	pieces = slices.DeleteFunc(pieces, func(p *dataset.Dataset) bool { return p.Nodes == 0 })
	switch len(pieces) {
	case 0:
		return &dataset.Dataset{}, nil
	case 1:
		return pieces[0], nil
	}
	whole := &dataset.Dataset{Unordered: true, CellArrays: pieces[0].CellArrays}
	for _, p := range pieces {
		whole.Nodes += p.Nodes
	}
	whole.Points = func() ([][3]float64, error) {
		return concatenate(pieces, func(p *dataset.Dataset) ([][3]float64, error) { return p.Points() })
	}
	whole.Cells = func() (cells dataset.Cells, err error) {
		first := 0
		for _, p := range pieces {
			part, err := p.Cells()
			if err != nil {
				return cells, err
			}
			cells.Append(part, first)
			first += p.Nodes
		}
		return cells, nil
	}
	for _, array := range pieces[0].Arrays {
		if slices.ContainsFunc(pieces, func(p *dataset.Dataset) bool {
			other := p.Array(array.Name)
			return other == nil || other.Components != array.Components || len(other.Steps) != len(array.Steps)
		}) {
			continue
		}
		array.Steps = make([]dataset.Step, len(array.Steps))
		for step := range array.Steps {
			array.Steps[step].Load = func() (dataset.Values, error) {
				data, err := concatenate(pieces, func(p *dataset.Dataset) ([]float64, error) {
					values, err := p.Array(array.Name).Steps[step].Load()
					return values.Data, err
				})
				return dataset.Values{Data: data}, err
			}
		}
		whole.Arrays = append(whole.Arrays, array)
	}
	return whole, dataset.CheckNodes(whole.Nodes)
}

func concatenate[T any](pieces []*dataset.Dataset, read func(*dataset.Dataset) ([]T, error)) (all []T, err error) {
	for _, p := range pieces {
		part, err := read(p)
		if err != nil {
			return nil, err
		}
		all = append(all, part...)
	}
	return all, nil
}
