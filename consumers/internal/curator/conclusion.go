package curator

import (
	"context"
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/plan"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Conclude gives each case of the pool the solver's answer for its field if there is one, and else that of the model
// in service, which there must be. It also says why no more are solved.
func (p *Planner) Conclude(ctx context.Context) (answers []romstream.Recommendation, stop control.Stop, err error) {
	r := p.curator.Records
	c, predictions, err := p.predictAll(ctx)
	if err != nil {
		return nil, stop, err
	}
	r.Lock()
	defer r.Unlock()
	for row, own := range c.cases[:len(p.pool.IDs)] {
		job := own
		if own.Stage != state.Solved && own.Stage != state.Failed {
			job, _ = r.Twin(own.ID, own.Digest)
		}
		answer := predictions[row].Recommendation
		switch {
		case job.Stage == state.Solved && job.Verdict != nil:
			answer = *job.Verdict
			answer.Case = own.ID
		case job.Stage == state.Failed:
			answer.Flag = romstream.FlagFailed
		case own.Reduction.Stage == state.ReductionFailed:
			answer.Flag = romstream.FlagReductionFailed
		}
		answer.Time = own.Time
		answers = append(answers, answer)
	}
	stop = c.appraise(predictions)
	err = p.estimator.Refine(answers)
	if err == nil && p.pool.Precision > 0 {
		stop, err = p.withPrecision(stop)
	}
	if err != nil {
		return nil, stop, err
	}
	policy := p.curator.Monitor.Policy()
	purse := r.Purse(true)
	switch {
	case r.Progress().Halted != "":
		stop.Cause = control.StopHalted
	case stop.Cause != "":
	case len(c.open) == 0 || policy.Left(purse) > 0:
		stop.Cause = control.StopExhausted
	case policy.UnderLimit(purse) == 0:
		stop.Cause = control.StopMaxSolves
	default:
		stop.Cause = control.StopBudget
	}
	return answers, stop, nil
}

func (p *Planner) withPrecision(stop control.Stop) (control.Stop, error) {
	precision, err := p.estimator.Precision()
	stop.WantedPrecision = p.pool.Precision
	if !math.IsInf(precision, 1) {
		stop.Precision = &precision
	}
	if precision <= p.pool.Precision {
		stop.Cause = control.StopPrecision
	}
	return stop, err
}

// appraise says how the answers stand, with a cause if they meet the goal. Audits can overrule the model's own view.
func (c census) appraise(predictions []recommender.Prediction) control.Stop {
	stop := control.Stop{Goal: c.pool.Accuracy, Repeated: c.repeated}
	var forecast plan.Forecast
	for _, row := range c.open {
		if predictions[row].Flag != "" {
			stop.Flagged++
			continue
		}
		forecast.Answers++
		forecast.Doubt += 1 - predictions[row].Confidence
	}
	audits, rightAudits := 0, 0
	for _, own := range kernel.Pick(c.cases, c.tried) {
		if own.Guess == nil || own.Verdict == nil || own.Guess.Dictionary != own.Verdict.Dictionary {
			continue
		}
		isAudit := own.Reason == string(budget.Audit)
		forecast.TestedDoubt += 1 - own.Guess.Confidence
		if isAudit {
			audits++
		}
		if own.Guess.Class != own.Class {
			forecast.Wrong++
		} else if isAudit {
			rightAudits++
		}
	}
	stop.Unsolved = forecast.Answers
	stop.Accuracy = forecast.LeastAccuracy()
	if audits > 0 {
		stop.Accuracy = min(stop.Accuracy, drift.Proportion(rightAudits, audits, 0).High)
	}
	if stop.Goal > 0 && stop.Accuracy >= stop.Goal {
		stop.Cause = control.StopAccuracy
	}
	return stop
}
