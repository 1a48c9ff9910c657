package classifiers

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/testkit"
)

// blobs draws the classes in turn, around the corners of a triangle. The third feature repeats the first, and the
// fourth is constant, as values at nodes can be.
func blobs(cases, classes int, seed uint64) Data {
	rng, data := rand.New(rand.NewPCG(seed, 1)), Data{Features: mat.NewDense(cases, 4, nil)}
	for i := range cases {
		y, x := math.Sincos(2 * math.Pi * float64(i%classes) / 3)
		x, y = 1.4*x+0.25*rng.NormFloat64(), 1.4*y+0.25*rng.NormFloat64()
		data.Features.SetRow(i, []float64{x, y, x, 0})
		data.Classes = append(data.Classes, i%classes)
	}
	return data
}

func TestContract(t *testing.T) {
	families := Families(0, 0.05)
	if len(families) != 14 {
		t.Errorf("there are %d families, and the paper has 14", len(families))
	}
	for _, family := range families {
		for _, learner := range slices.Concat(family.Candidates[:1], family.Candidates[len(family.Candidates)-1:]) {
			t.Run(family.Key+" "+learner.String(), func(t *testing.T) {
				checkLearning(t, learner)
				checkOddData(t, learner)
				stopped, stop := context.WithCancel(t.Context())
				stop()
				if _, err := learner.Fit(stopped, blobs(30, 3, 1), Data{}, 1); !errors.Is(err, context.Canceled) {
					t.Errorf("a cancelled fit returns %v", err)
				}
			})
		}
	}
}

func checkLearning(t *testing.T, learner Learner) {
	data, held, fresh := blobs(150, 3, 1), blobs(30, 3, 2), blobs(120, 3, 3)
	model := testkit.Must(learner.Fit(t.Context(), data, held, 7))(t)
	scores := model.Scores(fresh.Features)
	if right := Right(scores, fresh.Classes); right < 108 {
		t.Errorf("%d of 120 well-parted cases are right", right)
	}
	if original := blobs(150, 3, 1); !mat.Equal(data.Features, original.Features) || !slices.Equal(data.Classes, original.Classes) {
		t.Error("fitting changes the data")
	}
	if again := testkit.Must(learner.Fit(t.Context(), data, held, 7))(t); !mat.Equal(again.Scores(fresh.Features), scores) {
		t.Error("the same seed gives another model")
	}
	data.Features.Zero()
	clear(data.Classes)
	if alone := model.Scores(fresh.Pick([]int{100}).Features); !mat.EqualApprox(alone, scores.Slice(100, 101, 0, 3), 1e-5) {
		t.Error("a case's scores depend on the other cases, or on the training data's memory")
	}
}

func checkOddData(t *testing.T, learner Learner) {
	lonely, blank := blobs(12, 2, 1), blobs(12, 3, 1)
	lonely.Classes[11] = 2
	blank.Features.Zero()
	for name, data := range map[string]Data{
		"two cases": blobs(2, 2, 1), "a class of one": lonely, "equal cases": blank,
		"one feature": {mat.NewDense(4, 1, []float64{-1, 1, -1, 1}), []int{0, 1, 0, 1}},
	} {
		far := mat.DenseCopyOf(data.Features)
		far.Set(0, 0, 1e6)
		scores := testkit.Must(learner.Fit(t.Context(), data, Data{}, 1))(t).Scores(far)
		rows, cols := scores.Dims()
		if sum := mat.Sum(scores); rows != len(data.Classes) || cols != data.classCount() || math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Errorf("%s: the scores are %v", name, mat.Formatted(scores))
		}
	}
}
