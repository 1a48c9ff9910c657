//go:build linux

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

var reducedStreams = []string{"REDUCTIONS", "REDUCED"}

// The reduced model is the toy solver, with a log of its own.
func TestNoReducedSolveIsLostOrRunTwiceUnderFaults(t *testing.T) {
	testkit.Long(t)
	binary := build(t, nil)
	s := &storm{cluster: startCluster(t, binary, "--clustering", "projection", "--basis-size", "2"), rng: rand.New(rand.NewPCG(*seed, 0)), fragile: reducedStreams}
	defer s.logQueuesIfFailed()
	log := s.dir + "/reduced.log"
	var reducers []*process
	for i := range 2 {
		reducers = append(reducers, s.launchRole(binary, fmt.Sprint("reducer", i), "reducer", "--dir", fmt.Sprint(s.dir, "/reducer", i),
			"--reduced-solver", solverLine(t, log, "")+" {basis} {guess}", "--reduced-prepare", "test -d {dictionary}", "--solver-timeout", "5s", "--workers", "2"))
	}
	reductions := func() (counts state.ReductionCounts, wanted bool) {
		status, err := service.Status(context.Background(), "", streams.Options{URL: s.url})
		if err != nil || status.Reductions == nil {
			return counts, false
		}
		return status.Reductions.ReductionCounts, status.Reductions.Wanted
	}
	testkit.Await(t, "the reducers", func() bool {
		_, wanted := reductions()
		return wanted
	})
	s.client = testkit.Must(producers.Connect(producers.Options{URL: s.url}))(t)
	defer s.client.Close()
	testkit.Must(s.client.Nodes(testkit.Context(t)))(t)
	s.stream(2 * bootstrap)
	testkit.Await(t, "the first model", func() bool { return s.learner.count("Model 1 serves") > 0 })

	for range *rounds {
		for _, strike := range []func(){
			func() {
				reducer := s.pick(reducers)
				before := reducer.count(`"message":"solving"`)
				s.streamUntil("a reduced solve", func() bool { return reducer.count(`"message":"solving"`) > before })
				s.killAndRestart(reducer)
			},
			func() { s.killAndRestart(s.learner) },
			func() { s.pause(s.pick(reducers)) },
			s.killLeader,
			s.loseTails,
			func() {
				s.publish("reductions.x", "poison", []byte("poison"))
				s.publish("reduced.x", "poison", []byte("poison"))
			},
		} {
			s.stream(casesPerFault / 3)
			strike()
		}
	}
	s.awaitDigested()
	for last, open := -1, 1; open > 0; {
		testkit.Await(t, "the next reduced solve", func() bool {
			counts, wanted := reductions()
			if !wanted || (counts.Open > 0 && counts.Done == last) {
				return false
			}
			last, open = counts.Done, counts.Open
			return true
		})
	}
	s.awaitRest()
	for _, reducer := range reducers {
		reducer.stop(t)
	}
	for _, breach := range s.stopAndAudit() {
		t.Error(breach)
	}
	auditReductions(t, s, tally(log))
}

func auditReductions(t *testing.T, s *storm, runs map[string]map[string]int) {
	store := testkit.Must(state.Open(s.dir+"/learner/store", zerolog.Nop()))(t)
	defer func() { testkit.Check(t, store.Close()) }()
	for _, toy := range testkit.ToyCases(0, s.sent) {
		record := testkit.Must(store.Case(toy.ID))(t)
		stage, done := record.Reduction.Stage, runs["done"][toy.ID]
		switch {
		case record.Guess == nil:
		case runs["start"][toy.ID] != 1+runs["crash"][toy.ID] || (done == 1) != (stage == state.ReductionDone):
			t.Errorf("%s was reduced %d times in %d starts, and is %q", toy.ID, done, runs["start"][toy.ID], stage)
		case done == 0 && (stage != state.ReductionFailed || record.Stage == state.Answered):
			t.Errorf("%s has no reduced solve, and no claim to a full one: %+v", toy.ID, record)
		case done == 1 && !reflect.DeepEqual(testkit.Must(snapshot.Load(testkit.Must(store.ReducedSolution(toy.ID))(t)))(t), testkit.ToySolve(toy.Field)):
			t.Errorf("%s has another reduced solution in the store", toy.ID)
		}
	}
	t.Logf("%d reduced solves finished, %d crashed once, %d hung", len(runs["done"]), len(runs["crash"]), len(runs["hang"]))
	if len(runs["done"]) < s.sent/2 || len(runs["hang"]) == 0 {
		t.Error("the storm has tried too few reduced solves")
	}
}
