package sensing

import (
	"context"
	"errors"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/curator"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// batch is readings that are recorded together.
type batch struct {
	cases map[string]state.Case
	bids  map[string]curator.Bid
	// unseen holds the entries that the monitor has yet to see.
	unseen []streams.Entry
	// memories replace the Sensing's once the batch is recorded. If it is not, it may come again.
	memories memories
}

func (s *Sensing) newBatch() *batch {
	return &batch{cases: map[string]state.Case{}, bids: map[string]curator.Bid{}, memories: maps.Clone(s.memories)}
}

func (s *Sensing) record(b *batch) (standing map[string]state.Case, err error) {
	standing, err = s.Curator.RecordReadings(slices.Collect(maps.Values(b.cases)), b.bids)
	if err != nil {
		return nil, err
	}
	s.memories = b.memories
	err = s.Monitor.SeeReadings(b.unseen)
	if err == nil && !s.Outbox.Serving() { // no later save would come
		err = s.Monitor.Save()
	}
	return standing, err
}

// AnswerEncoded takes readings as streams.EncodeReading gives them, and returns their answers.
func (s *Sensing) AnswerEncoded(ctx context.Context, bodies [][]byte) (answers []streams.Answer, err error) {
	if s.Models.Model() == nil {
		return nil, control.ErrNoModel
	}
	for chunk := range slices.Chunk(bodies, state.MaxCasesPerCommit) {
		more, err := s.answer(ctx, chunk)
		if err != nil {
			return nil, err
		}
		answers = append(answers, more...)
	}
	return answers, nil
}

func (s *Sensing) answer(ctx context.Context, bodies [][]byte) ([]streams.Answer, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	b := s.newBatch()
	answers := make([]streams.Answer, len(bodies))
	ids := make([]string, len(bodies))
	for i, body := range bodies {
		reading := streams.NewArrivedReading(body)
		ids[i] = reading.Case
		answers[i].Digest = streams.ReadingDigest(reading.Reading)
		err := s.take(ctx, b, reading, answers[i].Digest)
		refusal, refused := errors.AsType[*romstream.Refusal](err)
		if err != nil && !refused {
			return nil, err
		}
		answers[i].Refusal = refusal
	}
	standing, err := s.record(b)
	if err != nil {
		return nil, err
	}
	for i, id := range ids {
		switch {
		case answers[i].Refusal != nil:
		case standing[id].Digest != answers[i].Digest:
			answers[i] = streams.IDReused(id, answers[i].Digest)
		default:
			answers[i].Recommendation = standing[id].Answer()
		}
	}
	return answers, nil
}

// take adds a reading to the batch, or returns a *romstream.Refusal.
func (s *Sensing) take(ctx context.Context, b *batch, reading streams.ArrivedReading, digest string) (err error) {
	if reading.Fault != nil {
		return refusalOf(reading, reading.Fault)
	}
	c, inBatch := b.cases[reading.Case]
	if !inBatch {
		c, err = s.Records.Case(reading.Case)
	}
	if errors.Is(err, state.ErrNotFound) {
		c, err = s.admit(ctx, b, reading)
	}
	if err != nil {
		return err
	}
	if c.Digest != digest {
		return streams.IDReused(c.ID, digest).Refusal
	}
	c.LedgerDue = true
	c.AnswerDue = true
	b.cases[c.ID] = c
	return s.bid(ctx, b, reading, c)
}

// admit answers a reading whose id is new.
func (s *Sensing) admit(ctx context.Context, b *batch, reading streams.ArrivedReading) (c state.Case, err error) {
	twin, err := s.twin(ctx, reading)
	if err != nil {
		return c, err
	}
	entry, refusal := b.memories.classify(twin, reading, func() map[string]float64 { return s.Monitor.Stuck(reading.Layout) })
	if refusal == nil {
		c = caseOf(entry)
		err = s.Outbox.ClaimID(ctx, c)
	}
	if err != nil {
		return c, err
	}
	b.unseen = append(b.unseen, entry)
	if refusal != nil {
		return c, refusal
	}
	return c, nil
}

func caseOf(entry streams.Entry) state.Case {
	return state.Case{ID: entry.Case, Digest: entry.Digest, Arrived: entry.Arrived, Time: entry.Time, Reconstructed: true, Guess: entry.Answer}
}

// twin returns that of a reading's layout, or a *romstream.Refusal.
func (s *Sensing) twin(ctx context.Context, reading streams.ArrivedReading) (*sensors.Twin, error) {
	twin, err := s.Layouts.twin(ctx, s.Models.Model(), reading.Layout)
	if errclass.IsPermanent(err) {
		return nil, refusalOf(reading, err)
	}
	return twin, err
}

// bid reconstructs the field of a case that a solver needs, from the sensors that its answer used. A request or a reduced
// solve gets the likeliest field. An audit gets a random one of those that fit, so that it is as often of another class as the
// true field is.
func (s *Sensing) bid(ctx context.Context, b *batch, reading streams.ArrivedReading, c state.Case) error {
	hasField := b.bids[c.ID].Field != nil || (c.Stage != "" && c.Stage != state.Answered)
	if hasField || c.Guess == nil || c.Guess.Sensing == nil {
		return nil
	}
	policy := s.Monitor.Policy()
	claim := claimOf(policy, reading.Reading, *c.Guess)
	if claim == (budget.Claim{}) && (!policy.Reducing || c.Reduction.Stage != "") {
		return nil
	}
	twin, err := s.twin(ctx, reading)
	if err != nil {
		return err
	}
	used := reading.Reading
	used.Values = maps.Clone(used.Values)
	maps.DeleteFunc(used.Values, func(name string, _ float64) bool { return c.Guess.Sensing.LeftOut[name] != "" })
	estimate, err := twin.Classify(used, sensors.Memory{})
	if err != nil {
		return refusalOf(reading, err)
	}
	field := estimate.Field()
	if claim.Reason == budget.Audit {
		field = estimate.Draw(uint64(crc32.ChecksumIEEE([]byte(c.ID))))
	}
	b.bids[c.ID] = curator.Bid{Claim: claim, Field: field}
	return nil
}

// RecordOffers takes the readings that the classifiers pass on. One that can no longer be reconstructed keeps its answer.
func (s *Sensing) RecordOffers(ctx context.Context, offers []streams.Offer) error {
	if len(offers) == 0 || s.Models.Model() == nil {
		return nil
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	b := s.newBatch()
	for _, offer := range offers {
		reading := streams.ArrivedReading{Reading: offer.Reading, Time: offer.Arrived}
		err := s.takeOffer(ctx, b, reading, offer.Entry)
		_, refused := errors.AsType[*romstream.Refusal](err)
		if err != nil && !refused {
			return err
		}
	}
	_, err := s.record(b)
	return err
}

func (s *Sensing) takeOffer(ctx context.Context, b *batch, reading streams.ArrivedReading, entry streams.Entry) error {
	if entry.Answer != nil {
		b.cases[entry.Case] = caseOf(entry)
		return s.bid(ctx, b, reading, b.cases[entry.Case])
	}
	twin, err := s.twin(ctx, reading)
	if err != nil {
		return err
	}
	entry, refusal := b.memories.classify(twin, reading, func() map[string]float64 { return s.Monitor.Stuck(reading.Layout) })
	if refusal != nil {
		b.unseen = append(b.unseen, entry)
	}
	return nil
}
