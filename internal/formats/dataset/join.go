package dataset

import (
	"slices"
)

// Join puts pieces one after another, as VTK does: a node on a border comes once for each piece that has it.
// It keeps the arrays that all pieces have.
func Join(pieces []*Dataset) (*Dataset, error) {
	pieces = slices.DeleteFunc(pieces, func(p *Dataset) bool { return p.Nodes == 0 })
	switch len(pieces) {
	case 0:
		return &Dataset{}, nil
	case 1:
		return pieces[0], nil
	}
	whole := &Dataset{Unordered: true, At: pieces[0].At}
	for _, p := range pieces {
		whole.Nodes += p.Nodes
	}
	whole.Points = func() ([][3]float64, error) {
		return concatenate(pieces, func(p *Dataset) ([][3]float64, error) { return p.Points() })
	}
	if whole.At == AtNodes {
		if err := joinCells(whole, pieces); err != nil {
			return nil, err
		}
	}
	for _, array := range pieces[0].Arrays {
		if slices.ContainsFunc(pieces, func(p *Dataset) bool {
			other := p.Array(array.Name)
			return other == nil || other.Components != array.Components || len(other.Steps) != len(array.Steps)
		}) {
			continue
		}
		array.Steps = slices.Clone(array.Steps)
		for step := range array.Steps {
			array.Steps[step].Load = func() (Values, error) {
				data, err := concatenate(pieces, func(p *Dataset) ([]float64, error) {
					values, err := p.Array(array.Name).Steps[step].Load()
					return values.Data, err
				})
				return Values{Data: data}, err
			}
		}
		whole.Arrays = append(whole.Arrays, array)
	}
	return whole, CheckNodes(whole.Nodes)
}

// joinCells gives the whole its pieces' cells, and the arrays on them.
func joinCells(whole *Dataset, pieces []*Dataset) error {
	whole.Cells = func() (cells Cells, err error) {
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
	var views []*Dataset
	for _, p := range pieces {
		views = append(views, p.OnCells...)
	}
	if len(views) == 0 {
		return nil
	}
	onCells, err := Join(views)
	whole.OnCells = []*Dataset{onCells}
	return err
}

func concatenate[T any](pieces []*Dataset, read func(*Dataset) ([]T, error)) (all []T, err error) {
	for _, p := range pieces {
		part, err := read(p)
		if err != nil {
			return nil, err
		}
		all = append(all, part...)
	}
	return all, nil
}
