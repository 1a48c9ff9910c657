package service

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// A wave of cases earns at least waveSolves solves, and grows with the campaign so that the number of trainings
// grows only with its logarithm.
const (
	waveSolves = 8
	waveGrowth = 12
)

// Cases is a campaign's input. Each case is read twice: to publish it, and for its final answer.
type Cases interface {
	Len() int
	Read(i int) (romstream.Case, *romstream.Refusal)
}

// Outcome is the end of a campaign.
type Outcome struct {
	// Answers holds each case's best answer, in the order of the input.
	Answers  []romstream.Recommendation
	Refusals []*romstream.Refusal
}

// Run takes a paced service through a campaign, and returns each case's best answer.
func (s *Service) Run(ctx context.Context, cases Cases) (Outcome, error) {
	if err := s.Feed(ctx, cases, true); err != nil {
		if ctx.Err() != nil {
			return Outcome{}, err
		}
		return Outcome{Refusals: s.faults(cases)}, err
	}
	return s.conclude(ctx, cases)
}

// Feed publishes cases to a paced service in waves, and lets the solver and the trainer catch up after each. Cases
// that the store already has are skipped, so feeding again resumes. last says that no more will follow.
func (s *Service) Feed(ctx context.Context, cases Cases, last bool) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.failed, func() { cancel(context.Cause(s.failed)) })()
	policy := s.Learner.Settings.Policy
	usable, waveEnd := s.fed, policy.Bootstrap
	if usable >= waveEnd {
		waveEnd = usable + waveSize(policy, usable, s.config.Workers)
	}
	for _, i := range s.medoidsFirst(cases) {
		c, refusal := cases.Read(i)
		if refusal != nil {
			continue
		}
		known, err := s.store.Case(c.ID)
		if err != nil && !errors.Is(err, state.ErrNotFound) {
			return err
		}
		isNew := err != nil || known.Digest != streams.Digest(c.Field)
		if usable == waveEnd {
			waveEnd += waveSize(policy, usable, s.config.Workers)
			if isNew {
				if err := s.catchUp(ctx, false); err != nil {
					return err
				}
			}
		}
		if c.Field.Check(len(s.Learner.Mesh.Points)) == nil {
			usable++
		}
		if isNew {
			if err := s.publish(ctx, c); err != nil {
				return err
			}
		}
	}
	s.fed = usable
	return s.catchUp(ctx, last)
}

// medoidsFirst orders the cases so that the medoids that the user has named fall in the bootstrap.
func (s *Service) medoidsFirst(cases Cases) []int {
	var first, rest []int
	medoids := s.Learner.Settings.Medoids
	for i := range cases.Len() {
		if len(medoids) > 0 && s.Learner.Model() == nil {
			if c, _ := cases.Read(i); slices.Contains(medoids, c.ID) {
				first = append(first, i)
				continue
			}
		}
		rest = append(rest, i)
	}
	return append(first, rest...)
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
	if err := s.Learner.Settle(ctx, last); err != nil {
		return err
	}
	return s.Classifier.AwaitRelease(ctx)
}

// read returns a case that suits the mesh, or its refusal.
func (s *Service) read(cases Cases, i int) (romstream.Case, *romstream.Refusal) {
	c, refusal := cases.Read(i)
	if refusal == nil {
		if err := c.Field.Check(len(s.Learner.Mesh.Points)); err != nil {
			refusal = &romstream.Refusal{Case: c.ID, Reason: err.Error()}
		}
	}
	return c, refusal
}

func (s *Service) faults(cases Cases) (refusals []*romstream.Refusal) {
	for i := range cases.Len() {
		if _, refusal := s.read(cases, i); refusal != nil {
			refusals = append(refusals, refusal)
		}
	}
	return refusals
}

// conclude gives each case the solver's answer if there is one, and else the last model's.
func (s *Service) conclude(ctx context.Context, cases Cases) (outcome Outcome, err error) {
	model, answered := s.Learner.Model(), map[string]bool{}
	for i := 0; i < cases.Len() && ctx.Err() == nil; i++ {
		c, refusal := s.read(cases, i)
		if refusal != nil {
			outcome.Refusals = append(outcome.Refusals, refusal)
			continue
		}
		record, err := s.store.Case(c.ID)
		switch {
		case err != nil && !errors.Is(err, state.ErrNotFound): // a restored store lacks what the broker has answered since
			return Outcome{}, err
		case err == nil && record.Digest != streams.Digest(c.Field):
			outcome.Refusals = append(outcome.Refusals, streams.IDReused(c.ID, "").Refusal)
		case answered[c.ID]:
		case record.Verdict != nil:
			outcome.Answers = append(outcome.Answers, *record.Verdict)
			answered[c.ID] = true
		default:
			outcome.Answers = append(outcome.Answers, model.PredictFields(c)[0].Recommendation)
			answered[c.ID] = true
		}
	}
	return outcome, ctx.Err()
}
