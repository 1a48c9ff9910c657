package service

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

func TestASolveOutlastsAnUpgradeThatIsLongerThanItsLease(t *testing.T) {
	t.Parallel()
	learning := withRoles(toyConfig(t, nil), "", Learner, Classifier)
	learning.Listen = testkit.FreeAddress(t)
	learning.Layout.JobLease = 2 * time.Second
	learner := start(t, learning)
	held, idle := newGate(), &toySolver{}
	busy := withRoles(toyConfig(t, held.solver()), learner.URL, Labeler)
	busy.Workers = 1
	start(t, busy)
	testkit.Check(t, connect(t, learner.URL).Publish(testkit.Context(t), testkit.ToyCase(0)))
	testkit.Receive(t, held.entered)
	start(t, withRoles(toyConfig(t, idle), learner.URL, Labeler))

	learner.stop()
	time.Sleep(learning.Layout.JobLease + time.Second/2) // the outage
	learner = start(t, learning)
	// Whether the holder's renewal or an idle worker's pull comes first is chance, so the job is also handed out by force.
	conn := testkit.Must(nats.Connect(learner.URL))(t)
	defer conn.Close()
	asks := make(chan *nats.Msg, 100)
	testkit.Must(conn.ChanSubscribe("romstream.default.solving.>", asks))(t)
	testkit.Check(t, conn.Flush())
	testkit.Check(t, learner.Campaign.WithdrawJob(testkit.Context(t), "toy-0"))
	testkit.Receive(t, asks)
	testkit.Check(t, connect(t, learner.URL).Publish(testkit.Context(t), testkit.ToyCase(1)))
	testkit.Await(t, "the other label", func() bool { return learner.status(t).Labels >= 1 })
	close(held.open)
	testkit.Await(t, "both labels", func() bool { return learner.status(t).Labels == 2 })
	idle.solves(t)
	if slices.Contains(idle.asked, "toy-0") {
		t.Error("the idle labeler started the running job")
	}
}

func TestDamageInTheStoreCostsItsCaseAlone(t *testing.T) {
	t.Parallel()
	config := toyConfig(t, nil)
	s := start(t, config)
	for _, c := range testkit.ToyCases(0, toyBootstrap+4) {
		testkit.Check(t, connect(t, s.URL).Publish(testkit.Context(t), c))
	}
	testkit.Await(t, "the cases", func() bool { return s.status(t).Cases == toyBootstrap+4 })
	s.stop()
	// One would be a job of the bootstrap, and the other waits for the first model.
	fields := filepath.Join(config.Dir, storeDir, "fields")
	testkit.Check(t, os.Remove(filepath.Join(fields, durable.Name("toy-2")+".npy")))
	testkit.Check(t, os.Truncate(filepath.Join(fields, durable.Name("toy-18")+".npy"), 150))
	config.Solver = &toySolver{}
	s = start(t, config)
	testkit.Await(t, "the answers", func() bool { status := s.status(t); return status.Model > 0 && status.Waiting == 0 })
	for _, c := range testkit.ToyCases(0, toyBootstrap+4) {
		report := testkit.Must(control.ReadCase.Ask(context.Background(), s.Campaign, c.ID))(t)
		if damaged := c.ID == "toy-2" || c.ID == "toy-18"; damaged != (report.Stage == state.Failed) {
			t.Errorf("%+v", report)
		} else if damaged {
			testkit.WantText(t, report.Failure.Reason, "the store is damaged", "romstream verify")
		}
	}
}

func TestDamageInALabelersFolderLosesNoSolve(t *testing.T) {
	t.Parallel()
	for _, damaged := range [][]string{{"job.json"}, {"result.json"}, {"result.npy"}, {"job.json", "result.json"}} {
		url, held := externalBroker(t).URL(), newGate()
		learning, labeling := withRoles(toyConfig(t, nil), url, Learner, Classifier), withRoles(toyConfig(t, nil), url, Labeler)
		solver := &resumingSolver{toySolver: held.solver()}
		labeling.Solver = solver
		learner, labeler := start(t, learning), testkit.Must(Start(testkit.Context(t), labeling))(t)
		testkit.Check(t, connect(t, url).Publish(testkit.Context(t), testkit.ToyCase(0)))
		testkit.Receive(t, held.entered)
		learner.stop()
		close(held.open)
		conn := testkit.Must(nats.Connect(url))(t)
		defer conn.Close()
		testkit.Await(t, "the result", func() bool { return messagesIn(t, conn, "RESULTS") == 1 })
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		testkit.Check(t, labeler.Stop(ended))
		testkit.Must(conn.Request("$JS.API.STREAM.MSG.DELETE.ROMSTREAM_default_RESULTS", []byte(`{"seq": 1}`), time.Minute))(t)
		folder := testkit.Must(filepath.Glob(filepath.Join(labeling.Dir, jobsDir, "*", "active", "*-1")))(t)[0]
		for _, name := range damaged {
			testkit.Check(t, os.Truncate(filepath.Join(folder, name), 9))
		}
		start(t, labeling)
		learner = start(t, learning)
		testkit.Await(t, "the label, and an empty folder", func() bool { return learner.status(t).Labels == 1 && !durable.Exists(folder) })
		if solves := solver.solves(t); solves != 1 {
			t.Errorf("with %v damaged: %d solves", damaged, solves)
		}
	}
}

// resumingSolver takes over an attempt that has ended, as a command does.
type resumingSolver struct{ *toySolver }

func (s *resumingSolver) Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error) {
	attempt := filepath.Join(dir, "attempt-1")
	if durable.Exists(attempt) {
		return romstream.Label{Snapshots: testkit.ToySolve(job.Case.Field)}, nil
	}
	label, err := s.toySolver.Solve(ctx, job, dir)
	return label, errors.Join(err, os.Mkdir(attempt, 0o755))
}

func messagesIn(t *testing.T, conn *nats.Conn, stream string) uint64 {
	js := testkit.Must(jetstream.New(conn))(t)
	return testkit.Must(js.Stream(testkit.Context(t), "ROMSTREAM_default_"+stream))(t).CachedInfo().State.Msgs
}
