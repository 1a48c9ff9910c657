package consumers

import (
	"context"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// checkJobsEvery is how often each open job is looked for. A count would miss one if a stray message takes its place.
const checkJobsEvery = 30 * time.Second

// policy is the campaign's, as it applies now.
func (l *Learner) policy() budget.Policy {
	policy := l.Settings.Policy
	policy.Relearning = l.monitor.isRelearning()
	return policy
}

// nextJobs returns up to limit cases that deserve a solve now, the most deserving first.
func (l *Learner) nextJobs(limit int) []state.Case {
	tally, progress, model := l.Store.Tally(), l.Store.Progress(), l.Model()
	if progress.Halted != "" {
		return nil
	}
	if model == nil {
		return l.nextOfBootstrap(limit)
	}
	if tally.Stages[state.Candidate] == 0 || l.Settings.Policy.Allowance(tally.Cases) <= tally.Charges {
		return nil
	}
	candidates := ranked(l.Store.Cases(state.Candidate))
	bids := make([]budget.Bid, len(candidates))
	for i, c := range candidates {
		bids[i] = budget.Bid{Claim: budget.Claim{Reason: budget.Reason(c.Reason), Priority: c.Priority}, Position: c.Position}
	}
	var pending [][]float64
	for _, c := range l.Store.Select(func(c state.Case) bool { return c.AssessedBy == model.Version }, state.Queued, state.Solved) {
		pending = append(pending, c.Position)
	}
	var jobs []state.Case
	for _, i := range l.Settings.Policy.Choose(bids, pending, budget.Purse{Cases: tally.Cases, Spent: tally.Charges, Closing: l.closing}, limit) {
		jobs = append(jobs, candidates[i])
	}
	return jobs
}

// nextOfBootstrap takes the cases in order of arrival, but keeps a place for each medoid that the user has named.
func (l *Learner) nextOfBootstrap(limit int) (jobs []state.Case) {
	tally := l.Store.Tally()
	places := l.Settings.Policy.Bootstrap - tally.Stages[state.Queued] - tally.Stages[state.Solved]
	for _, id := range l.Settings.Medoids {
		if c, err := l.Store.Case(id); err != nil {
			places--
		} else if c.Stage == state.Waiting {
			jobs, places = append(jobs, c), places-1
		}
	}
	if places > 0 {
		others := l.Store.Select(func(c state.Case) bool { return !slices.Contains(l.Settings.Medoids, c.ID) }, state.Waiting)
		jobs = append(jobs, others[:min(places, len(others))]...)
	}
	jobs = jobs[:min(limit, len(jobs))]
	for i := range jobs {
		jobs[i].Reason = string(budget.Bootstrap)
	}
	return jobs
}

// dispatch makes a job for each idle worker, and no more. All else waits in the store, where a later case can still
// overtake it and a newer model can still find it needless.
func (l *Learner) dispatch(ctx context.Context) error {
	tally := l.Store.Tally()
	queued := len(l.labelersJobs())
	if queued == 0 && (l.holding || tally.Stages[state.Waiting]+tally.Stages[state.Candidate] == 0) {
		return nil
	}
	demand, err := l.campaign.JobDemand(ctx)
	if err != nil {
		return err
	}
	if demand.Untaken+demand.Running < queued || time.Since(l.jobsChecked) > checkJobsEvery {
		err = l.resendJobs(ctx)
		if err != nil {
			return err
		}
		l.jobsChecked = time.Now()
	}
	// A result that is not yet recorded holds a job back too, since it may be the failure that halts them.
	room := min(demand.Idle-max(demand.Untaken, queued-demand.Running), state.MaxCasesPerCommit)
	if room <= 0 || l.holding {
		return nil
	}
	jobs, err := l.openJobs(room, "")
	for _, job := range jobs {
		if err == nil {
			err = l.sendJob(ctx, job, l.campaign.PublishJob)
		}
	}
	return err
}

// openJobs charges the budget before a job can run. If sending it then fails, resendJobs finds the gap. Jobs for
// export name their batch.
func (l *Learner) openJobs(limit int, batch string) ([]state.Case, error) {
	jobs := l.nextJobs(limit)
	if len(jobs) == 0 {
		return nil, nil
	}
	for i := range jobs {
		jobs[i].Stage, jobs[i].Round, jobs[i].Charges = state.Queued, jobs[i].Round+1, jobs[i].Charges+1
		jobs[i].Batch = batch
	}
	return jobs, l.commit(state.Change{Cases: jobs})
}

// labelersJobs lists the open jobs that have not been exported.
func (l *Learner) labelersJobs() []state.Case {
	return l.Store.Select(func(c state.Case) bool { return c.Batch == "" }, state.Queued)
}

// resendJobs publishes the open jobs that the broker does not have.
func (l *Learner) resendJobs(ctx context.Context) error {
	for _, job := range l.labelersJobs() {
		inTransit, err := l.campaign.InTransit(ctx, job.ID)
		if err == nil && !inTransit {
			// After a restore the ledger may call the case solved, and every labeler would skip it.
			if err = l.campaign.Record(ctx, []streams.Entry{ledgerEntry(job)}); err == nil {
				err = l.sendJob(ctx, job, l.campaign.ResendJob)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendJob fails a job whose field is damaged, so that it holds up no other.
func (l *Learner) sendJob(ctx context.Context, c state.Case, publish func(context.Context, romstream.Job) error) error {
	field, err := l.Store.Field(c.ID)
	if errclass.IsPermanent(err) {
		return l.failDamaged(c, err)
	}
	if err != nil {
		return err
	}
	return publish(ctx, romstream.Job{Case: romstream.Case{ID: c.ID, Field: field}, Round: c.Round})
}
