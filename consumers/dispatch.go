package consumers

import (
	"context"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// affordable is the number of jobs that could be sent now.
func (l *Learner) affordable() int {
	if l.Store.Progress().Halted != "" {
		return 0
	}
	tally := l.Store.Tally()
	if l.model == nil {
		return max(0, min(tally.Stages[state.Waiting], l.Settings.Policy.Bootstrap-tally.Stages[state.Queued]-tally.Stages[state.Solved]))
	}
	return max(0, min(tally.Stages[state.Candidate], l.Settings.Policy.Allowance(tally.Cases)-tally.Charges))
}

// dispatch turns the best candidates into jobs: one for each idle worker, and one to be taken next. The rest stay in
// the store, where a later case or a newer model can still change their order.
func (l *Learner) dispatch(ctx context.Context) error {
	count, queued := l.affordable(), l.Store.Tally().Stages[state.Queued]
	if l.holding {
		count = 0
	}
	if count == 0 && queued == 0 {
		return nil
	}
	demand, err := l.campaign.JobDemand(ctx)
	if err != nil {
		return err
	}
	if demand.Untaken+demand.Running < queued {
		resent, err := l.resendJobs(ctx)
		if err != nil {
			return err
		}
		demand.Untaken += resent
	}
	// A result that is not yet recorded holds a job back, since it may be the failure that halts them.
	unrecorded := max(0, queued-demand.Untaken-demand.Running)
	if count = min(count, demand.Idle+1-demand.Untaken-unrecorded, state.MaxCasesPerCommit); count <= 0 {
		return nil
	}
	jobs := l.Store.Cases(state.Waiting)
	if l.model != nil {
		jobs = l.rankedCandidates()
	}
	jobs = jobs[:count]
	for i := range jobs {
		job := &jobs[i]
		job.Stage, job.Round, job.Charges = state.Queued, job.Round+1, job.Charges+1
		if l.model == nil {
			job.Reason = string(budget.Bootstrap)
		}
	}
	// The budget is charged before a job can run. If sending fails, resendJobs finds the gap.
	if err := l.commit(state.Change{Cases: jobs}); err != nil {
		return err
	}
	for _, job := range jobs {
		if err := l.sendJob(ctx, job); err != nil {
			return err
		}
	}
	return nil
}

// resendJobs publishes the open jobs that the broker does not have.
func (l *Learner) resendJobs(ctx context.Context) (resent int, err error) {
	for _, job := range l.Store.Cases(state.Queued) {
		inTransit, err := l.campaign.InTransit(ctx, job.ID)
		if err == nil && !inTransit {
			resent, err = resent+1, l.sendJob(ctx, job)
		}
		if err != nil {
			return 0, err
		}
	}
	return resent, nil
}

func (l *Learner) sendJob(ctx context.Context, c state.Case) error {
	field, err := l.Store.Field(c.ID)
	if err != nil {
		return err
	}
	return l.campaign.PublishJob(ctx, romstream.Job{Case: romstream.Case{ID: c.ID, Field: field}, Round: c.Round})
}
