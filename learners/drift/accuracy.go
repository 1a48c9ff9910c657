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
	i, all := Interval{Count: count, High: 1}, count+unknown
	if count > 0 {
		i.Value = float64(hits) / float64(count)
	}
	if hits > 0 {
		i.Low = mathext.InvRegIncBeta(float64(hits), float64(all-hits+1), 0.025)
	}
	if most := hits + unknown; most < all {
		i.High = mathext.InvRegIncBeta(float64(most+1), float64(all-most), 0.975)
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
	missShift = 1.8
)

// accuracyTest looks for a fall in accuracy in two ways.
type accuracyTest struct {
	// Wrong holds the audits' outcomes. BestEstimate is the least error rate that the model has claimed.
	Wrong        []bool  `json:"wrong,omitempty"`
	BestEstimate float64 `json:"best_estimate,omitempty"`
	Audits       cusum   `json:"audits"`
	// Misses holds how far each solution lay from the prediction. A solve shows a change of the physics in its
	// snapshots long before enough classes have come out wrong.
	Misses    []float64 `json:"misses,omitempty"`
	Solutions cusum     `json:"solutions"`
}

func (t *accuracyTest) seeEstimate(errorRate float64) {
	if t.BestEstimate == 0 || errorRate < t.BestEstimate {
		t.BestEstimate = max(errorRate, 1e-6)
	}
}

// seeAudit weighs the likelihood of an error rate 20 points above the usual against that of the usual one, which is
// taken generously from both the earlier audits and the model's own estimate.
func (t *accuracyTest) seeAudit(wrong bool, label int) {
	earlier := t.Wrong[:max(0, len(t.Wrong)-2*testLag)]
	usual := t.BestEstimate
	if usual == 0 {
		usual = 0.5
	}
	usual = max(usual, (float64(count(earlier))+10*usual)/float64(len(earlier)+10))
	usual = min(0.75, 0.01+1.25*usual)
	if changed := usual + costOfChange; wrong {
		t.Audits.add(changed/usual, label)
	} else {
		t.Audits.add((1-changed)/(1-usual), label)
	}
	t.Wrong = keepLast(t.Wrong, wrong, keptAudits)
}

// seeMiss ranks a miss among the earlier ones.
func (t *accuracyTest) seeMiss(miss float64, label int) {
	if earlier := t.earlierMisses(); len(earlier) >= leastMisses {
		var r rank
		for _, other := range earlier {
			r.add(other, miss)
		}
		t.Solutions.add(betOnShift(float64(r.above+r.equal+1)/float64(r.all+1), missShift), label)
	}
	t.Misses = keepLast(t.Misses, miss, keptMisses)
}

func (t *accuracyTest) earlierMisses() []float64 {
	return t.Misses[:len(t.Misses)-min(testLag, len(t.Misses)/3)]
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
