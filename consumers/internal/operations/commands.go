package operations

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/state"
)

// recordingPatience bounds an export's wait for the fields that were just published.
const recordingPatience = 10 * time.Second

func (c commands) submit(ctx context.Context, s control.Submission, uploads *transfers) (control.Receipt, error) {
	if s.Upload != "" {
		file, err := uploads.take(s.Upload)
		if err != nil {
			return control.Receipt{}, err
		}
		defer func() { _ = file.Close() }()
		size, err := file.Seek(0, io.SeekEnd)
		if err != nil {
			return control.Receipt{}, err
		}
		s.Uploaded = io.NewSectionReader(file, 0, size)
	}
	if s.More {
		c.Scheduler.ExpectImport()
	}
	if s.Correct { // a training under way might make the old snapshots a medoid
		resume := c.Trainer.Pause()
		defer resume()
	}
	return c.Importer.Submit(ctx, s)
}

func (c commands) catchUpAndReport(ctx context.Context, last bool) (control.Status, error) {
	err := c.catchUp(ctx, last)
	if err != nil {
		return control.Status{}, err
	}
	return queries(c).status()
}

// catchUp trains on the labels that no model has seen, and answers the cases that wait. If last is set and the
// bootstrap can get no more labels, the first model is trained on those that it has.
func (c commands) catchUp(ctx context.Context, last bool) error {
	defer c.Scheduler.EndImport()
	minLabels := c.Monitor.Policy().Bootstrap
	if last && c.bootstrapIsOver() {
		minLabels = 1
	}
	err := c.Trainer.Train(ctx, minLabels)
	if err != nil {
		return fmt.Errorf("the labels are stored, but training failed: %w", err)
	}
	return cmp.Or(c.Curator.Reassess(ctx), c.Examiner.Step(ctx))
}

func (c commands) bootstrapIsOver() bool {
	stages := c.Records.Tally().Stages
	if stages[state.Queued] > 0 {
		return false
	}
	// Cases may wait in vain behind the places that are kept for medoids.
	return stages[state.Waiting] == 0 || (len(c.Settings.Medoids) > 0 && stages[state.Solved] > 0 && !c.Dispatcher.MoreLabelsComing())
}

func (c commands) exportJobs(ctx context.Context, export control.Export) ([]control.JobReport, error) {
	err := romstream.CheckName(export.Batch)
	if err != nil {
		return nil, errclass.BadInput.Errorf("the batch's name is unusable: %w", err)
	}
	patience, cancel := context.WithTimeout(ctx, recordingPatience)
	defer cancel()
	err = c.Outbox.AwaitRecorded(patience)
	if err != nil && export.Last {
		return nil, fmt.Errorf("fields are still arriving, so this cannot be the last export: %w", err)
	}
	err = c.catchUp(ctx, export.Last)
	if err != nil {
		return nil, err
	}
	jobs, err := c.Dispatcher.Export(ctx, export)
	return reportJobs(jobs), err
}

func (c commands) rebuildDictionary(ctx context.Context, request control.Rebuilding) (control.ModelRecord, error) {
	record, err := c.Trainer.Rebuild(ctx, request)
	if err != nil {
		return record, err
	}
	return record, c.Curator.Reassess(ctx)
}
