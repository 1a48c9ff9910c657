package service

import (
	"context"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

func TestEveryCaseIsAnsweredOnceAndForAll(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	s, cases := start(t, toyConfig(t, solver)), testkit.ToyCases(0, 120)
	var answers []romstream.Recommendation
	for i, outcome := range publishAndWait(t, s.URL, cases) {
		answers = append(answers, *outcome.Recommendation)
		if i < toyBootstrap && answers[i].Source != romstream.SourceSolver {
			t.Errorf("bootstrap case %d got %+v", i, answers[i])
		}
	}
	testkit.Await(t, "a second model", func() bool { return s.status(t).Model > 1 })
	testkit.Check(t, s.Classifier.AwaitModel(testkit.Context(t), 2))
	score(t, answers, s.status(t).Medoids)

	client, ctx := connect(t, s.URL), testkit.Context(t)
	if fresh := testkit.Must(client.Recommend(ctx, testkit.ToyCase(500)))(t); fresh.Model < 2 || fresh.Dictionary != 1 {
		t.Errorf("a new case got %+v", fresh)
	}
	if again := testkit.Must(client.Recommend(ctx, cases[0]))(t); !reflect.DeepEqual(again, answers[0]) {
		t.Errorf("a repeated case got %+v, want %+v", again, answers[0])
	}
	_, err := client.Recommend(ctx, romstream.Case{ID: cases[0].ID, Field: cases[1].Field})
	testkit.WantError(t, err, "other values")
	testkit.Await(t, "the records", func() bool { status := s.status(t); return status.Refused == 1 && status.Cases == 121 })
	if solves := solver.solves(t); solves > toyBootstrap+10 {
		t.Errorf("%d solves", solves)
	}
}

// gate holds each solve until it is let through.
type gate struct {
	entered chan string
	open    chan struct{}
}

func newGate() gate { return gate{make(chan string, 100), make(chan struct{})} }

func (g gate) solver() *toySolver {
	return &toySolver{instead: func(ctx context.Context, c romstream.Case) (*romstream.Label, error) {
		g.entered <- c.ID
		select {
		case <-g.open:
			return nil, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}}
}

func withRoles(config Config, url string, roles ...Role) Config {
	config.Connection.URL, config.Roles = url, roles
	return config
}

func TestRolesInProcessesOfTheirOwnOutliveTheLearner(t *testing.T) {
	t.Parallel()
	url, solver := externalBroker(t).URL(), &toySolver{}
	// They start before the campaign exists.
	classifiers := []running{start(t, withRoles(Config{}, url, Classifier)), start(t, withRoles(Config{}, url, Classifier))}
	labeler := start(t, withRoles(toyConfig(t, solver), url, Labeler))
	learning := withRoles(toyConfig(t, nil), url, Learner)
	learning.Adjust = func(s *consumers.Settings) {
		s.Classes = 3
		s.Policy.Bootstrap = toyBootstrap
		s.Policy.AuditShare = 1
		s.Policy.Share = 1
	}
	learner := start(t, learning)
	publishAndWait(t, url, testkit.ToyCases(0, toyBootstrap))
	labeler.stop()

	held := newGate()
	labeling := withRoles(toyConfig(t, held.solver()), url, Labeler)
	start(t, labeling)
	for _, classifier := range classifiers {
		testkit.Check(t, classifier.Classifier.AwaitModel(testkit.Context(t), 1))
	}
	publishAndWait(t, url, testkit.ToyCases(100, 101))
	testkit.Receive(t, held.entered)
	learner.stop()
	close(held.open)
	spooled := func() int {
		return len(testkit.Must(filepath.Glob(filepath.Join(labeling.Dir, jobsDir, "*", "active", "*", "result.json")))(t))
	}
	testkit.Await(t, "the result on the worker's disk", func() bool { return spooled() == 1 })
	if outcome := publishAndWait(t, url, testkit.ToyCases(200, 201))[0]; outcome.Recommendation.Source != romstream.SourceModel {
		t.Errorf("with the learner down: %+v", outcome)
	}

	_, err := Start(t.Context(), withRoles(toyConfig(t, nil), url, Learner))
	testkit.WantError(t, err, "another store")
	learner = start(t, learning)
	testkit.Await(t, "both labels, and an empty spool", func() bool { return learner.status(t).Labels == toyBootstrap+2 && spooled() == 0 })
	labeling.Solver.(*toySolver).solves(t)
}

func TestTheMostUncertainCasesAreSolvedFirst(t *testing.T) {
	t.Parallel()
	config := toyConfig(t, &toySolver{})
	config.Adjust = func(s *consumers.Settings) {
		s.Classes = 3
		s.Policy.Bootstrap = toyBootstrap
		s.Policy.AuditShare = 0
		s.Policy.SureFrom = 1
	}
	_, _, err := runCampaign(t, config, testkit.ToyCases(0, toyBootstrap))
	testkit.Check(t, err)
	solver := &toySolver{}
	config.Solver = solver
	config.Paced = true
	config.Workers = 1
	s := start(t, config)
	outcomes := publishAndWait(t, s.URL, testkit.ToyCases(100, 150))
	testkit.Check(t, s.Learner.Settle(testkit.Context(t), true))
	confidence := map[string]float64{}
	var all []float64
	for _, outcome := range outcomes {
		confidence[outcome.Case], all = outcome.Recommendation.Confidence, append(all, outcome.Recommendation.Confidence)
	}
	slices.Sort(all)
	if solver.solves(t) != 5 || confidence[solver.asked[0]] != all[0] {
		t.Fatalf("solved %v, want 5 cases and the least confident first", solver.asked)
	}
	for _, id := range solver.asked {
		if confidence[id] > all[len(all)/3] {
			t.Errorf("%s was solved at a confidence of %v", id, confidence[id])
		}
	}
}

func TestStoppingDrainsOrGivesTheJobBack(t *testing.T) {
	t.Parallel()
	for _, abort := range []bool{false, true} {
		held := newGate()
		config := toyConfig(t, held.solver())
		s := testkit.Must(Start(testkit.Context(t), config))(t)
		testkit.Check(t, connect(t, s.URL).Publish(testkit.Context(t), testkit.ToyCase(0)))
		testkit.Receive(t, held.entered)
		ctx, cancel := context.WithCancel(t.Context())
		var stopping sync.WaitGroup
		stopping.Go(func() {
			if err := s.Stop(ctx); err != nil {
				t.Error(err)
			}
		})
		if abort {
			cancel()
		} else {
			close(held.open)
		}
		stopping.Wait()
		cancel()
		status := testkit.Must(Status(t.Context(), config.Dir, streams.Options{}))(t)
		if status.Serving || status.Failed > 0 || (status.Labels == 1) == abort || (status.Queued == 1) != abort {
			t.Errorf("abort %v: status %+v", abort, status)
		}
		config.Solver = &toySolver{}
		again := start(t, config)
		testkit.Await(t, "the label", func() bool { return testkit.Must(Status(t.Context(), config.Dir, streams.Options{}))(t).Labels == 1 })
		again.stop()
	}
}

func TestTheStoreRestoresABrokerThatLostEverything(t *testing.T) {
	t.Parallel()
	config, cases := toyConfig(t, newGate().solver()), testkit.ToyCases(0, 30)
	s := start(t, config)
	for _, c := range cases {
		testkit.Check(t, connect(t, s.URL).Publish(testkit.Context(t), c))
	}
	testkit.Await(t, "an open job", func() bool { status := s.status(t); return status.Cases == 30 && status.Queued > 0 })
	s.abortJobs()
	for range 2 {
		s.stop()
		testkit.Check(t, os.RemoveAll(filepath.Join(config.Dir, jobsDir)))
		testkit.Check(t, os.RemoveAll(filepath.Join(config.Dir, brokerDir)))
		config.Solver = &toySolver{}
		s = start(t, config)
		if outcome := publishAndWait(t, s.URL, cases[20:21])[0]; outcome.Recommendation == nil {
			t.Fatalf("got %+v", outcome)
		}
	}
	publishAndWait(t, s.URL, []romstream.Case{{ID: cases[0].ID, Field: cases[1].Field}})
	testkit.Await(t, "the reused id to be refused", func() bool { return s.status(t).Refused == 1 })
	if status := s.status(t); status.Cases != 30 {
		t.Errorf("status %+v", status)
	}
}
