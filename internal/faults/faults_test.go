//go:build linux

package faults

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

var (
	rounds        = flag.Int("rounds", 1, "times that each kind of fault strikes")
	seed          = flag.Uint64("seed", 1, "seed of the order and the targets of the faults")
	window        = flag.Int("window", streams.DefaultLedgerWindow, "the learner's --ledger-window")
	method        = flag.String("method", "paper", "the learner's --method")
	only          = flag.String("only", "", "text that the names of the faults must hold")
	keep          = flag.String("keep", "", "folder to which all logs are copied")
	brokerProgram = flag.String("broker", "", "nats-server to run, in place of this module's")
)

const casesPerFault = 24

// storm streams cases through a cluster while it breaks things.
type storm struct {
	*cluster
	client   *producers.Client
	rng      *rand.Rand
	sent     int
	bad      []string
	lastSent time.Time
	// fragile lists the streams that faults strike.
	fragile []string
}

// stream returns once all are acknowledged, while the roles are still at work on them.
func (s *storm) stream(count int) {
	for _, c := range testkit.ToyCases(s.sent, s.sent+count) {
		s.publish("fields", c.ID, npy.Encode(c.Field))
	}
	s.sent += count
	s.lastSent = time.Now()
}

// streamUntil keeps cases coming until something has happened, about as fast as the solver can follow.
func (s *storm) streamUntil(what string, happened func() bool) {
	testkit.Await(s.t, what, func() bool {
		if happened() {
			return true
		}
		if int(budgetShare*float64(s.sent-bootstrap))+bootstrap-len(s.solves()["start"]) < 4 || time.Since(s.lastSent) > time.Second/2 {
			s.stream(1)
		}
		return false
	})
}

func (s *storm) pick(processes []*process) *process { return processes[s.rng.IntN(len(processes))] }

func (s *storm) killAndRestart(p *process) {
	p.kill()
	// A labeler that stays away for longer than the lease may lose its jobs.
	deadline := time.Now().Add(jobLease / 5)
	for i := 0; i < casesPerFault/4 && time.Now().Before(deadline); i++ {
		s.stream(1)
	}
	p.startServing(s.t)
}

func (s *storm) pause(p *process) {
	testkit.Check(s.t, p.running.Process.Signal(syscall.SIGSTOP))
	resumed := make(chan error)
	time.AfterFunc(time.Duration(1000+s.rng.IntN(5000))*time.Millisecond, func() { resumed <- p.running.Process.Signal(syscall.SIGCONT) })
	s.stream(casesPerFault / 4)
	testkit.Check(s.t, <-resumed)
}

type fault struct {
	name   string
	strike func(*storm)
}

var streamNames = []string{"FIELDS", "JOBS", "RESULTS", "LEDGER", "OFFERS", "RECOMMENDATIONS", "MODELS"}

func (s *storm) anyStream() string { return s.fragile[s.rng.IntN(len(s.fragile))] }

func (s *storm) killLeader() {
	leader := s.leaderOf(s.anyStream())
	leader.kill()
	s.stream(casesPerFault / 4)
	leader.start(s.t)
	s.awaitReplicas()
}

var faults = []fault{
	{"kill a classifier", func(s *storm) { s.killAndRestart(s.pick(s.classifiers)) }},
	{"kill the learner", func(s *storm) { s.killAndRestart(s.learner) }},
	{"kill a labeler", func(s *storm) { s.killAndRestart(s.pick(s.labelers)) }},
	{"kill a labeler in mid-solve", (*storm).killInMidSolve},
	{"restart a labeler beside a busy one", (*storm).restartBesideBusy},
	{"stop all brokers for longer than the lease", (*storm).longOutage},
	{"lose the tails of streams", (*storm).loseTails},
	{"kill the learner in mid-training", func(s *storm) {
		before := s.learner.count(`"message":"training"`)
		s.streamUntil("a training", func() bool { return s.learner.count(`"message":"training"`) > before })
		s.killAndRestart(s.learner)
	}},
	{"kill a stream's leader", (*storm).killLeader},
	{"pause a stream's leader", func(s *storm) { s.pause(s.leaderOf(s.anyStream())) }},
	{"pause a role", func(s *storm) { s.pause(s.pick([]*process{s.learner, s.pick(s.classifiers), s.pick(s.labelers)})) }},
	{"duplicates", func(s *storm) {
		for range 30 {
			c := testkit.ToyCase(s.rng.IntN(s.sent))
			s.publish("fields", c.ID, npy.Encode(c.Field))
		}
	}},
	{"poison", func(s *storm) {
		notFinite := testkit.ToyCase(0).Field
		notFinite[7] = math.NaN()
		for i, body := range [][]byte{[]byte("\x93NUMPY\x01\x00\xff\xff"), npy.Encode(notFinite), npy.Encode([]float64{1})} {
			s.bad = append(s.bad, fmt.Sprint("bad-", s.sent, "-", i))
			s.publish("fields", s.bad[len(s.bad)-1], body)
		}
		s.bad = append(s.bad, fmt.Sprint("toy-", s.rng.IntN(bootstrap)))
		s.publish("fields", s.bad[len(s.bad)-1], npy.Encode(testkit.ToyField(9)))
		for _, subject := range []string{"offers", "jobs.x", "results.x", "ledger.x", "readings"} {
			s.publish(subject, "poison", []byte("\x02\x00\x00\x00{}poison"))
		}
	}},
}

