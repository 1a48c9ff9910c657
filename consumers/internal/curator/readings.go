package curator

import (
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// RecordReadings records readings of sensors as cases, each id once, and has their answers announced. requests holds
// the reconstructed fields of those that are to be solved. It returns the case that stands for each id, whose digest
// differs if the id was taken.
//
// Only a request makes a reading a candidate. A solve cannot lift a doubt that comes from noise, and as an audit it
// would test the model against the reconstruction's class, not the true field's.
func (im Importer) RecordReadings(readings []state.Case, requests map[string]romstream.Field) (map[string]state.Case, error) {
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
		if c.Stage == state.Answered && requests[c.ID] != nil {
			change.Fields[c.ID] = requests[c.ID]
			c, err = lifecycle.Next(c, lifecycle.Nominate{Claim: budget.Request()})
			if err != nil {
				return nil, err
			}
		}
		c.LedgerDue = true
		c.AnswerDue = true
		change.Cases = append(change.Cases, c)
	}
	err := r.Commit(change)
	if err != nil {
		return nil, err
	}
	return standing, im.curator.trimCandidates()
}
