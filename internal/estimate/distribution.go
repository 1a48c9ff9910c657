package estimate

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"
)

// group is the unsolved cases whose stand-ins give one answer to a question of yes or no.
type group struct {
	cases float64
	// wrongShare is the share of its draws for which the solver's answer is the other. draws counts them, as if their weights
	// were equal.
	wrongShare, draws float64
}

// wrong bounds the number of the group's cases that are, by Clopper and Pearson. No wrong draw thus leaves room for many.
func (g group) wrong() (value, below, above float64) {
	wrong := g.wrongShare * g.draws
	low, high := 0.0, 1.0
	if g.wrongShare > 0 {
		low = mathext.InvRegIncBeta(wrong, g.draws-wrong+1, tail)
	}
	if g.wrongShare < 1 && g.draws > 0 {
		high = mathext.InvRegIncBeta(wrong+1, g.draws-wrong, 1-tail)
	}
	return g.cases * g.wrongShare, g.cases * (g.wrongShare - low), g.cases * (high - g.wrongShare)
}

// count bounds the number of unsolved cases whose true answer is yes. Each direction of a mistake is bounded by itself.
func count(yes, no group) Bounds {
	lost, fewerLost, moreLost := yes.wrong()
	found, fewerFound, moreFound := no.wrong()
	value := yes.cases - lost + found
	return Bounds{Value: value, Low: value - math.Hypot(moreLost, fewerFound), High: value + math.Hypot(fewerLost, moreFound)}
}

func countAbove(ascending []float64, limit float64) float64 {
	return float64(len(ascending) - sort.Search(len(ascending), func(i int) bool { return ascending[i] > limit }))
}

// groups returns the cases whose stand-ins exceed a limit, and the others.
func (s stratum) groups(limit float64) (above, others group) {
	if s.source != none {
		above.cases = countAbove(s.standIns, limit)
	}
	others.cases = float64(s.cases) - above.cases
	return s.judged(above, limit, true), s.judged(others, limit, false)
}

func (s stratum) judged(g group, limit float64, above bool) group {
	var sum, squares, wrong float64
	for _, d := range s.draws {
		if above == (s.source != none && !d.Flagged && d.standIn.Value > limit) {
			sum += d.weight
			squares += d.weight * d.weight
			wrong += d.weight * one(above != (d.Fate == Solved && d.Value > limit))
		}
	}
	if sum > 0 {
		g.wrongShare = min(1, wrong/sum)
		g.draws = sum * sum / squares
	}
	return g
}

// Above bounds the share of the solvable cases whose value exceeds a limit.
func (c *Campaign) Above(limit float64) Bounds {
	known := countAbove(c.known, limit)
	b := Bounds{Value: known, Low: known, High: known}
	for _, s := range c.strata {
		unsolved := count(s.groups(limit))
		b.Value += unsolved.Value
		b.Low += unsolved.Low
		b.High += unsolved.High
	}
	share := func(cases float64) float64 { return min(1, max(known, cases)/c.solvable) }
	value := share(b.Value)
	return Bounds{Value: value, Low: share(b.Low), High: share(b.High), Sampling: c.samplingOf(math.Sqrt(value * (1 - value)))}
}

// Members bounds the number of unsolved cases within a class, from the numbers that are answered within and outside it. A
// draw's value and predicted stand-in are 1 within it, and else 0.
func Members(within, outside int, drawn []Case) Bounds {
	const between = 0.5
	s := stratum{source: Predicted}
	for _, own := range drawn {
		own.Period = 0
		s.draws = append(s.draws, draw{Case: own, standIn: own.StandIns[Predicted]})
	}
	s.weigh(map[int]int{0: within + outside})
	return count(s.judged(group{cases: float64(within)}, between, true), s.judged(group{cases: float64(outside)}, between, false))
}

// Quantile bounds the least value that a share of the solvable cases do not exceed. The bounds are the values that Above
// does not rule out.
func (c *Campaign) Quantile(share float64) Bounds {
	value := func(b Bounds) float64 { return b.Value }
	b := Bounds{
		Value: c.crossing(share, value),
		Low:   c.crossing(share, func(b Bounds) float64 { return b.Low }),
		High:  c.crossing(share, func(b Bounds) float64 { return b.High }),
	}
	b.Open = len(c.strata) > 0 && (!isReached(c.Above(c.highest).High, share) || isReached(c.Above(math.Nextafter(c.lowest, math.Inf(-1))).Low, share))
	b.Low = min(b.Low, b.Value)
	b.High = max(b.High, b.Value)
	margin := c.samplingOf(math.Sqrt(share * (1 - share)))
	b.Sampling = (c.crossing(min(1, share+margin), value) - c.crossing(max(0, share-margin), value)) / 2
	return b
}

// isReached reports whether a share of the cases lie at or below a value, given the share above it.
func isReached(above, share float64) bool {
	const rounding = 1e-12
	return 1-above >= share-rounding
}

// crossing returns the least value at which a curve of Above has reached a share. The curves step only at those of c.all.
func (c *Campaign) crossing(share float64, curve func(Bounds) float64) float64 {
	if isReached(curve(c.Above(math.Nextafter(c.lowest, math.Inf(-1)))), share) {
		return c.lowest
	}
	at := sort.Search(len(c.all), func(i int) bool { return isReached(curve(c.Above(c.all[i])), share) })
	if at == len(c.all) {
		return c.highest
	}
	return c.all[at]
}

// Point is the share of the cases above a value.
type Point struct {
	At    float64 `json:"at"`
	Above Bounds  `json:"above"`
}

// Curve returns Above at even steps over all values, made to fall.
func (c *Campaign) Curve(steps int) (curve []Point) {
	from, to := c.all[0], c.all[len(c.all)-1]
	last := Bounds{Value: 1, Low: 1, High: 1}
	for step := range steps + 1 {
		at := from + (to-from)*float64(step)/float64(steps)
		b := c.Above(at)
		last = Bounds{Value: min(last.Value, b.Value), Low: min(last.Low, b.Low), High: min(last.High, b.High)}
		curve = append(curve, Point{At: at, Above: last})
	}
	return curve
}
