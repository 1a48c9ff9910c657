package drift

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
)

// Summary is what the monitor knows of the accuracy.
type Summary struct {
	// Audited is the accuracy on all audits, Recent on the latest 40, and ByClass on those of each true class.
	Audited Interval            `json:"audited"`
	Recent  Interval            `json:"recent"`
	ByClass map[string]Interval `json:"by_class"`
	// Confusion counts the audits by their true class, then by the answer that they were given.
	Confusion    map[string]map[string]int `json:"confusion"`
	FailedAudits int                       `json:"failed_audits"`

	// Estimated is the mean confidence of the latest EstimatedFrom answers. It needs no labels, and it is blind to
	// what no label has shown, so it is not Reliable while fields are novel or an alarm is raised.
	Estimated     float64 `json:"estimated"`
	EstimatedFrom int     `json:"estimated_from"`
	Reliable      bool    `json:"estimate_reliable"`
	// NovelShare is the share of novel fields among the latest 50.
	NovelShare float64 `json:"novel_share"`
	// Dependence is the number of consecutive fields that tell as much as an independent one, for the tests.
	// The bounds allow for ClassDependence, which is that of their classes, and for AuditDependence, that of the audits.
	Dependence      float64 `json:"dependence"`
	ClassDependence float64 `json:"class_dependence"`
	AuditDependence float64 `json:"audit_dependence"`
}

// Summary returns the present figures.
func (m *Monitor) Summary() Summary {
	s := m.state
	summary := Summary{
		ByClass: map[string]Interval{}, Confusion: map[string]map[string]int{}, FailedAudits: s.Audits.Failed,
		EstimatedFrom: len(s.Confidences), NovelShare: share(s.Novel), Dependence: m.Dependence(),
	}
	summary.ClassDependence = dependenceOfKinds(s.Classes)
	dependence := dependenceOfKinds(s.Audits.Recent)
	summary.AuditDependence = dependence
	right, all := 0, 0
	for truth, answers := range s.Audits.Confusion {
		size := 0
		for _, n := range answers {
			size += n
		}
		summary.Confusion[truth] = maps.Clone(answers)
		summary.ByClass[truth] = ProportionOfDependent(answers[truth], size, 0, dependence)
		right, all = right+answers[truth], all+size
	}
	var recent [3]int
	for _, outcome := range s.Audits.Recent {
		recent[outcome]++
	}
	summary.Audited = ProportionOfDependent(right, all, s.Audits.Failed, dependence)
	summary.Recent = ProportionOfDependent(recent[auditRight], recent[auditRight]+recent[auditWrong], recent[auditFailed], dependence)
	if len(s.Confidences) > 0 {
		summary.Estimated = kernel.Mean(s.Confidences)
		summary.Reliable = summary.NovelShare <= highNovelty && !s.isAlarmed()
	}
	return summary
}

// dependenceOfKinds is the largest inflation of the series that say whether each case is of one kind.
func dependenceOfKinds[T cmp.Ordered](kinds []T) float64 {
	const leastCount = 4 // two rare ones in a row are chance
	dependence := 1.0
	series := make([]float64, len(kinds))
	for _, kind := range slices.Compact(slices.Sorted(slices.Values(kinds))) {
		for i, own := range kinds {
			series[i] = float64(oneIf(own == kind))
		}
		members := int(kernel.Sum(series))
		if min(members, len(kinds)-members) >= leastCount {
			dependence = max(dependence, folds.Inflation(series))
		}
	}
	return dependence
}

// Shares returns each class's share of the answers, of which some came from the solver. The bounds join two
// uncertainties: that the cases are a sample, and that the model's errors may move cases into or out of the class.
//
// Deprecated: A campaign's status has narrower bounds.
func (s Summary) Shares(answers map[string]int, solved int) map[string]Interval {
	shares, total := map[string]Interval{}, 0
	for _, n := range answers {
		total += n
	}
	for class, n := range answers {
		if n == 0 {
			continue
		}
		wronglyIn, wronglyOut := 0, 0
		for truth, given := range s.Confusion {
			for answer, count := range given {
				if answer == class && truth != class {
					wronglyIn += count
				} else if answer != class && truth == class {
					wronglyOut += count
				}
			}
		}
		share := ProportionOfDependent(n, total, 0, max(1, s.ClassDependence))
		mostWrong := func(audits int) float64 {
			return ProportionOfDependent(audits, s.Audited.Count, s.FailedAudits, max(1, s.AuditDependence)).High
		}
		guessed := float64(max(0, total-solved)) / float64(total)
		share.Low = max(0, share.Value-math.Hypot(share.Value-share.Low, guessed*mostWrong(wronglyIn)))
		share.High = min(1, share.Value+math.Hypot(share.High-share.Value, guessed*mostWrong(wronglyOut)))
		shares[class] = share
	}
	return shares
}
