// Package estimator answers a campaign's question from the store's records. Package estimate does the statistics.
package estimator

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

const (
	curveSteps = 120
	shownPairs = 300
)

// Models has the model in service.
type Models interface{ Model() *recommender.Model }

// Monitor knows how far the fields depend on each other.
type Monitor interface {
	Dependence() float64
}

// Options set up an estimator.
type Options struct {
	Records *records.Records
	Models  Models
	Monitor Monitor
	// Limits are the campaign's.
	Limits []quantity.Limit
}

// Estimator takes no lock and keeps nothing. It is safe for concurrent use.
type Estimator struct{ Options }

// New returns an estimator.
func New(options Options) *Estimator { return &Estimator{options} }

// Estimate reads every case's record.
func (e *Estimator) Estimate(ctx context.Context, q control.Question) (control.Estimate, error) {
	quantiles, limits, err := q.Parse()
	if err != nil {
		return control.Estimate{}, errclass.BadInput.Wrap(err)
	}
	t, err := e.tabulate(ctx)
	if err != nil {
		return control.Estimate{}, err
	}
	for _, limit := range limits {
		if !slices.Contains(t.names, limit.Name) {
			known := cmp.Or(strings.Join(t.names, ", "), "none yet")
			return control.Estimate{}, errclass.BadInput.Errorf("no solved case has the quantity %q; the campaign has %s", limit.Name, known)
		}
	}
	if len(limits) == 0 {
		limits = e.Limits
	}
	answer := control.Estimate{
		Quantities: map[string]control.Distribution{}, Shares: map[string]estimate.Bounds{},
		Cases: len(t.rows), BeforeChange: t.beforeChange, Readings: t.readings,
	}
	dependence := e.Monitor.Dependence()
	for k, name := range t.names {
		campaign := estimate.New(t.quantity(k))
		campaign.Dependence = dependence
		d := control.Describe(campaign, quantiles, slices.DeleteFunc(slices.Clone(limits), func(l quantity.Limit) bool { return l.Name != name }))
		if q.Picture {
			d.Curve = campaign.Curve(curveSteps)
			d.Pairs = campaign.Pairs()
			d.Pairs = d.Pairs[max(0, len(d.Pairs)-shownPairs):]
		}
		answer.Quantities[name] = d
	}
	for _, class := range t.classes {
		campaign := estimate.New(t.membership(class))
		campaign.Dependence = dependence
		answer.Shares[class] = campaign.Above(0.5)
	}
	return answer, nil
}

// Precision is the largest half-width of a quantity's mean over its size. It is +Inf if any has no bounds, or there is none.
func (e *Estimator) Precision() (float64, error) {
	t, err := e.tabulate(context.Background())
	if err != nil || len(t.names) == 0 {
		return math.Inf(1), err
	}
	worst := 0.0
	for k := range t.names {
		mean := estimate.New(t.quantity(k)).Mean()
		if mean.Open {
			return math.Inf(1), nil
		}
		if mean.High > mean.Low {
			worst = max(worst, max(mean.High-mean.Value, mean.Value-mean.Low)/math.Abs(mean.Value))
		}
	}
	return worst, nil
}

// Refine puts the reduced model's quantities in the place of the predicted ones, in answers that the model has given.
// Their bounds come from the random solves. Until there are enough of those, they take in the predictions' bounds.
func (e *Estimator) Refine(answers []romstream.Recommendation) error {
	if e.Records.Tally().Reductions.Done == 0 {
		return nil
	}
	reaches := reducedReaches(e.Records.Labels().Cases)
	for i, answer := range answers {
		c, err := e.Records.Case(answer.Case)
		if err != nil && !errors.Is(err, state.ErrNotFound) {
			return err
		}
		if answer.Source == romstream.SourceSolver || len(c.Reduction.Quantities) == 0 {
			continue
		}
		answers[i].Quantities = map[string]romstream.Quantity{}
		maps.Copy(answers[i].Quantities, answer.Quantities)
		for name, value := range c.Reduction.Quantities {
			predicted, isPredicted := answer.Quantities[name]
			reach, isMeasured := reaches[name]
			if isMeasured {
				answers[i].Quantities[name] = romstream.Quantity{Value: value, Low: value - reach, High: value + reach}
			} else if isPredicted {
				answers[i].Quantities[name] = romstream.Quantity{Value: value, Low: min(value, predicted.Low), High: max(value, predicted.High)}
			}
		}
	}
	return nil
}

// reducedReaches returns the miss that 9 reduced solves in 10 stay within, by conformal prediction, where draws can tell.
func reducedReaches(labels []state.Case) map[string]float64 {
	misses := map[string][]float64{}
	for _, c := range labels {
		for name, reduced := range c.Reduction.Quantities {
			solved, known := c.Quantities[name]
			if known && c.Chance > 0 && c.Reduction.Brief.Unseen {
				misses[name] = append(misses[name], math.Abs(solved-reduced))
			}
		}
	}
	reaches := map[string]float64{}
	for name, own := range misses {
		rank := (9*(len(own)+1) + 9) / 10
		if rank <= len(own) {
			reaches[name] = slices.Sorted(slices.Values(own))[rank-1]
		}
	}
	return reaches
}
