package folds

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// series returns a stationary AR(1) process, and its rows' order.
func series(cases, width int, correlation float64) (points *mat.Dense, order []int) {
	rng := rand.New(rand.NewPCG(1, 2))
	points = mat.NewDense(cases, width, nil)
	for i := range cases {
		for j := range width {
			points.Set(i, j, rng.NormFloat64())
			if i > 0 {
				points.Set(i, j, correlation*points.At(i-1, j)+math.Sqrt(1-correlation*correlation)*points.At(i, j))
			}
		}
		order = append(order, i)
	}
	return points, order
}

func TestDependenceMatchesThatOfAnAutoregression(t *testing.T) {
	for _, correlation := range []float64{0, 0.5, 0.9} {
		points, order := series(5000, 100, correlation)
		memory := Memory(points, order, 100)
		want := math.Floor(math.Log(alike) / math.Log(correlation))
		if math.Abs(float64(memory)-want) > want/10 {
			t.Errorf("at %v the memory is %d, want %v", correlation, memory, want)
		}
		inflation := Inflation(mat.Col(nil, 0, points))
		want = (1 + correlation) / (1 - correlation)
		if math.Abs(inflation/want-1) > 0.25 {
			t.Errorf("at %v the inflation is %v, want %v", correlation, inflation, want)
		}
	}
}

func TestNoFoldLearnsFromTheNeighboursOfItsCases(t *testing.T) {
	for _, correlation := range []float64{0, 0.5, 0.9, 0.999} {
		for _, cases := range []int{2, 7, 13, 50, 301} {
			points, order := series(cases, 60, correlation)
			plan := New(points, order, 6)
			if cases >= 50 && (plan.Gap > 0) != (correlation > 0) {
				t.Errorf("%d cases at %v have a gap of %d", cases, correlation, plan.Gap)
			}
			var tested []int
			for fold := range plan.Count() {
				fit, held := plan.Split(fold)
				tested = append(tested, held...)
				isNear := func(a int) bool {
					return slices.ContainsFunc(held, func(b int) bool { return max(a-b, b-a) <= plan.Gap })
				}
				if len(held) == 0 || 2*len(fit) < cases || slices.ContainsFunc(fit, isNear) {
					t.Errorf("%d cases at %v: fold %d learns from %v, and is tested on %v", cases, correlation, fold, fit, held)
				}
			}
			if !slices.Equal(slices.Sorted(slices.Values(tested)), order) {
				t.Errorf("%d cases at %v: tested are %v", cases, correlation, tested)
			}
		}
	}
}

func TestALateCaseJoinsItsNeighboursAndTheOthersKeepTheirFolds(t *testing.T) {
	points, order := series(120, 5, 0.99)
	plan := New(points, order, 6)
	_, before := plan.Split(0)
	plan = plan.Extend(slices.Insert(order, 5, 120))
	_, after := plan.Split(0)
	if !slices.Equal(after, append(before, 120)) || len(plan.Groups(order[:60])) != 3 {
		t.Errorf("the fold had %v and has %v, in the groups %v", before, after, plan.Groups(order[:60]))
	}
}

func TestAShortWanderIsWidenedBeyondItsTrueSpread(t *testing.T) {
	for _, correlation := range []float64{0, 0.9, 0.99} {
		points, _ := series(50, 20, correlation)
		variance := 0.0
		for j := range 20 {
			variance += stat.Variance(mat.Col(nil, j, points), nil) / 20
		}
		widened := variance + Unvisited(points, 20)*2*(1-correlation)
		if widened < 0.9 || widened > 4 || (correlation == 0 && widened != variance) {
			t.Errorf("at %v the variance of %.2f is widened to %.2f", correlation, variance, widened)
		}
	}
}

func TestCasesThatAreSortedByTheirClassAreIndependent(t *testing.T) {
	points, order := series(300, 10, 0)
	for i := range order {
		points.Set(i, i/75, points.At(i, i/75)+10)
	}
	memory := Memory(points, order, 50)
	if memory != 0 {
		t.Errorf("the memory is %d", memory)
	}
}

func TestNoFoldHoldsMostOfOnePhaseOfACycle(t *testing.T) {
	for _, correlation := range []float64{0, 0.5} {
		points, order := series(480, 10, correlation)
		plan := New(points, order, 6)
		for _, period := range []int{2, 3, 6, 12, 24} {
			for fold := range plan.Count() {
				_, held := plan.Split(fold)
				inPhase := slices.DeleteFunc(held, func(row int) bool { return row%period != 0 })
				if 3*len(inPhase) > 480/period || (plan.Gap > 0) != (correlation > 0) {
					t.Errorf("with a gap of %d, fold %d holds %v of a cycle of %d", plan.Gap, fold, inPhase, period)
				}
			}
		}
	}
}
