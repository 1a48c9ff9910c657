package drift

import (
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// Interval is a measured share with its 95% bounds. With nothing measured it runs from 0 to 1.
type Interval struct {
	// Count is the number of cases behind Value, which means nothing if it is 0.
	Count int     `json:"count"`
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Proportion returns the Clopper-Pearson interval of hits among count cases. Each of the unknown further cases
// counts as a miss for the lower bound and as a hit for the upper.
func Proportion(hits, count, unknown int) Interval {
	return ProportionOfDependent(hits, count, unknown, 1)
}

// ProportionOfDependent is Proportion for cases of which dependence, at least 1, tell as much as one independent case.
func ProportionOfDependent(hits, count, unknown int, dependence float64) Interval {
	i := Interval{Count: count, High: 1}
	if count > 0 {
		i.Value = float64(hits) / float64(count)
	}
	all := float64(count+unknown) / dependence
	least := float64(hits) / dependence
	most := float64(hits+unknown) / dependence
	if hits > 0 {
		i.Low = mathext.InvRegIncBeta(least, all-least+1, 0.025)
	}
	if hits < count {
		i.High = mathext.InvRegIncBeta(most+1, all-most, 0.975)
	}
	return i
}

const (
	// The newest testLag audits or labels are under test, and stay out of what they are tested against.
	testLag      = 20
	keptAudits   = 400
	keptMisses   = 200
	leastMisses  = 15
	costOfChange = 0.2
	// missShift is the rise in the misses, in standard deviations, that their test is keenest on.
	missShift = 1.5
	// leastTail bounds what one miss can show, since it may be a solve that has diverged.
	leastTail = 0.1
)

// accuracyTest looks for a fall in accuracy in two ways.
type accuracyTest struct {
	// Wrong holds the audits' outcomes. BestEstimate is the least error rate that the model has claimed.
	Wrong        []bool  `json:"wrong,omitempty"`
	BestEstimate float64 `json:"best_estimate,omitempty"`
	Audits       cusum   `json:"audits"`
	// Misses holds how far each solution lay from the prediction. A solve shows a change of the physics in its
	// snapshots long before enough classes have come out wrong.
	// Format 1 has other keys, and another unit.
	Misses    []float64 `json:"surprises,omitempty"`
	Solutions cusum     `json:"surprise_sum"`
	// Rising counts the misses since that sum was last 0.
	Rising int `json:"rising,omitempty"`
}

func (t *accuracyTest) seeEstimate(errorRate float64) {
	if t.BestEstimate == 0 || errorRate < t.BestEstimate {
		t.BestEstimate = max(errorRate, 1e-6)
	}
}

// seeAudit weighs the likelihood of an error rate 20 points above the usual against that of the usual one, which is
// taken generously from both the earlier audits and the model's own estimate, or its doubt of this answer.
func (t *accuracyTest) seeAudit(wrong bool, doubt float64, label int) {
	earlier := t.Wrong[:max(0, len(t.Wrong)-2*testLag)]
	usual := t.BestEstimate
	if usual == 0 {
		usual = 0.5
	}
	usual = max(usual, (float64(count(earlier))+10*usual)/float64(len(earlier)+10))
	usual = min(0.75, 0.01+1.25*max(usual, doubt))
	if changed := usual + costOfChange; wrong {
		t.Audits.add(changed/usual, label)
	} else {
		t.Audits.add((1-changed)/(1-usual), label)
	}
	t.Wrong = keepLast(t.Wrong, wrong, keptAudits)
}

// seeMiss ranks a miss among the earlier ones. Beyond them all its chance falls as 1/miss, which is slower than that of
// any error with a mean. A harmless one never adds to the evidence.
func (t *accuracyTest) seeMiss(miss float64, harmless bool, label int) {
	earlier := t.earlierMisses()
	if len(earlier) >= leastMisses {
		var r rank
		for _, other := range earlier {
			r.add(other, miss)
		}
		p := float64(r.above+r.equal+1) / float64(r.all+1) * max(leastTail, min(1, slices.Max(earlier)/miss))
		if harmless {
			p = max(p, 0.5)
		}
		t.Solutions.add(betOnShift(p, missShift), label)
	}
	t.Rising = (t.Rising + 1) * oneIf(t.Solutions.Sum > 0)
	t.Misses = keepLast(t.Misses, miss, keptMisses)
}

// earlierMisses leaves out those under test, so that a change does not hide behind itself.
func (t *accuracyTest) earlierMisses() []float64 {
	tested := max(min(testLag, len(t.Misses)/3), min(t.Rising, len(t.Misses)-leastMisses))
	return t.Misses[:len(t.Misses)-tested]
}

// missRatio compares the latest misses with the earlier ones.
func (t *accuracyTest) missRatio() float64 {
	return median(t.Misses[len(t.Misses)-5:]) / max(1e-12, median(t.earlierMisses()))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func count(flags []bool) (n int) {
	for _, flag := range flags {
		n += oneIf(flag)
	}
	return n
}
