package sensing

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// RecordReadings takes readings from their stream, where they wait until there is a model.
func (s *Sensing) RecordReadings(ctx context.Context, readings []streams.ArrivedReading) error {
	err := s.Models.AwaitModel(ctx)
	if err != nil {
		return err
	}
	answers, err := s.answer(ctx, readings)
	if err != nil {
		return err
	}
	// The outbox announces the recommendations from the store.
	return s.Outbox.PublishAnswers(ctx, slices.DeleteFunc(answers, func(a streams.Answer) bool { return a.Refusal == nil }))
}

// AnswerEncoded takes readings as streams.EncodeReading gives them, and returns their answers.
func (s *Sensing) AnswerEncoded(ctx context.Context, bodies [][]byte) (answers []streams.Answer, err error) {
	for chunk := range slices.Chunk(bodies, state.MaxCasesPerCommit) {
		readings := make([]streams.ArrivedReading, len(chunk))
		for i, body := range chunk {
			readings[i] = decode(body)
		}
		more, err := s.answer(ctx, readings)
		if err != nil {
			return nil, err
		}
		answers = append(answers, more...)
	}
	return answers, nil
}

func decode(body []byte) streams.ArrivedReading {
	arrived := streams.ArrivedReading{Time: time.Now().UTC()}
	arrived.Reading, arrived.Fault = streams.DecodeReading(body)
	err := romstream.CheckName(arrived.Case)
	if arrived.Fault == nil && err != nil {
		arrived.Fault = fmt.Errorf("the id is unusable: %w", err)
	}
	return arrived
}

// batch is readings that are recorded together.
type batch struct {
	cases map[string]state.Case
	// requests holds the fields of those that ask for a solve.
	requests map[string]romstream.Field
	// memories replace the Sensing's once the batch is recorded. If it is not, it may come again.
	memories map[string]sensors.Memory
}

// answer records each reading as a case. The monitor does not see them: a reconstruction has none of the detail that
// shows a change, and its confidence is lower for another reason.
func (s *Sensing) answer(ctx context.Context, readings []streams.ArrivedReading) ([]streams.Answer, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	err := s.refresh(ctx)
	if err != nil {
		return nil, err
	}
	b := batch{cases: map[string]state.Case{}, requests: map[string]romstream.Field{}, memories: maps.Clone(s.memories)}
	answers := make([]streams.Answer, len(readings))
	for i, reading := range readings {
		answers[i].Digest = streams.ReadingDigest(reading.Reading)
		err := s.take(ctx, b, reading, answers[i].Digest)
		refusal, refused := errors.AsType[*romstream.Refusal](err)
		if err != nil && !refused {
			return nil, err
		}
		answers[i].Refusal = refusal
	}
	standing, err := s.Curator.RecordReadings(slices.Collect(maps.Values(b.cases)), b.requests)
	if err != nil {
		return nil, err
	}
	s.memories = b.memories
	for i, reading := range readings {
		c := standing[reading.Case]
		switch {
		case answers[i].Refusal != nil:
		case c.Digest != answers[i].Digest:
			answers[i] = streams.IDReused(c.ID, answers[i].Digest)
		default:
			answers[i].Recommendation = c.Answer()
		}
	}
	return answers, nil
}

// take adds a reading to the batch, or returns a *romstream.Refusal.
func (s *Sensing) take(ctx context.Context, b batch, reading streams.ArrivedReading, digest string) (err error) {
	if reading.Fault != nil {
		return &romstream.Refusal{Case: reading.Case, Reason: reading.Fault.Error()}
	}
	c, inBatch := b.cases[reading.Case]
	if !inBatch {
		c, err = s.Records.Case(reading.Case)
	}
	isNew := errors.Is(err, state.ErrNotFound)
	if err != nil && !isNew {
		return err
	}
	if !isNew && c.Digest != digest {
		return streams.IDReused(c.ID, digest).Refusal
	}
	hasField := b.requests[c.ID] != nil || (c.Stage != "" && c.Stage != state.Answered)
	if !isNew && (!reading.Solve || hasField) {
		b.cases[c.ID] = c
		return nil
	}
	twin, err := s.twin(reading.Reading)
	if err != nil {
		return err
	}
	estimate, err := twin.Classify(reading.Reading, b.memories[reading.Layout])
	if err != nil {
		return &romstream.Refusal{Case: reading.Case, Reason: err.Error()}
	}
	if isNew {
		c = state.Case{ID: reading.Case, Digest: digest, Arrived: reading.Time, Reconstructed: true, Guess: &estimate.Recommendation}
		err = s.Outbox.ClaimID(ctx, c)
		if err != nil {
			return err
		}
		b.memories[reading.Layout] = estimate.Memory
	}
	b.cases[c.ID] = c
	if reading.Solve {
		b.requests[c.ID] = estimate.Field()
	}
	return nil
}
