package consumers

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// digestPatience bounds an export's wait for the fields that were just published.
const digestPatience = 10 * time.Second

func reportJobs(cases []state.Case) []control.JobReport {
	reports := make([]control.JobReport, len(cases))
	for i, c := range cases {
		reports[i] = control.JobReport{Case: c.ID, Round: c.Round, State: string(c.Stage), Reason: c.Reason, Batch: c.Batch, Failure: c.Failure}
		if c.Stage == state.Queued && c.Batch != "" {
			reports[i].State = "exported"
		}
	}
	return reports
}

func (l *Learner) listJobs(context.Context, struct{}) ([]control.JobReport, error) {
	return reportJobs(l.Store.Cases(state.Queued, state.Failed)), nil
}

func (l *Learner) catchUpAndReport(ctx context.Context, last bool) (control.Status, error) {
	if err := l.catchUp(ctx, last); err != nil {
		return control.Status{}, err
	}
	return l.status()
}

func (l *Learner) catchUp(ctx context.Context, last bool) error {
	l.importing.Store(nil)
	minLabels, stages := l.Settings.Policy.Bootstrap, l.Store.Tally().Stages
	if last && stages[state.Queued] == 0 && (stages[state.Waiting] == 0 || len(l.Settings.Medoids) > 0 && stages[state.Solved] > 0 && !l.moreLabelsComing()) {
		minLabels = 1
	}
	if err := l.train(ctx, minLabels); err != nil {
		return fmt.Errorf("the labels are stored, but training failed: %w", err)
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.reassess(ctx)
}

func (l *Learner) exportJobs(ctx context.Context, export control.Export) ([]control.JobReport, error) {
	if err := romstream.CheckName(export.Batch); err != nil {
		return nil, fmt.Errorf("the batch's name is unusable: %w", err)
	}
	if l.campaign != nil {
		patience, cancel := context.WithTimeout(ctx, digestPatience)
		err := l.awaitDigested(patience)
		if cancel(); err != nil && export.Last {
			return nil, fmt.Errorf("fields are still arriving, so this cannot be the last export: %w", err)
		}
	}
	if err := l.catchUp(ctx, export.Last); err != nil {
		return nil, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	defer func(closing bool) { l.closing = closing }(l.closing)
	l.closing = l.closing || export.Last
	if l.Model() == nil {
		if _, err := l.medoidsSolved(); err != nil {
			return nil, err
		}
	}
	inBatch := func() []state.Case {
		return l.Store.Select(func(c state.Case) bool { return c.Batch == export.Batch }, state.Queued)
	}
	for room := cmp.Or(export.Limit, math.MaxInt) - len(inBatch()); room > 0; {
		jobs, err := l.openJobs(min(room, state.MaxCasesPerCommit), export.Batch)
		if err != nil {
			return nil, err
		}
		if room -= len(jobs); len(jobs) == 0 {
			break
		}
	}
	return reportJobs(inBatch()), nil
}

func (l *Learner) retryJobs(ctx context.Context, retrial control.Retrial) ([]string, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	jobs := l.Store.Select(func(c state.Case) bool {
		if c.Stage == state.Queued && c.Batch != "" && retrial.Exported {
			return true
		}
		return slices.Contains(retrial.Cases, c.ID) || (c.Stage == state.Failed && len(retrial.Cases) == 0 && !retrial.Exported)
	}, state.Queued, state.Failed)
	ids := caseIDs(jobs)
	for _, id := range retrial.Cases {
		if !slices.Contains(ids, id) {
			return nil, fmt.Errorf("case %q has no open or failed job; `romstream jobs list` shows them", id)
		}
	}
	progress := l.Store.Progress()
	progress.Streak, progress.Halted = nil, ""
	for batch := range slices.Chunk(jobs, state.MaxCasesPerCommit) {
		for i, c := range batch {
			if c.Stage == state.Queued && c.Batch == "" && l.campaign != nil {
				if err := l.campaign.WithdrawJob(ctx, c.ID); err != nil {
					return nil, err
				}
			}
			l.reopen(&batch[i])
		}
		if err := l.commit(state.Change{Cases: batch, Progress: &progress}); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

func (l *Learner) reopen(c *state.Case) {
	c.Stage, c.Charges, c.Batch, c.Failure, c.LedgerDue = state.Waiting, max(0, c.Charges-1), "", nil, true
	if l.Model() == nil {
		return
	}
	// The next reassessment makes it a candidate. An audit is drawn again by its id.
	if l.stale = true; c.Reason != string(budget.Audit) {
		c.Reason = string(budget.Requested)
	}
}
