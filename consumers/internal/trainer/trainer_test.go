package trainer_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func schedule(t *testing.T, c fixture.Campaign) {
	scheduler := trainer.NewScheduler(c.Trainer, false)
	c.Records.OnCommit(scheduler.Wake)
	fixture.Background(t, func(ctx context.Context) { scheduler.Run(ctx, fixture.Retry) })
}

// fullOnce is a monitor whose first commit of a model meets a full disk.
type fullOnce struct {
	trainer.Monitor
	met atomic.Bool
}

func (f *fullOnce) RecordModel(change state.Change, event streams.Event, newClasses, relearnt bool) error {
	if !f.met.Swap(true) {
		return disk.ErrFull
	}
	return f.Monitor.RecordModel(change, event, newClasses, relearnt)
}

// No further label comes before the first model, so nothing else would start the training again.
func TestAFirstModelThatMeetsAFullDiskIsTrainedAgain(t *testing.T) {
	c := fixture.New(t)
	c.Trainer.Monitor = &fullOnce{Monitor: c.Monitor}
	c.Label(0, fixture.Bootstrap)
	schedule(t, c)
	testkit.Await(t, "the model", func() bool { return c.Registry.Model() != nil })
	if failure := c.Records.Progress().TrainingError; failure != "" {
		t.Errorf("the passing fault is recorded: %s", failure)
	}
}

func TestLabelsThatCannotTrainAreReportedAndLaterOnesTriedAgain(t *testing.T) {
	c := fixture.New(t)
	c.Trainer.Settings.Classes = fixture.Bootstrap + 1
	c.Label(0, fixture.Bootstrap)
	schedule(t, c)
	testkit.Await(t, "the failure", func() bool { return c.Records.Progress().TrainingError != "" })
	testkit.WantText(t, c.Records.Progress().TrainingError, "13 classes need at least 13")
	c.Label(fixture.Bootstrap, fixture.Bootstrap+1)
	testkit.Await(t, "the model", func() bool { return c.Registry.Model() != nil })
}

func TestVersionsAreKeptChosenAndPinned(t *testing.T) {
	c := fixture.Trained(t)
	changes := 0
	c.Registry.OnChange(func() { changes++ })
	train := func() int {
		testkit.Check(t, c.Trainer.Train(t.Context(), fixture.Bootstrap))
		return c.Records.Progress().Latest
	}
	if train() != 1 {
		t.Error("a model was trained with no new label")
	}
	c.Label(100, 110)
	train()
	record := testkit.Must(c.Trainer.Choose(control.Choice{Back: true, Pin: true}))(t)
	c.Label(110, 120)
	if train() != 2 || record.Model != 1 || changes != 2 {
		t.Errorf("pinned %+v, after %d changes", record, changes)
	}
	_, err := c.Trainer.Rebuild(t.Context(), control.Rebuilding{Classes: 3})
	testkit.WantError(t, err, "pinned")
	testkit.Must(c.Trainer.Choose(control.Choice{}))(t)
	record = testkit.Must(c.Trainer.Rebuild(t.Context(), control.Rebuilding{Classes: 3}))(t)
	_, err = c.Trainer.Choose(control.Choice{Version: 1})
	testkit.WantError(t, err, "dictionary 1")

	model, classes, _ := testkit.Must(trainer.LoadRegistry(c.Records, 0))(t).Dictionary()
	if record.Dictionary != 2 || model.Version != 3 || classes.Len() != 3 {
		t.Errorf("after a restart, model %d serves %d classes", model.Version, classes.Len())
	}
	if _, err := fixture.New(t).Registry.Record(0); !errors.Is(err, control.ErrNoModel) {
		t.Errorf("an empty registry gave %v", err)
	}
}
