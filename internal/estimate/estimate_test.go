package estimate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream/internal/kernel"
)

func predicted(value float64) (c Case) {
	c.StandIns[Predicted] = StandIn{Known: true, Value: value}
	return c
}

func drawn(prediction, value, chance float64) Case {
	c := predicted(prediction)
	c.Fate = Solved
	c.Value = value
	c.Chance = chance
	return c
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-5*max(1, math.Abs(want))) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestTheMeanIsThatOfThePredictionsPlusTheMeanMiss(t *testing.T) {
	cases := []Case{drawn(1.5, 1, 0.4), drawn(2, 2, 0.4), drawn(2.5, 3, 0.4), drawn(5, 4, 0.4)}
	for f := range 6 {
		cases = append(cases, predicted(float64(f+1)))
	}
	mean := New(cases).Mean()
	// The six others have the mean 3.25. The misses have s² = 1.25/3 and no skew, and Student's quantile is 3.182446.
	wantNear(t, "the mean", mean.Value, (10+6*3.25)/10)
	margin := 3.182446 * math.Sqrt((1-0.4)*1.25/3/4) * (1 + tailAllowance/2)
	wantNear(t, "its upper bound", mean.High, mean.Value+margin)
	wantNear(t, "its lower bound", mean.Low, mean.Value-margin)
}

func TestACampaignThatIsAllSolvedHasNoBounds(t *testing.T) {
	var cases []Case
	for i := range 100 {
		cases = append(cases, drawn(0, float64(100-i), 1))
	}
	c := New(cases)
	for want, b := range map[float64]Bounds{50.5: c.Mean(), 95: c.Quantile(0.95), 1: c.Quantile(0.001), 0.07: c.Above(93)} {
		if b.Value != want || b.Low != want || b.High != want || b.Open {
			t.Errorf("%+v, want %v", b, want)
		}
	}
	wantNear(t, "the sampling error", c.Mean().Sampling, 1.959964*math.Sqrt((100*100-1)/12.0)/10)
	if c.Worth(c.Mean()) != (Worth{PlainSolves: 100}) {
		t.Errorf("%+v", c.Worth(c.Mean()))
	}
}

func TestAgreementLeavesRoomForMistakesInBothDirections(t *testing.T) {
	var cases []Case
	for i := range 1000 {
		cases = append(cases, predicted(float64(i)))
		if i%10 == 0 {
			cases[i] = drawn(float64(i), float64(i), 0.1)
		}
	}
	b := New(cases).Above(899.5)
	// With no mistake in n draws, the exact bound on their rate is 1 − 0.025^(1/n).
	wantNear(t, "the chance", b.Value, 0.1)
	wantNear(t, "its upper bound", b.High, 0.1+0.81*(1-math.Pow(0.025, 1.0/90)))
	wantNear(t, "its lower bound", b.Low, 0.1-0.09*(1-math.Pow(0.025, 1.0/10)))
	if !New(cases).Quantile(0.99).Open || New(cases).Quantile(0.9).Open {
		t.Error("100 draws bound the 90% quantile, and not the 99% one")
	}
}

func TestTooFewDrawsGiveOpenBoundsThatSpanAllValues(t *testing.T) {
	for _, unsolved := range []Case{predicted(5), {}} {
		c := New(append(slices.Repeat([]Case{unsolved}, 98), Case{Fate: Solved, Value: 2}, Case{Fate: Solved, Value: 8}))
		mean := c.Mean()
		wantNear(t, "the mean", mean.Value, 5)
		if !mean.Open || mean.Low > 2.1 || mean.High < 7.9 || c.Above(6).High < 0.98 || c.Worth(mean) != (Worth{}) {
			t.Errorf("%+v, %+v", mean, c.Above(6))
		}
	}
}

