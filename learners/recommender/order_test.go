package recommender_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// The class changes every eight cases and has nothing to do with the field, so only a neighbour can give it away.
func TestNeighboursInTimeDoNotTestEachOther(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	weights := make([]float64, 10)
	var cases testkit.Cases
	for i := range 540 {
		for k := range weights {
			weights[k] = 0.98*weights[k] + 0.2*rng.NormFloat64()
		}
		cases = append(cases, romstream.Case{ID: fmt.Sprint(i), Field: testkit.ToyField(weights...)})
	}
	data := namedData(cases[:240], func(romstream.Field) string { return "" })
	for row := range data.Names {
		data.Names[row] = fmt.Sprint(row / 8 % 2)
		data.Times = append(data.Times, float64(row))
	}
	for _, method := range methods {
		fit := train(t, data.Subset(rng.Perm(240)), method)
		confidence := 0.0
		for _, p := range fit.Model.PredictFields(cases[240:]...) {
			confidence += p.Confidence / 300
		}
		if recommender.Accuracy(fit.Trials()) > 0.67 || confidence > 0.7 {
			t.Errorf("%s claims %.2f by cross-validation and %.2f by its confidence", method, recommender.Accuracy(fit.Trials()), confidence)
		}
	}
}

func TestTrialsOfNeighboursCountAsFew(t *testing.T) {
	var candidate, incumbent []recommender.Trial
	for i := range 100 {
		right := recommender.Trial{Case: fmt.Sprint(i), Class: "a", Truth: "a"}
		if i >= 90 {
			right.Class, right.Truth = "b", "b"
		}
		incumbent = append(incumbent, right)
		if i >= 90 {
			right.Class, right.Loss = "a", 2
		}
		candidate = append(candidate, right)
	}
	if !recommender.Compare(candidate, incumbent).Worse || math.Abs(recommender.Accuracy(candidate)-0.9) > 1e-9 {
		t.Errorf("independent trials give %+v, and %v", recommender.Compare(candidate, incumbent), recommender.Accuracy(candidate))
	}
	for i := range candidate {
		candidate[i].Neighbours = 9
		candidate[i].Untested = 0.3
	}
	if recommender.Compare(candidate, incumbent).Worse || math.Abs(recommender.Accuracy(candidate)-(0.7*0.9+0.3/3)) > 1e-9 {
		t.Errorf("dependent trials give %+v, and %v", recommender.Compare(candidate, incumbent), recommender.Accuracy(candidate))
	}
}

// The spot is 300 K high and 5 mm across, on the blade with 41,860 nodes.
func TestASmallSpotIsNovelAnywhere(t *testing.T) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultNodes))(t)
	stream, mesh := testkit.Must(blade.Stream(sim.DefaultScenario()))(t), blade.Mesh()
	data := recommender.Data{Mesh: mesh}
	var known testkit.Cases
	for i := range 60 {
		known = append(known, romstream.Case{Field: stream.Field(i)})
		data.Cases = append(data.Cases, fmt.Sprint(i))
		data.Names = append(data.Names, fmt.Sprint(i%2))
	}
	data.Fields = known
	for _, method := range methods {
		model := testkit.Must(recommender.Decode(testkit.Must(train(t, data, method).Model.Encode())(t)))(t)
		rng := rand.New(rand.NewPCG(3, 4))
		var plain, spotted []romstream.Case
		for i := range 100 {
			plain = append(plain, romstream.Case{Field: stream.Field(100 + i)})
			field := slices.Clone(plain[i].Field)
			centre := mesh.Points[rng.IntN(len(field))]
			for node, point := range mesh.Points {
				if floats.Distance(point[:], centre[:], 2) < 2.5 {
					field[node] += 300
				}
			}
			spotted = append(spotted, romstream.Case{Field: field})
		}
		novel := func(model *recommender.Model, cases []romstream.Case) int {
			return len(slices.DeleteFunc(model.PredictFields(cases...), func(p recommender.Prediction) bool { return p.Novelty <= 1 }))
		}
		t.Logf("%s: novel at %d of 100 places, and at %d by the model's nodes alone", method, novel(model, spotted), novel(model.WithoutWatch(), spotted))
		if novel(model, spotted) < 98 || novel(model, plain) > 2 {
			t.Errorf("%s finds %d spots, and %d plain fields novel", method, novel(model, spotted), novel(model, plain))
		}
	}
}

// A sweep looks like a stream that never returns, but it is asked about the fields between its own.
func TestASortedSweepIsRightAndSureBetweenItsCases(t *testing.T) {
	name := func(field romstream.Field) string {
		return fmt.Sprint(math.Floor(2*testkit.ToyWeight(field, 0) + testkit.ToyWeight(field, 1)))
	}
	for _, columns := range []int{1, 14} {
		rng := rand.New(rand.NewPCG(5, 6))
		at := func(i float64, column float64) romstream.Case {
			return romstream.Case{ID: fmt.Sprint(i, column), Field: testkit.ToyField(1.95*i/196, column/14)}
		}
		var sweep, between testkit.Cases
		for i := range 196 {
			sweep = append(sweep, at(float64(i/columns*columns), float64(i%columns)))
			between = append(between, at(float64(196-columns)*rng.Float64(), float64(columns-1)*rng.Float64()))
		}
		var right, confidence float64
		for i, p := range train(t, namedData(sweep, name), recommender.Auto).Model.PredictFields(between...) {
			right += one(p.Class == name(between[i].Field)) / 196
			confidence += p.Confidence / 196
		}
		if right < 0.93 || confidence < right-0.1 {
			t.Errorf("with %d columns %.2f are right, at a confidence of %.2f", columns, right, confidence)
		}
	}
}
