package selection

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// chain is a Gaussian field on a line, whose nodes i and j correlate by 0.9^|i−j|. The last node is constant.
type chain struct{ *mat.Dense }

func newChain(cases, nodes int) (mesh romstream.Mesh, fields chain, classes []int) {
	rng, fields := rand.New(rand.NewPCG(3, 4)), chain{mat.NewDense(cases, nodes, nil)}
	for node := range nodes {
		mesh.Points = append(mesh.Points, [3]float64{float64(node)})
	}
	for i := range cases {
		for node, v := 0, rng.NormFloat64(); node < nodes-1; node++ {
			v = 0.9*v + math.Sqrt(1-0.9*0.9)*rng.NormFloat64()
			fields.Set(i, node, v)
		}
		classes = append(classes, 0)
		if fields.At(i, 20) > 0 {
			classes[i] = 1
		}
	}
	return mesh, fields, classes
}

func (c chain) Len() int { return c.RawMatrix().Rows }

func (c chain) ReadRange(row, from int, dst []float64) error {
	copy(dst, c.RawRowView(row)[from:])
	return nil
}

func (c chain) ReadNodes(row int, nodes []int, dst []float64) error {
	for j, node := range nodes {
		dst[j] = c.At(row, node)
	}
	return nil
}

func TestStudyMeasuresEachSelector(t *testing.T) {
	const nodes = 200
	mesh, fields, classes := newChain(200, nodes)
	study := testkit.Must(NewStudy(t.Context(), mesh, fields, classes, 1))(t)
	if selected := testkit.Must(Select(t.Context(), mesh, fields, classes, 1))(t); !slices.Equal(study.Nodes, selected.Nodes) {
		t.Errorf("the study has nodes %v, and Select %v", study.Nodes, selected.Nodes)
	}
	if len(study.Selectors) != 4 {
		t.Fatalf("there are %d selectors, want 4", len(study.Selectors))
	}
	for _, s := range study.Selectors {
		if len(slices.Compact(slices.Clone(s.Nodes))) != len(study.Nodes) || slices.Contains(s.Nodes, nodes-1) {
			t.Errorf("%s picks %v, want %d different nodes that vary", s.Key, s.Nodes, len(study.Nodes))
		}
		want := 0.0
		for i, a := range s.Nodes {
			for _, b := range s.Nodes[:i] {
				want -= math.Log(1-math.Pow(0.81, float64(a-b))) / float64(len(s.Nodes)*(len(s.Nodes)-1))
			}
		}
		// Estimates are cut off at 0, which lifts those of independent nodes.
		if math.Abs(s.Redundancy-want) > 0.03 || math.Abs(s.ApproximateRedundancy-want) > 0.03 {
			t.Errorf("%s has a redundancy of %.3f, or about %.3f; the Gaussian formula gives %.3f", s.Key, s.Redundancy, s.ApproximateRedundancy, want)
		}
		if s.Relevance > study.Selectors[1].Relevance || s.Redundancy < study.Selectors[2].Redundancy {
			t.Errorf("%s beats a filter at its own game: %+v", s.Key, study.Selectors)
		}
	}
}

func TestGeometricFilterHalvesTheGaps(t *testing.T) {
	mesh, _, _ := newChain(1, 30)
	candidates := []int{0, 1, 2, 3, 4, 5, 6, 7, 8}
	for seed := range uint64(10) {
		got := farthestApart(candidates, spaceOf(mesh), 5, rand.New(rand.NewPCG(seed, 0)))
		slices.Sort(got)
		for _, node := range candidates {
			if !slices.ContainsFunc(got, func(chosen int) bool { return max(chosen-node, node-chosen) <= 1 }) {
				t.Errorf("%v leaves node %d far from all", got, node)
			}
		}
	}
}

func TestExactMRMRSkipsOnlyWhatCannotWin(t *testing.T) {
	const cases, count = 100, 12
	mesh, fields, classes := newChain(cases, 61)
	relevance := testkit.Must(runSearch(t.Context(), mesh, fields, classes, 1))(t).relevance
	candidates := rand.New(rand.NewPCG(1, 1)).Perm(60)
	slices.Sort(candidates)
	variables := testkit.Must(readVariables(fields, candidates, 1))(t)
	var want []int
	for len(want) < count {
		best, top := 0, math.Inf(-1)
		for _, node := range candidates {
			score := float64(relevance[node])
			for _, chosen := range want {
				score -= variables[node].information(variables[chosen], digammaTable(cases)) / float64(len(want))
			}
			if score > top && !slices.Contains(want, node) {
				best, top = node, score
			}
		}
		want = append(want, best)
	}
	if got := exactMRMR(t.Context(), candidates, variables, relevance, count); !slices.Equal(got, want) {
		t.Errorf("got %v, and measuring every pair gives %v", got, want)
	}
}
