// Package estimate gives a quantity's distribution over a campaign, of which few cases are solved. Each other case has a
// stand-in for its value, and random solves measure what the stand-ins miss. So a poor stand-in widens the bounds, and does
// not bias them.
package estimate

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// Fate says what the solver has made of a case.
type Fate uint8

// The fates.
const (
	Unsolved Fate = iota
	Solved
	// Failed cases have no value, and are no part of the distribution.
	Failed
)

// Source says where a stand-in comes from. The better comes first.
type Source int

// The sources. A case without a stand-in is left to the random solves alone.
const (
	Reduced Source = iota
	Predicted
	none
)

// StandIn is a value from something that had not learnt from the case.
type StandIn struct {
	Known bool
	Value float64
	// Doubt is the standard deviation that its maker expects of its error, or 0.
	Doubt float64
}

// Bounded returns the stand-in for a prediction whose bounds hold 9 times in 10.
func Bounded(value, low, high float64) StandIn {
	const deviations = 1.645
	return StandIn{Known: true, Value: value, Doubt: max(high-value, value-low) / deviations}
}

// Case is one of a campaign.
type Case struct {
	Fate Fate
	// Flagged says that its solve was expected to fail.
	Flagged bool
	Value   float64
	// Chance is the probability with which it was drawn for a solve. It is 0 if it was chosen, or is unsolved.
	Chance float64
	// Period is the same for cases that one model has answered, and grows with time.
	Period   int
	StandIns [none]StandIn
}

// Bounds are a value and its 95% bounds.
type Bounds struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// Open says that the random solves are too few for a bound, so that the farthest value seen or predicted takes its place.
	Open bool `json:"open,omitempty"`
	// Sampling is the campaign's own error: the half-width of 95% bounds for endless cases, had all these been solved.
	Sampling float64 `json:"sampling_error"`
}

const (
	// tail is the chance that a bound is passed, and normalBound that quantile of the normal distribution.
	tail        = 0.025
	normalBound = 1.959964
	// A reduced model's values count once enoughDraws, or half of all draws, can correct them.
	enoughDraws = 10
	// blockDraws is the least number that stand for the unsolved cases of their own periods.
	blockDraws = 16
	// leastOdds leaves a weight to a draw that was certain, for a block that has no other.
	leastOdds = 1e-3
)

// draw is a random solve.
type draw struct {
	Case
	standIn StandIn
	// weight is the number of unsolved cases that it stands for.
	weight float64
}

// stratum is the unsolved cases whose stand-ins have one source, and the draws that correct them.
type stratum struct {
	source Source
	// standIns ascend, and leave out the flagged cases.
	standIns []float64
	cases    int
	draws    []draw
}

// Campaign is a quantity's cases, ready for questions.
type Campaign struct {
	// Dependence may be set to the number of consecutive cases that tell as much as an independent one. It widens the
	// sampling errors alone, since the draws are random in any order.
	Dependence float64

	// known holds the solved values, and all those and the stand-ins. Both ascend.
	known, all []float64
	strata     []stratum
	// solvable is the estimated number of cases that have a value.
	solvable float64
	// lowest and highest bound the values, as far as solves, stand-ins and the largest miss show.
	lowest, highest float64
	Counts
}

// Counts says what an estimate rests on.
type Counts struct {
	Cases  int `json:"cases"`
	Solved int `json:"solved"`
	// Random counts the solves that correct the stand-ins, and Reduced the stand-ins that come from a reduced model.
	Random  int `json:"random_solves"`
	Reduced int `json:"reduced"`
	// Failed counts the solves that gave no value, and LikelyFailed the unsolved cases that are expected not to. Both are
	// left out.
	Failed       int `json:"failed"`
	LikelyFailed int `json:"likely_failed"`
}

