package service

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

// toySolver solves the toy problem in process, and keeps its own list of what it was asked.
type toySolver struct {
	// instead may give another result, or block. A nil label and error leave the case to the toy problem.
	instead func(context.Context, romstream.Case) (*romstream.Label, error)

	mutex sync.Mutex
	asked []string
}

func (s *toySolver) Solve(ctx context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	s.mutex.Lock()
	s.asked = append(s.asked, job.Case.ID)
	s.mutex.Unlock()
	if s.instead != nil {
		if label, err := s.instead(ctx, job.Case); err != nil {
			return romstream.Label{}, err
		} else if label != nil {
			return *label, nil
		}
	}
	return romstream.Label{Snapshots: testkit.ToySolve(job.Case.Field)}, nil
}

// solves fails the test if a case was solved twice.
func (s *toySolver) solves(t *testing.T) int {
	t.Helper()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	seen := map[string]bool{}
	for _, id := range s.asked {
		if seen[id] {
			t.Errorf("%s was solved twice", id)
		}
		seen[id] = true
	}
	return len(s.asked)
}

const toyBootstrap = 16

func toyConfig(t *testing.T, solver consumers.Solver) Config {
	return Config{
		Dir: t.TempDir(), Roles: AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: testkit.ToyMesh(), Solver: solver, Workers: 2,
		Adjust: func(s *consumers.Settings) { s.Classes, s.Policy.Bootstrap = 3, toyBootstrap },
	}
}

// running is a service that is stopped at most once.
type running struct {
	*Service
	stop func()
}

func start(t *testing.T, config Config) running {
	t.Helper()
	s := testkit.Must(Start(testkit.Context(t), config))(t)
	stop := sync.OnceFunc(func() {
		if err := s.Stop(context.Background()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return running{s, stop}
}

func (s running) status(t *testing.T) control.Status {
	t.Helper()
	return testkit.Must(s.Status())(t)
}

// runCampaign is `romstream run`.
func runCampaign(t *testing.T, config Config, cases []romstream.Case) (Outcome, control.Status, error) {
	t.Helper()
	config.Paced, config.Layout.Reclaim = true, true
	s := start(t, config)
	defer s.stop()
	outcome, err := s.Run(testkit.Context(t), testkit.Cases(cases))
	return outcome, s.status(t), err
}

func connect(t *testing.T, url string) *producers.Client {
	t.Helper()
	client := testkit.Must(producers.Connect(producers.Options{URL: url}))(t)
	t.Cleanup(client.Close)
	return client
}

// publishAndWait is `romstream publish --wait`.
func publishAndWait(t *testing.T, url string, cases []romstream.Case) []producers.Outcome {
	t.Helper()
	ctx := testkit.Context(t)
	batch := testkit.Must(connect(t, url).NewBatch(ctx))(t)
	defer batch.Close()
	for _, c := range cases {
		testkit.Check(t, batch.Publish(ctx, c))
	}
	return testkit.Must(batch.Wait(ctx))(t)
}

func externalBroker(t *testing.T) *streams.Broker {
	t.Helper()
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", SyncInterval: time.Minute}))(t)
	t.Cleanup(broker.Close)
	return broker
}

// score fails the test at a wrong answer from the solver, and returns the accuracy of the model's answers.
func score(t *testing.T, answers []romstream.Recommendation, medoidIDs []string) float64 {
	t.Helper()
	medoids := testkit.ToyMedoids(medoidIDs)
	right := 0.0
	guessed := 0.0
	for _, answer := range answers {
		truth := testkit.ToyClass(testkit.ToyMedoids([]string{answer.Case})[0], medoids)
		if answer.Source == romstream.SourceModel {
			guessed++
			if answer.Class == truth {
				right++
			}
		} else if answer.Class != truth {
			t.Errorf("the solver's answer %+v should be class %s", answer, truth)
		}
	}
	return right / guessed
}