// Each campaign has 600 skewed values, of which 60 are drawn, or fewer.
func TestBoundsHoldWhateverGoesWrong(t *testing.T) {
	const repetitions = 150
	for name, spoil := range map[string]func(c *Case, place float64, random *rand.Rand){
		"nothing":        func(*Case, float64, *rand.Rand) {},
		"no predictions": func(c *Case, _ float64, _ *rand.Rand) { c.StandIns[Predicted] = StandIn{} },
		"a clipped tail": func(c *Case, _ float64, _ *rand.Rand) { c.StandIns[Predicted].Value = min(1, c.Value) },
		"a biased reduced model of the later half": func(c *Case, place float64, random *rand.Rand) {
			c.StandIns[Reduced] = StandIn{Known: place > 0.5, Value: c.Value*0.9 + 0.01*random.NormFloat64()}
		},
		"unequal chances": func(c *Case, _ float64, _ *rand.Rand) {
			c.Chance = min(1, 0.05+0.05*c.Value)
			c.StandIns[Predicted].Value /= 2
		},
		"a drift with draws that the budget misses": func(c *Case, place float64, random *rand.Rand) {
			c.Chance = 0.2
			c.Value += one(place > 0.5)
			if place > 0.5 && random.Float64() < 0.6 {
				c.Period = -c.Period // it stays unsolved
			}
		},
		"failures of the highest": func(c *Case, _ float64, _ *rand.Rand) {
			c.Flagged = c.Value > 2.6
			if c.Value > 2 {
				c.Fate = Failed
			}
		},
	} {
		held := make([]float64, 3)
		for seed := range uint64(repetitions) {
			cases, values := campaignOf(rand.New(rand.NewPCG(seed, 1)), spoil)
			quantile := values[int(math.Ceil(0.9*float64(len(values))))-1]
			c := New(cases)
			truths := []float64{kernel.Mean(values), quantile, countAbove(values, quantile) / float64(len(values))}
			for i, b := range []Bounds{c.Mean(), c.Quantile(0.9), c.Above(quantile)} {
				held[i] += one(b.Low <= truths[i] && truths[i] <= b.High) / repetitions
			}
		}
		if slices.Min(held) < 0.92 {
			t.Errorf("with %s, the mean, the quantile and the exceedance hold %.2f", name, held)
		}
	}
}

// campaignOf also returns the solvable cases' values, which ascend.
func campaignOf(random *rand.Rand, spoil func(*Case, float64, *rand.Rand)) (cases []Case, values []float64) {
	const count = 600
	for i := range count {
		value := math.Exp(random.NormFloat64() / 2)
		c := drawn(value*(1+0.1*random.NormFloat64()), value, 0.1)
		c.Period = 1 + i/60
		spoil(&c, float64(i)/count, random)
		if c.Fate == Solved {
			values = append(values, c.Value)
		}
		if random.Float64() >= c.Chance || c.Period < 0 {
			c = Case{StandIns: c.StandIns, Flagged: c.Flagged, Period: max(c.Period, -c.Period)}
		}
		cases = append(cases, c)
	}
	slices.Sort(values)
	return cases, values
}

func TestTheWorthMatchesPlainSamplingAndMoreDraws(t *testing.T) {
	campaign := func(draws int, skill float64) *Campaign {
		random := rand.New(rand.NewPCG(1, 1))
		cases := make([]Case, 20000)
		for i := range cases {
			value := random.NormFloat64()
			cases[i] = predicted(skill * value)
			if i < draws {
				cases[i] = drawn(skill*value, value, 0.02)
			}
		}
		return New(cases)
	}
	width := func(c *Campaign) float64 { return c.Mean().High - c.Mean().Low }
	plain, helped := campaign(400, 0), campaign(400, 0.5)
	worth := helped.Worth(helped.Mean())
	halved := width(campaign(400+worth.SolvesToHalve, 0.5)) / width(helped)
	own := plain.Worth(plain.Mean()).PlainSolves
	if own < 320 || own > 420 || worth.PlainSolves < 3*own || worth.PlainSolves > 4*own || math.Abs(halved-0.5) > 0.05 {
		t.Errorf("400 plain solves are worth %d, and %+v with half the error; those to halve give %v", own, worth, halved)
	}
	curve := helped.Curve(20)
	if !slices.IsSortedFunc(curve, func(a, b Point) int { return int(math.Ceil(b.Above.High - a.Above.High)) }) || len(helped.Pairs()) != 400 {
		t.Errorf("the curve %v does not fall, or has %d pairs", curve, len(helped.Pairs()))
	}
}
