package recommender

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// Trial is a model's answer for a labelled case that it did not learn from.
type Trial struct {
	Case string `json:"case"`
	// Class is the answer, and Truth the label.
	Class string `json:"class"`
	Truth string `json:"truth"`
	// Loss is the Brier score, from 0 to 2.
	Loss float64 `json:"loss"`
	// Neighbours is the number of cases before and after it that resemble it, and that the model did not learn from either.
	Neighbours int `json:"neighbours,omitempty"`
	// Untested is the share of later cases that no trial can speak for, since the stream has not yet been where they lie.
	Untested float64 `json:"untested,omitempty"`
}

func newTrial(id string, classes []string, probabilities []float64, truth string) Trial {
	trial, best := Trial{Case: id, Truth: truth, Loss: 1}, 0.0
	for k, p := range probabilities {
		trial.Loss += p * p
		if classes[k] == truth {
			trial.Loss -= 2 * p
		}
		if p > best {
			trial.Class, best = classes[k], p
		}
	}
	return trial
}

// Trials returns the answers for the cases that some members were kept from: all of them for the auto method.
func (f *Fit) Trials() []Trial {
	trials := make([]Trial, len(f.heldRows))
	for i, row := range f.heldRows {
		trials[i] = newTrial(f.labels.cases[row], f.labels.names, f.held.RawRowView(i), f.Class(row))
		trials[i].Neighbours = f.plan.Gap
		if f.Model.learnt.Range.Tested > 0 {
			trials[i].Untested = f.plan.Untested
		}
	}
	return trials
}

// Accuracy returns the share of right answers that trials promise for later cases. The untested share of those counts
// as guessed, among the classes so far and one more.
func Accuracy(trials []Trial) float64 {
	classes := map[string]bool{}
	for _, trial := range trials {
		classes[trial.Truth] = true
	}
	right := 0.0
	for _, trial := range trials {
		right += trial.Untested / float64(len(classes)+1)
		if trial.Class == trial.Truth {
			right += 1 - trial.Untested
		}
	}
	return right / float64(max(1, len(trials)))
}

// Try scores a prediction of this model against the label.
func (m *Model) Try(p Prediction, truth string) Trial {
	return newTrial(p.Case, m.Classes, p.Probabilities, truth)
}

// Comparison sets a candidate against the model in service, on cases that neither learnt from.
type Comparison struct {
	Cases int `json:"cases"`
	// Errors and IncumbentErrors count wrong answers.
	Errors          int `json:"errors"`
	IncumbentErrors int `json:"incumbent_errors"`
	// Worse says that the candidate makes more errors, and that its loss is higher by more than chance explains.
	Worse bool `json:"worse"`
}

// A candidate is worse if its mean loss is higher by standardErrors, and by at least leastGap. Lower values refuse more
// bad models, and more good ones that were unlucky.
const (
	standardErrors = 2
	leastGap       = 0.01
)

// Compare pairs the trials by case. Any two trainings differ a little, so refusing every candidate that scores lower
// would only keep whichever model was once lucky. Cases that resemble each other count as one.
func Compare(candidate, incumbent []Trial) (c Comparison) {
	others := map[string]Trial{}
	for _, trial := range incumbent {
		others[trial.Case] = trial
	}
	var gaps []float64
	dependence := 1
	for _, trial := range candidate {
		other, found := others[trial.Case]
		if !found || other.Truth != trial.Truth {
			continue
		}
		dependence = max(dependence, 1+trial.Neighbours, 1+other.Neighbours)
		gaps = append(gaps, trial.Loss-other.Loss)
		if trial.Class != trial.Truth {
			c.Errors++
		}
		if other.Class != other.Truth {
			c.IncumbentErrors++
		}
	}
	c.Cases = len(gaps)
	if c.Cases > 1 {
		mean, deviation := stat.MeanStdDev(gaps, nil)
		c.Worse = c.Errors > c.IncumbentErrors && mean > max(leastGap, standardErrors*deviation/math.Sqrt(float64(c.Cases)/float64(dependence)))
	}
	return c
}
