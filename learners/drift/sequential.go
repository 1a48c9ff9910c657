package drift

import (
	"math"
	"math/rand/v2"
)

// cusum adds up log e-values, and starts again whenever the sum falls to zero. Each e-value has a mean of at most 1
// while nothing changes, so the sum passes h less than once in exp(h) steps, however often it is looked at.
type cusum struct {
	Sum float64 `json:"sum"`
	// Since is the step at which the present rise began: the best guess at when the change came.
	Since int `json:"since"`
}

func (c *cusum) add(eValue float64, step int) {
	if c.Sum == 0 {
		c.Since = step
	}
	c.Sum = max(0, c.Sum+math.Log(eValue))
}

// bet turns a p-value into an e-value. It mixes a bet on a large change with one on a small change; each
// ε·p^(ε−1) has a mean of 1 for a uniform p.
func bet(p float64) float64 {
	return (0.15*math.Pow(p, -0.85) + 0.5*math.Pow(p, -0.5)) / 2
}

// betOnShift is the likelihood ratio of a shift by some standard deviations, on the normal score of p. It gains faster
// than bet where every case moves a little. The floor on the score costs the small addend.
func betOnShift(p, shift float64) float64 {
	return math.Exp(shift*max(-3, math.Sqrt2*math.Erfinv(1-2*p)) - shift*shift/2 - 0.001)
}

// rank counts how a value stands among earlier ones.
type rank struct{ above, equal, all int }

func (r *rank) add(earlier, value float64) {
	// A branch here would go either way at random, a thousand times for each case.
	r.all = r.all + 1
	r.above = r.above + oneIf(earlier > value)
	r.equal = r.equal + oneIf(earlier == value)
}

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// pValue is uniform or larger if the value is exchangeable with the earlier ones, whatever their distribution.
// Ties are broken at random.
func (r rank) pValue(seed uint64, step int) float64 {
	ties := 0
	if r.equal > 0 {
		ties = rand.New(rand.NewPCG(seed, uint64(step))).IntN(r.equal + 1)
	}
	return float64(r.above+ties+1) / float64(r.all+1)
}

// keepLast appends to a list that holds at most limit values.
func keepLast[T any](values []T, value T, limit int) []T {
	return append(values[max(0, len(values)+1-limit):], value)
}
