package spool

import (
	"errors"
	"os"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

func TestAJobIsFoundAgainWhateverIsLeftOfIt(t *testing.T) {
	s := testkit.Must(Open(t.TempDir()))(t)
	ticket := streams.Ticket{Case: "../a b", Round: 2}
	job := s.Job(ticket)
	testkit.Check(t, os.Mkdir(job.Dir, 0o755))
	if jobs := testkit.Must(s.List())(t); len(jobs) > 0 {
		t.Errorf("a folder that was never accepted is listed: %+v", jobs)
	}
	result := streams.Result{Ticket: ticket, Snapshots: romstream.Snapshots{{0.1, 2}}}
	testkit.Check(t, errors.Join(job.Accept(romstream.Field{1}, "lease"), job.Finish(result)))
	listed := testkit.Must(s.List())(t)[0]
	saved := testkit.Must(listed.Result())(t)
	if listed.Lease != "lease" || saved.Ticket != ticket || !testkit.Must(snapshot.Equal(saved.Reader, result.Snapshots))(t) {
		t.Errorf("the job is %+v", listed)
	}

	testkit.Check(t, os.WriteFile(job.path(ticketFile), []byte("{}"), 0o644))
	if listed := testkit.Must(s.List())(t)[0]; listed.Damage != nil || listed.Ticket != ticket {
		t.Errorf("without its ticket the job is %+v", listed)
	}
	testkit.Check(t, os.Remove(job.path(snapshotsFile)))
	if _, err := job.Result(); errclass.Of(err) != errclass.Corrupt {
		t.Errorf("a result without its snapshots gave %v", err)
	}
	testkit.Check(t, job.ForgetResult())
	if listed := testkit.Must(s.List())(t)[0]; listed.Damage == nil || !listed.BelongsTo(ticket) {
		t.Errorf("without its result too the job is %+v", listed)
	}
}

func TestOneWorkerHasAJobAtATime(t *testing.T) {
	job := testkit.Must(Open(t.TempDir()))(t).Job(streams.Ticket{Case: "a", Round: 1})
	unlock := testkit.Must(job.Lock())(t)
	if _, err := job.Lock(); !errors.Is(err, streams.ErrElsewhere) {
		t.Errorf("a second worker got %v", err)
	}
	unlock()
	testkit.Must(job.Lock())(t)()
}
