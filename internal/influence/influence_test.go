package influence

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

// The class depends on the second time's slope, and on the logarithm of a tiny rate. The first time and a huge modulus
// do not matter, but would drown both without a scale for each part.
func TestTheModelFindsThePartsThatMatter(t *testing.T) {
	const nodes, learnt = 200, 200
	rod := romstream.Mesh{Points: make([][3]float64, nodes), Spare: []int{nodes - 1}}
	for node := range rod.Points {
		rod.Points[node][0] = float64(node)
	}
	mesh := parts.Expand(rod, testkit.Must(parts.New(nodes, nil, 2, []string{"modulus", "rate"}))(t))
	random := rand.New(rand.NewPCG(1, 2))
	var cases testkit.Cases
	var ids, names []string
	for i := range 2 * learnt {
		var field romstream.Field
		slopes, decades := [2]float64{3 * random.NormFloat64(), random.NormFloat64()}, random.NormFloat64()
		for _, slope := range slopes {
			for node := range nodes {
				field = append(field, 900+slope*float64(node)/10)
			}
		}
		ids = append(ids, fmt.Sprint(i))
		cases = append(cases, romstream.Case{ID: ids[i], Field: append(field, 2e11+1e10*random.NormFloat64(), 1e-8*math.Pow(10, decades))})
		names = append(names, fmt.Sprint(slopes[1]+decades > 0))
	}
	data := recommender.Data{Mesh: mesh, Cases: ids[:learnt], Fields: cases[:learnt], Names: names[:learnt]}
	trained := testkit.Must(recommender.Train(t.Context(), data, recommender.Settings{Method: recommender.Auto}, nil))(t).Model
	model := testkit.Must(recommender.Decode(testkit.Must(trained.Encode())(t)))(t)
	right := 0
	for i, answer := range model.PredictFields(cases[learnt:]...) {
		if answer.Class == names[learnt+i] {
			right++
		}
	}
	if right < 0.93*learnt || slices.Contains(model.Nodes, nodes-1) || slices.Contains(model.Nodes, 2*nodes-1) {
		t.Errorf("%d of %d are right, from the values %v", right, learnt, model.Nodes)
	}
	// For two equal normal terms, drawing one anew changes the sign of their sum one time in three.
	for k, part := range testkit.Must(Measure(model, cases[learnt:]))(t) {
		if want := []float64{0, 1.0 / 3, 0, 1.0 / 3}[k]; math.Abs(part.Changed-want) > 0.08 || part.Read == 0 {
			t.Errorf("%+v, want a share of %.2f", part, want)
		}
	}
}
