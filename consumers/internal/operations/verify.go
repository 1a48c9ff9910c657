package operations

import (
	"context"
	"errors"
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func (q queries) verify(ctx context.Context, _ struct{}) (control.Verification, error) {
	v := control.Verification{Model: q.Records.Progress().Model, Cases: q.Records.Tally().Cases, Labels: q.Records.Tally().Stages[state.Solved], Faults: []string{}}
	faults := q.Records.Verify(func(c state.Case) error {
		if ctx.Err() != nil {
			return nil
		}
		return q.verifyCase(c)
	})
	if v.Model > 0 {
		_, modelErr := q.Registry.Load(v.Model)
		_, setErr := q.Registry.TrainingSet(v.Model)
		if err := errors.Join(modelErr, setErr); err != nil {
			faults = append(faults, err)
		}
	}
	for _, fault := range faults {
		v.Faults = append(v.Faults, fault.Error())
	}
	return v, ctx.Err()
}

func (q queries) verifyCase(c state.Case) error {
	field, err := q.Records.Field(c.ID)
	if err != nil {
		return err
	}
	if !c.Reconstructed && streams.Digest(field) != c.Digest {
		return errors.New("its field has changed on disk")
	}
	if c.Stage != state.Solved || c.Width == 0 {
		return field.Check(len(q.Records.Mesh.Points))
	}
	solution, err := q.Records.Solution(c.ID)
	if err != nil {
		return err
	}
	if solution.Width() != c.Width {
		return fmt.Errorf("its snapshots have %d values, not %d", solution.Width(), c.Width)
	}
	return snapshot.Check(solution)
}
