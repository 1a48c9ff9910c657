package curator

import (
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// Bid is a reading's claim to a solve, if it has one, with the field that the solver and the reduced model are to get.
type Bid struct {
	Claim budget.Claim
	Field romstream.Field
}

// RecordReadings records readings of sensors as cases, each id once, and has those announced that are marked as due. bids holds
// those that are to be solved. It returns the case that stands for each id, whose digest differs if the id was taken.
func (im Importer) RecordReadings(readings []state.Case, bids map[string]Bid) (map[string]state.Case, error) {
	r := im.curator.Records
	r.Lock()
	defer r.Unlock()
	standing := map[string]state.Case{}
	change := state.Change{Fields: map[string]romstream.Field{}}
	for _, reading := range readings {
		c, err := r.Case(reading.ID)
		if errors.Is(err, state.ErrNotFound) {
			c, err = lifecycle.Next(reading, lifecycle.Dismiss{})
		}
		if err != nil {
			return nil, err
		}
		standing[c.ID] = c
		if c.Digest != reading.Digest {
			continue
		}
		if c.Stage == state.Answered && bids[c.ID].Field != nil {
			change.Fields[c.ID] = bids[c.ID].Field
			c, err = im.takeBid(c, bids[c.ID].Claim)
			if err != nil {
				return nil, err
			}
			if !c.HasField() {
				delete(change.Fields, c.ID)
			}
		}
		c.LedgerDue = c.LedgerDue || reading.LedgerDue
		c.AnswerDue = c.AnswerDue || reading.AnswerDue
		change.Cases = append(change.Cases, c)
	}
	err := r.Commit(change)
	if err != nil {
		return nil, err
	}
	return standing, im.curator.trimCandidates()
}

func (im Importer) takeBid(c state.Case, claim budget.Claim) (state.Case, error) {
	if im.curator.Monitor.Policy().Reducing && needsBasis(im.curator.Models.Model(), *c.Guess) {
		c = lifecycle.WantReduction(c)
	}
	if claim == (budget.Claim{}) {
		return c, nil
	}
	return lifecycle.Next(c, lifecycle.Nominate{Claim: claim})
}