// New takes cases of which at least one is solved.
func New(cases []Case) *Campaign {
	c := &Campaign{Counts: Counts{Cases: len(cases)}}
	var drawn []Case
	for _, own := range cases {
		if own.Fate == Solved {
			c.known = append(c.known, own.Value)
		}
		if own.Fate == Failed {
			c.Failed++
		}
		if own.Fate != Unsolved && own.Chance > 0 {
			drawn = append(drawn, own)
		}
	}
	slices.Sort(c.known)
	c.Solved = len(c.known)
	c.all = slices.Clone(c.known)
	c.solvable = float64(c.Solved)
	c.divide(cases, drawn)
	miss := 0.0
	for _, s := range c.strata {
		c.solvable += float64(len(s.standIns))
		c.Random = max(c.Random, len(s.draws))
		for _, d := range s.draws {
			c.solvable += d.weight * (one(d.Fate == Solved) - one(!d.Flagged))
			if d.Fate == Solved && s.source != none {
				miss = max(miss, math.Abs(d.Value-d.standIn.Value))
			}
		}
		if s.source != none {
			c.all = append(c.all, s.standIns...)
		}
	}
	slices.Sort(c.all)
	c.lowest = c.all[0] - miss
	c.highest = c.all[len(c.all)-1] + miss
	c.solvable = min(float64(c.Cases-c.Failed), max(float64(c.Solved), c.solvable))
	c.LikelyFailed = c.Cases - c.Failed - int(math.Round(c.solvable))
	return c
}

// divide puts each unsolved case with the best source that it has a stand-in from, and that the draws can correct.
func (c *Campaign) divide(cases, drawn []Case) {
	var strata [none + 1]stratum
	var periods [none + 1]map[int]int
	for source := range none + 1 {
		strata[source].source = source
		periods[source] = map[int]int{}
		for _, own := range drawn {
			if own.standIn(source).Known {
				strata[source].draws = append(strata[source].draws, draw{Case: own, standIn: own.standIn(source)})
			}
		}
	}
	for _, own := range cases {
		if own.Fate != Unsolved {
			continue
		}
		source := Reduced
		for source < none && (!own.standIn(source).Known || len(strata[source].draws) < min(enoughDraws, (len(drawn)+1)/2)) {
			source++
		}
		strata[source].cases++
		periods[source][own.Period]++
		if !own.Flagged {
			strata[source].standIns = append(strata[source].standIns, own.standIn(source).Value)
		}
	}
	c.Reduced = strata[Reduced].cases
	for source, s := range strata {
		if s.cases > 0 {
			slices.Sort(s.standIns)
			s.weigh(periods[source])
			c.strata = append(c.strata, s)
		}
	}
}

func (c Case) standIn(source Source) StandIn {
	if source == none {
		return StandIn{Known: true}
	}
	return c.StandIns[source]
}

// weigh gives each draw the odds against its being drawn, scaled so that those of a block of periods add up to its unsolved
// cases. The scaling makes up for draws that are still in line, or that the budget never reached.
func (s *stratum) weigh(unsolved map[int]int) {
	slices.SortStableFunc(s.draws, func(a, b draw) int { return cmp.Compare(a.Period, b.Period) })
	periods := slices.Sorted(maps.Keys(unsolved))
	for rest := s.draws; len(rest) > 0; {
		size := min(blockDraws, len(rest))
		for size < len(rest) && (rest[size].Period == rest[size-1].Period || len(rest)-size < blockDraws) {
			size++
		}
		block := rest[:size]
		rest = rest[size:]
		cases, odds := 0, 0.0
		for len(periods) > 0 && (len(rest) == 0 || periods[0] < rest[0].Period) {
			cases += unsolved[periods[0]]
			periods = periods[1:]
		}
		for i, d := range block {
			block[i].weight = max(leastOdds, 1/d.Chance-1)
			odds += block[i].weight
		}
		for i := range block {
			block[i].weight *= float64(cases) / odds
		}
	}
	s.draws = slices.DeleteFunc(s.draws, func(d draw) bool { return d.weight == 0 })
}

// Pairs lists the stand-in and the solved value of each draw that corrects most of the unsolved cases.
func (c *Campaign) Pairs() (pairs [][2]float64) {
	if len(c.strata) == 0 {
		return nil
	}
	s := slices.MaxFunc(c.strata, func(a, b stratum) int { return cmp.Compare(a.cases, b.cases) })
	for _, d := range s.draws {
		if d.Fate == Solved && s.source != none {
			pairs = append(pairs, [2]float64{d.standIn.Value, d.Value})
		}
	}
	return pairs
}

// samplingOf is the half-width of the bounds for a mean over the cases, of values with a standard deviation.
func (c *Campaign) samplingOf(deviation float64) float64 {
	return normalBound * deviation * math.Sqrt(max(1, c.Dependence)/c.solvable)
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
