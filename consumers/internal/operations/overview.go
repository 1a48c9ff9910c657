package operations

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/surface"
	"github.com/romstream/romstream/state"
)

// These operations serve displays, so their answers stay small however large the campaign is.

// maxSketched bounds the nodes of a sketch, apart from the selected ones.
const maxSketched = 20_000

func (q queries) workload() (control.Workload, error) {
	w := control.Workload{Solved: map[string]int{}, Candidates: map[string]int{}}
	var solved []state.Case
	for _, c := range q.Records.Cases(state.Candidate, state.Queued, state.Solved) {
		switch {
		case c.Stage == state.Solved:
			w.Solved[c.Reason]++
			solved = append(solved, c)
		case c.Stage == state.Candidate:
			w.Candidates[c.Reason]++
		case len(w.Running) < maxListed:
			w.Running = append(w.Running, q.reportCases(c)...)
		}
	}
	slices.SortStableFunc(solved, func(a, b state.Case) int { return cmp.Compare(b.Label, a.Label) })
	for _, c := range solved[:min(len(solved), maxListed)] {
		w.Latest = append(w.Latest, c.ID)
	}
	return w, nil
}

func (q queries) sketch(id string) (sketch control.Sketch, err error) {
	data, err := q.nodeData(false)
	if err != nil {
		return sketch, err
	}
	data = perNode(data)
	triangles, err := q.Records.Surface()
	if err != nil {
		return sketch, err
	}
	nodes := surface.Nodes(triangles)
	if len(nodes) == 0 {
		nodes = sampledNodes(len(data.Mesh.Points))
	}
	nodes = slices.Compact(slices.Sorted(slices.Values(append(nodes, data.Selected...))))
	sketch = control.Sketch{MeshNodes: len(data.Mesh.Points), Points: gather(data.Mesh.Points, nodes), Relevance: gather(data.Relevance, nodes)}
	sketch.Parts = q.Records.Mesh.Parts
	for _, node := range data.Selected {
		at, _ := slices.BinarySearch(nodes, node)
		sketch.Selected = append(sketch.Selected, at)
	}
	for _, t := range triangles {
		for corner, node := range t {
			t[corner], _ = slices.BinarySearch(nodes, node)
		}
		sketch.Triangles = append(sketch.Triangles, t)
	}
	sketch.Case, err = q.readCase(id)
	if err != nil || sketch.Case == nil || sketch.Case.Stage == state.Answered {
		return sketch, err
	}
	field, err := q.Records.Field(id)
	if err != nil {
		return sketch, err
	}
	onMesh := parts.OnMesh(q.Records.Mesh)
	sketch.Parameters = field[onMesh:]
	field = field[onMesh-sketch.MeshNodes : onMesh]
	if len(field) > 0 {
		sketch.Field = gather(field, nodes)
		sketch.Lowest = slices.Min(field)
		sketch.Highest = slices.Max(field)
	}
	return sketch, err
}

// sampledNodes returns one at random from each run of nodes. A fixed stride would
// miss whole planes of a structured mesh.
func sampledNodes(count int) (nodes []int) {
	runs := min(count, maxSketched)
	rng := rand.New(rand.NewPCG(0, 0))
	for run := range runs {
		from, to := run*count/runs, (run+1)*count/runs
		nodes = append(nodes, from+rng.IntN(to-from))
	}
	return nodes
}

func gather[T any](values []T, nodes []int) (some []T) {
	if len(values) > 0 {
		for _, node := range nodes {
			some = append(some, values[node])
		}
	}
	return some
}
