package estimate

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// leastDraws is the fewest that show a spread.
	leastDraws = 3
	// A sample that lacks the rare large misses shows too low a mean and too low a spread at once. So the bounds are
	// widened by the share tailAllowance/√draws.
	tailAllowance = 1.0
	// The spread is at least doubtShare of what the stand-ins' makers expect, who err on the safe side.
	doubtShare = 0.8
)

// Mean bounds that of all solvable cases.
func (c *Campaign) Mean() Bounds {
	mean := c.average(func(v float64) float64 { return v })
	b := Bounds{Value: mean, Low: mean, High: mean, Sampling: c.samplingOf(c.deviation(mean))}
	for _, s := range c.strata {
		// The strata share their draws, so their errors may add up.
		below, above := s.margins(mean)
		if len(s.draws) < leastDraws {
			b.Open = true
			below = float64(s.cases) * max(0, mean-c.lowest)
			above = float64(s.cases) * max(0, c.highest-mean)
		}
		b.Low -= below / c.solvable
		b.High += above / c.solvable
	}
	return b
}

// average is that of a function of the values: over the solved cases, the stand-ins, and what the draws show them to miss.
func (c *Campaign) average(of func(value float64) float64) float64 {
	known := 0.0
	for _, v := range c.known {
		known += of(v)
	}
	sum := known
	for _, s := range c.strata {
		for _, v := range s.standIns {
			sum += of(v)
		}
		for _, d := range s.draws {
			sum += d.weight * d.miss(of)
		}
		if s.source == none && len(s.draws) == 0 { // only the solved cases say anything
			sum += float64(len(s.standIns)) * (known/float64(c.Solved) - of(0))
		}
	}
	return sum / c.solvable
}

// miss is what a draw adds to a sum, less what its stand-in would have.
func (d draw) miss(of func(value float64) float64) float64 {
	return one(d.Fate == Solved)*of(d.Value) - one(!d.Flagged)*of(d.standIn.Value)
}

// deviation is the standard deviation of the values. Its estimate can fall below 0 with few draws, and the solved cases' part
// of the variance is certain.
func (c *Campaign) deviation(mean float64) float64 {
	square := func(v float64) float64 { return (v - mean) * (v - mean) }
	known := 0.0
	for _, v := range c.known {
		known += square(v)
	}
	return math.Sqrt(max(c.average(square), known/c.solvable))
}

// margins returns how far the sum of the unsolved values may lie below and above its estimate. The variance is
// Σ w(w+1)(miss − their mean)² over the draws, or the expected one if that is more. Student's quantile gets the
// Cornish-Fisher term for skewness on the long side, and keeps its place on the other.
func (s stratum) margins(mean float64) (below, above float64) {
	if len(s.draws) < leastDraws {
		return 0, 0
	}
	centred := func(v float64) float64 { return v - mean }
	var usual, weights float64
	for _, d := range s.draws {
		usual += d.weight * d.miss(centred) / float64(s.cases)
		weights += d.weight * d.weight
	}
	var squares, cubes, expected float64
	for _, d := range s.draws {
		factor := math.Sqrt(d.weight * (d.weight + 1))
		term := factor * (d.miss(centred) - usual)
		squares += term * term
		cubes += term * term * term
		expected += factor * factor * d.standIn.Doubt * d.standIn.Doubt
	}
	count := max(2, float64(s.cases)*float64(s.cases)/weights)
	student := distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(1 - tail)
	deviation := max(doubtShare*math.Sqrt(expected), math.Sqrt(squares*count/(count-1))*(1+tailAllowance/math.Sqrt(count)))
	skew := 0.0
	if squares > 0 {
		skew = cubes / math.Pow(squares, 1.5) * (2*student*student + 1) / 6
	}
	return deviation * (student + max(0, -skew)), deviation * (student + max(0, skew))
}

// Worth says what the bounds of the mean are worth in solves.
type Worth struct {
	// PlainSolves is the number of random solves that would give bounds as narrow, with no stand-ins.
	PlainSolves int `json:"plain_solves"`
	// SolvesToHalve is the number of further random ones that would halve them, if the stand-ins got no better.
	SolvesToHalve int `json:"solves_to_halve"`
}

// Worth takes the Mean. Both counts are 0 if that is open.
func (c *Campaign) Worth(mean Bounds) Worth {
	if mean.Open {
		return Worth{}
	}
	// n plain solves of N cases give the half-width Sampling·√(N/n − 1), with the Sampling of independent cases.
	ratio := math.Sqrt(max(1, c.Dependence)) * (mean.High - mean.Low) / 2 / max(mean.Sampling, math.SmallestNonzeroFloat64)
	w := Worth{PlainSolves: int(math.Round(c.solvable / (1 + ratio*ratio)))}
	unsolved := c.Cases - c.Solved - c.Failed
	// With n draws and M unsolved cases, the variance goes with M²/n + M.
	variance := func(more int) float64 {
		left := float64(unsolved - more)
		return left*left/float64(c.Random+more) + left
	}
	if mean.High > mean.Low {
		w.SolvesToHalve = sort.Search(unsolved, func(more int) bool { return variance(more) <= variance(0)/4 })
	}
	return w
}
