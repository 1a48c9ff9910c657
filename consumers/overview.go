package consumers

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream/state"
)

// These operations serve displays, so their answers stay small however large the campaign is.

// maxSketched bounds the nodes of a sketch, apart from the selected ones.
const maxSketched = 20_000

// Workload says what the solver's time goes to.
type Workload struct {
	// Solved and Candidates count cases by their reason for a solve.
	Solved     map[string]int `json:"solved"`
	Candidates map[string]int `json:"candidates"`
	// Running lists the first of the jobs that are with a labeler.
	Running []CaseReport `json:"running"`
	// Latest holds the ids of the latest solved cases, the newest first.
	Latest []string `json:"latest"`
}

// ReadWorkload returns the workload.
var ReadWorkload = newOperation("workload", func(_ context.Context, l *Learner, _ struct{}) (Workload, error) {
	w, progress := Workload{Solved: map[string]int{}, Candidates: map[string]int{}}, l.Store.Progress()
	var solved []state.Case
	for _, c := range l.Store.Cases(state.Candidate, state.Queued, state.Solved) {
		switch {
		case c.Stage == state.Solved:
			w.Solved[c.Reason]++
			solved = append(solved, c)
		case c.Stage == state.Candidate:
			w.Candidates[c.Reason]++
		case len(w.Running) < maxListed:
			w.Running = append(w.Running, reportCase(c, progress))
		}
	}
	slices.SortStableFunc(solved, func(a, b state.Case) int { return cmp.Compare(b.Label, a.Label) })
	for _, c := range solved[:min(len(solved), maxListed)] {
		w.Latest = append(w.Latest, c.ID)
	}
	return w, nil
})

// Sketch is the atlas and one case's field, at enough of the mesh's nodes for a picture.
type Sketch struct {
	// MeshNodes counts the nodes of the whole mesh.
	MeshNodes int          `json:"mesh_nodes"`
	Points    [][3]float64 `json:"points"`
	// Selected holds indices into Points. It and Relevance are empty before the first model.
	Selected  []int     `json:"selected"`
	Relevance []float64 `json:"relevance"`
	// Case is nil if the store does not know the id, and Field is empty if it does not hold the field.
	Case  *CaseReport `json:"case"`
	Field []float64   `json:"field"`
	// Lowest and Highest are the extremes of the whole field.
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
}

// ReadSketch returns the sketch for a case id, which may be empty.
var ReadSketch = newOperation("sketch", func(ctx context.Context, l *Learner, id string) (sketch Sketch, err error) {
	atlas, err := l.atlas()
	if err != nil {
		return sketch, err
	}
	nodes := sketchedNodes(len(l.Mesh.Points), atlas.Selected)
	sketch = Sketch{MeshNodes: len(l.Mesh.Points), Points: gather(l.Mesh.Points, nodes), Relevance: gather(atlas.Relevance, nodes)}
	for _, node := range atlas.Selected {
		at, _ := slices.BinarySearch(nodes, node)
		sketch.Selected = append(sketch.Selected, at)
	}
	if sketch.Case, err = ReadCase.Ask(ctx, l, id); err != nil || sketch.Case == nil || sketch.Case.Stage == state.Answered {
		return sketch, err
	}
	field, err := l.Store.Field(id)
	if err == nil {
		sketch.Field, sketch.Lowest, sketch.Highest = gather(field, nodes), slices.Min(field), slices.Max(field)
	}
	return sketch, err
})

// sketchedNodes returns, in order, the wanted nodes and one at random from each run of nodes. A fixed stride would
// miss whole planes of a structured mesh.
func sketchedNodes(count int, wanted []int) []int {
	nodes, runs, rng := slices.Clone(wanted), min(count, maxSketched), rand.New(rand.NewPCG(0, 0))
	for run := range runs {
		from, to := run*count/runs, (run+1)*count/runs
		nodes = append(nodes, from+rng.IntN(to-from))
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

func gather[T any](values []T, nodes []int) (some []T) {
	if len(values) > 0 {
		for _, node := range nodes {
			some = append(some, values[node])
		}
	}
	return some
}