func (s *storm) awaitDigested() {
	campaign := testkit.Must(streams.Connect(streams.Options{URL: s.url}))(s.t)
	defer campaign.Close()
	testkit.Await(s.t, "the fields to be digested", func() bool {
		digested, _ := campaign.Digested(context.Background())
		return digested
	})
}

// awaitRest returns once all fields are digested and all jobs have ended.
func (s *storm) awaitRest() {
	s.awaitDigested()
	// The solver lags behind the stream, so this waits for as long as labels keep coming.
	for labels, queued := -1, 1; queued > 0; {
		testkit.Await(s.t, "the next label, or the end of the jobs", func() bool {
			status, err := service.Status(context.Background(), "", streams.Options{URL: s.url})
			if err != nil || (status.Queued > 0 && status.Labels == labels) {
				return false
			}
			labels, queued = status.Labels, status.Queued
			return true
		})
	}
}

// weather runs the faults, lets the service come to rest, stops it, and returns what the audit finds.
func weather(t *testing.T, binary string, faults []fault) []string {
	s := &storm{cluster: startCluster(t, binary), rng: rand.New(rand.NewPCG(*seed, 0)), fragile: streamNames}
	defer s.logQueuesIfFailed()
	s.client = testkit.Must(producers.Connect(producers.Options{URL: s.url}))(t)
	defer s.client.Close()
	testkit.Must(s.client.Nodes(testkit.Context(t)))(t)
	s.stream(2 * bootstrap)
	testkit.Await(t, "the first model", func() bool { return s.learner.count("Model 1 serves") > 0 })
	for round := range *rounds {
		for _, i := range s.rng.Perm(len(faults)) {
			s.stream(casesPerFault * 3 / 4)
			t.Logf("%s round %d, after %d cases: %s", time.Now().UTC().Format(time.TimeOnly), round+1, s.sent, faults[i].name)
			faults[i].strike(s)
		}
	}
	s.stream(casesPerFault)
	s.awaitRest()
	return s.stopAndAudit()
}

func (s *storm) stopAndAudit() []string {
	t := s.t
	for _, labeler := range append(s.labelers, s.patient) {
		labeler.stop(t)
	}
	testkit.Await(t, "the results to be stored", func() bool { return s.info("RESULTS").State.Msgs == 0 })
	s.learner.stop(t)
	return s.audit(s.sent, s.bad)
}

func TestNothingIsLostOrBoughtTwiceUnderFaults(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	chosen := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !strings.Contains(f.name, *only) })
	for _, breach := range weather(t, build(t, nil), chosen) {
		t.Error(breach)
	}
}

// The planted bug acknowledges each message before it is handled.
func TestTheAuditCatchesAnAcknowledgementBeforeTheCommit(t *testing.T) {
	testkit.Long(t)
	const path, sound = "streams/consume.go", "\tvar values []T\n"
	source := string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), path)))(t))
	testkit.WantText(t, source, sound)
	planted := strings.Replace(source, sound, sound+"\tfor _, m := range messages {\n\t\tc.tell(ctx, q, m, ackDone)\n\t}\n\tif q == fieldQueue {\n\t\ttime.Sleep(200 * time.Millisecond)\n\t}\n", 1)
	breaches := weather(t, build(t, map[string]string{path: planted}), []fault{faults[0], faults[0], faults[0]})
	testkit.WantText(t, strings.Join(breaches, "\n"), "was acknowledged, but is unanswered (true)")
}
