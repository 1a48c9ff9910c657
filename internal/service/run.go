package service

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// A wave of cases earns at least waveSolves solves, and grows with the campaign so that the number of trainings
// grows only with its logarithm.
const (
	waveSolves = 8
	waveGrowth = 12
)

// Stream is cases in the order in which they are published.
type Stream interface {
	Len() int
	Read(i int) (romstream.Case, *romstream.Refusal)
}

// Cases is a campaign's whole input. Each model reads all of them, at its nodes.
type Cases interface {
	Stream
	selection.Fields
}

// Outcome is the end of a campaign.
type Outcome struct {
	// Answers holds each case's best answer, in the order of the input.
	Answers  []romstream.Recommendation
	Refusals []*romstream.Refusal
	Stop     control.Stop
}

// Run takes a paced service through a campaign, and returns each case's best answer. If jobs are halted but there is a
// model, it returns the answers together with the control.Halt.
func (s *Service) Run(ctx context.Context, cases Cases) (Outcome, error) {
	input, err := survey(ctx, cases, s.Learner.Mesh, s.store.Case)
	if err != nil {
		return Outcome{}, err
	}
	outcome := Outcome{Refusals: input.refusals}
	input.pool.Goal = s.config.Goal
	input.pool.Workers = s.config.Workers
	input.pool.Reducing = s.Reducer != nil
	conclude := s.Learner.Plan(input.pool)
	fed := s.feed(ctx, cases, true, true)
	_, halted := errors.AsType[control.Halt](fed)
	if ctx.Err() != nil {
		return Outcome{}, cmp.Or(fed, ctx.Err())
	}
	if fed != nil && (!halted || s.Learner.Model() == nil) {
		return outcome, fed
	}
	outcome.Answers, outcome.Stop, err = conclude(ctx)
	return outcome, cmp.Or(err, fed)
}

// Feed publishes cases to a paced service in waves, and lets the solver and the trainer catch up after each. Cases
// that the store already has are skipped, so feeding again resumes. last says that no more will follow.
func (s *Service) Feed(ctx context.Context, cases Stream, last bool) error {
	return s.feed(ctx, cases, false, last)
}

// feed is Feed. A learner that has planned takes its bootstrap before any case is published.
func (s *Service) feed(ctx context.Context, cases Stream, planned, last bool) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.failed, func() { cancel(context.Cause(s.failed)) })()
	policy := s.Learner.Settings.Policy
	usable, waveEnd := s.fed, policy.Bootstrap
	if planned {
		waveEnd = usable
	} else if usable >= waveEnd {
		waveEnd = usable + waveSize(policy, usable, s.config.Workers)
	}
	behind := planned && s.Learner.Model() == nil
	for i := range cases.Len() {
		c, refusal := cases.Read(i)
		if refusal != nil {
			continue
		}
		if usable == waveEnd {
			waveEnd += waveSize(policy, usable, s.config.Workers)
			err := s.endWave(ctx, behind)
			if err != nil {
				return err
			}
			behind = false
		}
		if c.Field.Check(len(s.Learner.Mesh.Points)) == nil {
			usable++
		}
		known, err := s.store.Case(c.ID)
		if errors.Is(err, state.ErrNotFound) || (err == nil && known.Digest != streams.Digest(c.Field)) {
			behind = true
			err = s.publish(ctx, c)
		}
		if err != nil {
			return err
		}
	}
	s.fed = usable
	return s.catchUp(ctx, last)
}

// endWave catches up if there is anything new. A halt ends the solves, but a model still answers the other cases.
func (s *Service) endWave(ctx context.Context, behind bool) error {
	if !behind {
		return nil
	}
	err := s.catchUp(ctx, false)
	_, halted := errors.AsType[control.Halt](err)
	if halted && s.Learner.Model() != nil {
		return nil
	}
	return err
}

func waveSize(policy budget.Policy, published, workers int) int {
	if policy.Share == 0 {
		return math.MaxInt32
	}
	return max(int(math.Ceil(min(float64(max(waveSolves, workers))/policy.Share, math.MaxInt32))), published/waveGrowth)
}

// publish waits for room in the stream. It is refused only if no case of this size could ever fit.
func (s *Service) publish(ctx context.Context, c romstream.Case) error {
	var refusal *romstream.Refusal
	err := s.Campaign.Retry(ctx, "publishing", func() error {
		if err := s.Campaign.PublishField(ctx, c); !errors.As(err, &refusal) {
			return err
		}
		return nil
	})
	if refusal != nil {
		return refusal
	}
	return err
}

func (s *Service) catchUp(ctx context.Context, last bool) error {
	err := s.Learner.Settle(ctx, last)
	_, halted := errors.AsType[control.Halt](err)
	if err != nil && !halted {
		return err
	}
	return cmp.Or(s.Classifier.AwaitRelease(ctx), err)
}
