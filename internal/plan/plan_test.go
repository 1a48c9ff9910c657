package plan

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestTheFarthestAreSpreadOut(t *testing.T) {
	positions := [][]float64{{1}, {10}, {9.9}, {-6}, {4}}
	tried := [][]float64{{0}}
	if got := Farthest(positions, []float64{1, 1, 1, 1, 1}, tried, 9); !slices.Equal(got, []int{1, 3, 4, 0, 2}) {
		t.Errorf("picked %v", got)
	}
	if got := Farthest(positions, []float64{1, 0.1, 0.1, 1, 1}, tried, 2); !slices.Equal(got, []int{3, 4}) {
		t.Errorf("with two that are worth little, picked %v", got)
	}
}

func TestAShuffleDependsOnTheSeedAndTheIdsAlone(t *testing.T) {
	ids := make([]string, 200)
	for i := range ids {
		ids[i] = fmt.Sprint("case-", i)
	}
	all := Shuffled(ids, 1)
	firstHalf := slices.DeleteFunc(slices.Clone(all), func(i int) bool { return i >= 100 })
	if !slices.Equal(Shuffled(ids[:100], 1), firstHalf) || slices.Equal(all, Shuffled(ids, 2)) || slices.IsSorted(all) {
		t.Errorf("the order is %v", all)
	}
}

func TestTheLeastAccuracyFollowsHowDoubtsCameOut(t *testing.T) {
	for name, test := range map[string]struct {
		forecast Forecast
		want     float64
	}{
		// The 90% quantile of an exponential distribution is ln 10, and that of Gamma(10, 1) is 14.206.
		"nothing is tested":        {Forecast{Answers: 100, Doubt: 1}, 1 - math.Ln10/100},
		"it was too sure":          {Forecast{Answers: 100, Doubt: 1, Wrong: 9, TestedDoubt: 1}, 1 - 14.206/2/100},
		"it was too modest":        {Forecast{Answers: 100, Doubt: 1, TestedDoubt: 30}, 0.99},
		"every case has its solve": {Forecast{}, 1},
	} {
		if got := test.forecast.LeastAccuracy(); math.Abs(got-test.want) > 1e-5 {
			t.Errorf("%s: %v, want %v", name, got, test.want)
		}
	}
}
