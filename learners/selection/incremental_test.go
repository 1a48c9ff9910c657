package selection

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream"
)

func TestASelectionIsKeptUntilOtherNodesClearlyMatter(t *testing.T) {
	const nodes = 1000
	rng := rand.New(rand.NewPCG(1, 2))
	mesh, fields := romstream.Mesh{Points: make([][3]float64, nodes)}, make(rows, 300)
	left, right := make([]int, len(fields)), make([]int, len(fields))
	for i := range fields {
		left[i], right[i] = rng.IntN(4), rng.IntN(4)
		for node := range nodes {
			mesh.Points[node][0] = float64(node)
			fields[i] = append(fields[i], float64([]int{left[i], right[i]}[2*node/nodes])+rng.NormFloat64())
		}
	}
	first, err := Select(t.Context(), mesh, fields[:280], left[:280], 0)
	if err != nil {
		t.Fatal(err)
	}
	for name, classes := range map[string][]int{"kept": left, "replaced": right} {
		review, err := Review(t.Context(), mesh, fields, classes, 0, first.Nodes)
		if err != nil || slices.Equal(review.Nodes, first.Nodes) != (name == "kept") {
			t.Errorf("the selection should be %s; error %v", name, err)
		}
	}
	if got := Spread(mesh, []int{0}, 5); !slices.Equal(got, []int{0, 249, 499, 749, 999}) {
		t.Errorf("spread over %v", got)
	}
}
