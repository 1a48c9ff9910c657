package fieldfile

import (
	"cmp"
	"errors"
	"slices"
	"sync"
)

var errNeedsMesh = errors.New("its rows are in no known order, so they must be matched to the mesh; give it with --mesh")

// arranger puts fields in the order of the mesh, as far as the options know it. It is safe for concurrent use.
type arranger struct {
	options Options
	// The matchers are nil if the mesh or the model is not known.
	mesh      func() *matcher
	model     *matcher
	noteOrder func()
}

func newArranger(options Options) *arranger {
	a := &arranger{options: options, noteOrder: func() {}}
	a.mesh = sync.OnceValue(func() *matcher {
		mesh := options.Mesh
		if len(mesh.Points) == 0 && options.FetchMesh != nil {
			mesh = options.FetchMesh()
		}
		if len(mesh.Points) == 0 {
			return nil
		}
		return newMatcher(mesh, nil)
	})
	if len(options.Model.Mesh.Points) > 0 {
		a.model = newMatcher(options.Model.Mesh, options.Model.Nodes)
	}
	if !slices.IsSorted(options.Mesh.IDs) {
		a.noteOrder = sync.OnceFunc(func() {
			options.note("the mesh's node ids do not ascend; values without ids or coordinates are taken in the order of the mesh's file, not of its ids")
		})
	}
	return a
}

// prefersCells reports whether the fields are known to be on cells.
func (a *arranger) prefersCells() bool {
	if a.options.At != "" {
		return a.options.At == AtCells
	}
	if a.model != nil {
		return a.model.mesh.OnCells
	}
	return a.mesh() != nil && a.mesh().mesh.OnCells
}

func (a *arranger) order(at *sites) (order, error) {
	nodes := a.options.nodes()
	switch {
	case at.ids == nil && at.points == nil:
		a.noteOrder()
		if nodes > 0 && at.count != nodes {
			return order{}, otherMesh(at.count, nodes)
		}
		return order{}, nil
	case a.mesh() != nil:
		return a.mesh().match(at)
	}
	// With no mesh, the order is that of the ids, or else the file's.
	var guess order
	var err error
	if at.ids != nil {
		guess, err = byNumbering(at, nodes)
	} else if nodes > 0 && at.count != nodes {
		err = otherMesh(at.count, nodes)
		if at.unordered && at.count > nodes {
			err = errNeedsMesh
		}
	}
	if a.model == nil {
		if at.ids == nil && at.unordered {
			err = cmp.Or(err, errNeedsMesh)
		}
		return guess, err
	}
	onlyOrderUnknown := at.count >= nodes && (errors.Is(err, errNumbering) || errors.Is(err, errNeedsMesh))
	if err != nil && (!onlyOrderUnknown || !a.options.ModelNodesOnly) {
		return guess, err
	}
	return a.checkByModel(at, guess, err == nil)
}

// checkByModel finds the model's nodes among the rows. If only they matter, it corrects the guess there.
func (a *arranger) checkByModel(at *sites, guess order, guessHolds bool) (order, error) {
	found, err := a.model.match(at)
	if err != nil {
		return order{}, err
	}
	rows := make([]int, a.options.Nodes)
	for node := range rows {
		rows[node] = guess.row(node)
	}
	for i, node := range a.model.within {
		if rows[node] != found.rows[i] && !a.options.ModelNodesOnly {
			return order{}, errNeedsMesh
		}
		guessHolds = guessHolds && rows[node] == found.rows[i]
		rows[node] = found.rows[i]
	}
	if !guessHolds && a.options.OthersUnmatched != nil {
		a.options.OthersUnmatched()
	}
	return order{rows, append(guess.twins, found.twins...)}, nil
}

// arrangeWith returns a function that orders frames, and matches those on the same sites once.
func arrangeWith(match func(*sites) (order, error)) func(frame) ([]float64, error) {
	var last *sites
	var o order
	return func(f frame) (_ []float64, err error) {
		if err := f.checkUsable(); err != nil {
			return nil, err
		}
		if f.sites != last {
			o, err = match(f.sites)
			if err != nil {
				return nil, err
			}
			last = f.sites
		}
		return o.apply(f.sites, f.values, f.components)
	}
}
