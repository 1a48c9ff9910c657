package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// toyReducer projects the toy solution on the basis that it is given, and keeps what it has had.
type toyReducer struct {
	// before may fail a case, or block.
	before func(context.Context, romstream.Case) error

	mutex        sync.Mutex
	jobs         []romstream.ReducedJob
	errors       map[string]float64
	guessErrors  []float64
	preparations atomic.Int32
}

func loadRows(path string) (romstream.Snapshots, error) {
	rows, err := npy.OpenFileRows(path)
	if err != nil {
		return nil, err
	}
	return snapshot.Load(rows)
}

func (r *toyReducer) Reduce(ctx context.Context, job romstream.ReducedJob, _ string) (label romstream.Label, err error) {
	if r.before != nil {
		err = r.before(ctx, job.Case)
	}
	basis, basisErr := loadRows(job.Basis)
	guess, guessErr := loadRows(job.Guess)
	_, preparedErr := os.Stat(filepath.Join(job.Dictionary, "prepared"))
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.jobs = append(r.jobs, job)
	err = errors.Join(err, basisErr, guessErr, preparedErr)
	if err != nil {
		return label, err
	}
	truth := testkit.ToySolve(job.Case.Field)
	projected := make([]float64, len(truth[0]))
	for _, mode := range basis {
		floats.AddScaled(projected, floats.Dot(mode, truth[0]), mode)
	}
	r.errors[job.Case.ID] = floats.Distance(projected, truth[0], 2) / floats.Norm(truth[0], 2)
	r.guessErrors = append(r.guessErrors, floats.Distance(guess[0], truth[0], 2)/floats.Norm(truth[0], 2))
	return romstream.Label{Snapshots: romstream.Snapshots{projected}, Quantities: map[string]float64{"first": projected[0]}}, nil
}

func (r *toyReducer) prepare(_ context.Context, dictionary, _ string) error {
	r.preparations.Add(1)
	index, err := bundle.ReadIndex(dictionary)
	if err == nil {
		_, err = loadRows(filepath.Join(dictionary, index.Classes[0].Cases[0].Snapshots))
	}
	return errors.Join(err, os.WriteFile(filepath.Join(dictionary, "prepared"), nil, 0o644))
}

func (r *toyReducer) options() consumers.ReducerOptions {
	r.errors = map[string]float64{}
	return consumers.ReducerOptions{Solver: r, Guesses: true, Prepare: r.prepare, Workers: 2}
}

// reduced fails the test if a case came twice.
func (r *toyReducer) reduced(t *testing.T) map[string]romstream.ReducedJob {
	t.Helper()
	r.mutex.Lock()
	defer r.mutex.Unlock()
	jobs := map[string]romstream.ReducedJob{}
	for _, job := range r.jobs {
		if jobs[job.Case.ID].Basis != "" {
			t.Errorf("%s was reduced twice", job.Case.ID)
		}
		jobs[job.Case.ID] = job
	}
	return jobs
}

func byProjection(config Config) Config {
	return adjusted(config, func(s *consumers.Settings) {
		s.Clustering = recommender.Projection
		s.BasisSize = 2
	})
}

func TestARunEndsWithAReducedSolveOfEachCaseAndAFairAudit(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	fails := func(c romstream.Case) bool { return c.ID[len(c.ID)-2:] == "77" }
	reducer := &toyReducer{before: func(_ context.Context, c romstream.Case) error {
		if fails(c) {
			return &romstream.Failure{Reason: "it has diverged"}
		}
		return nil
	}}
	config := adjusted(byProjection(toyConfig(t, solver)), func(s *consumers.Settings) {
		s.Policy.Share = 0.2
		s.Policy.AuditShare = 0.5
	})
	config.Reducing = reducer.options()
	cases := testkit.ToyCases(0, 216)
	outcome, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	jobs, e := reducer.reduced(t), status.Errors
	for i, answer := range outcome.Answers {
		job := jobs[answer.Case]
		if answer.Source == romstream.SourceModel && (job.Class != answer.Class || answer.Dictionary != status.Dictionary || fails(cases[i])) {
			t.Errorf("the answer %+v was reduced in class %q", answer, job.Class)
		}
	}
	truth := 0.0
	for _, own := range reducer.errors {
		truth += own / float64(len(reducer.errors))
	}
	if solver.solves(t) != 56 || status.Dictionary < 2 || reducer.preparations.Load() != 1 || status.Reductions.Failed == 0 || status.Reductions.Done != len(reducer.errors) {
		t.Errorf("%d solves, %d preparations, dictionary %d, %+v", solver.solves(t), reducer.preparations.Load(), status.Dictionary, status.Reductions)
	}
	// This reduced model is the projection itself, so two ways of measuring must agree.
	if e.Reduced.Count < 18 || truth < e.Reduced.Low || truth > e.Reduced.High || math.Abs(e.Basis.Value-e.Reduced.Value) > 1e-6 || e.Use != control.UsePredicted ||
		slices.Max(reducer.guessErrors) < e.Predicted.Value || status.Accuracy.Audited.Count != e.Reduced.Count {
		t.Errorf("the true error is %v, and the audits say %+v", truth, e)
	}

	again, after, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	if len(reducer.reduced(t)) != len(jobs) || solver.solves(t) != 56 || after.Model != status.Model || !reflect.DeepEqual(again.Answers, outcome.Answers) {
		t.Errorf("a second run has changed model %d to %d", status.Model, after.Model)
	}

	var backup bytes.Buffer
	learner, closeClient, err := OpenClient(t.Context(), config.Dir, streams.Options{})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(control.Backup(t.Context(), learner, &backup), closeClient()))
	dir, verification, err := restored(t, backup.Bytes())
	testkit.Check(t, err)
	id := slices.Min(slices.Collect(maps.Keys(reducer.errors)))
	report := askAt(t, dir, control.ReadCase, id)
	if len(verification.Faults) > 0 || report.Reduction.Width != 5 || report.Reduction.Quantities["first"] == 0 || len(askAt(t, dir, control.ExportDictionary, 9)[0].Basis) != 2 {
		t.Errorf("the backup has the faults %q, and %+v", verification.Faults, report)
	}
}

func TestAReducedModelThatDoesNotWorkIsHaltedAndCostsNoSolve(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	config := toyConfig(t, solver)
	cases := testkit.ToyCases(0, 116)
	broken := &toyReducer{before: func(context.Context, romstream.Case) error { return &romstream.Failure{Reason: "no licence"} }}
	config.Reducing = broken.options()
	config.Reducing.Prepare = func(context.Context, string, string) error { return &romstream.Failure{Reason: "no such file"} }
	outcome, _, err := runCampaign(t, config, cases)
	testkit.WantError(t, err, "preparing dictionary 1 failed: no such file")
	spent := solver.solves(t)

	config.Reducing = broken.options()
	_, _, err = runCampaign(t, config, cases)
	testkit.WantError(t, err, "the first 20 have all failed", "no licence")
	if len(outcome.Answers) != len(cases) || solver.solves(t) != spent {
		t.Errorf("%d answers, and %d solves after %d", len(outcome.Answers), solver.solves(t), spent)
	}

	mended := &toyReducer{}
	config.Reducing = mended.options()
	_, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	if len(mended.reduced(t)) != len(cases)-spent || status.Reductions.ReductionCounts != (state.ReductionCounts{Done: len(cases) - spent}) {
		t.Errorf("%d were reduced: %+v", len(mended.reduced(t)), status.Reductions)
	}
}

func TestReducersScaleOutPushBackAndClaimFullSolves(t *testing.T) {
	t.Parallel()
	url := externalBroker(t).URL()
	solver := &toySolver{}
	config := adjusted(byProjection(toyConfig(t, solver)), func(s *consumers.Settings) {
		s.Policy.Share = 0.3
		s.Policy.AuditShare = 0.5
	})
	config.Connection.URL = url
	// The fields of 48 cases fill this.
	config.Layout.Backlog = 48 * 8 * testkit.ToyNodes
	learner := start(t, config)

	gate := make(chan struct{})
	var reducers []*toyReducer
	for range 2 {
		reducer := &toyReducer{before: func(_ context.Context, c romstream.Case) error {
			<-gate
			if c.ID == "toy-90" {
				return &romstream.Failure{Reason: "it has diverged"}
			}
			return nil
		}}
		reducers = append(reducers, reducer)
		start(t, Config{Dir: t.TempDir(), Roles: []Role{Reducer}, Connection: streams.Options{URL: url}, Reducing: reducer.options()})
	}
	open := sync.OnceFunc(func() { close(gate) })
	defer open()
	testkit.Await(t, "the reducers", func() bool { return learner.status(t).Reductions != nil })
	publishAndWait(t, url, testkit.ToyCases(0, toyBootstrap))
	testkit.Check(t, learner.Classifier.AwaitModel(testkit.Context(t), 1))

	const total = 400
	sent := toyBootstrap
	testkit.Await(t, "a full stream", func() bool {
		err := learner.Campaign.PublishField(t.Context(), testkit.ToyCase(sent))
		if err == nil {
			sent++
		}
		return sent == total || (errors.Is(err, streams.ErrFull) && learner.status(t).Reductions.Open > 48)
	})
	waiting := learner.status(t).Reductions.Open
	open()
	if sent == total || waiting > 48+32 {
		t.Fatalf("%d cases were taken, and %d wait for a reducer", sent, waiting)
	}
	publishAndWait(t, url, testkit.ToyCases(sent, max(sent, 100)+20))
	want := max(sent, 100) + 20 - toyBootstrap
	testkit.Await(t, "the reduced solves and the rescue", func() bool {
		s := learner.status(t)
		rescued := testkit.Must(control.ReadCase.Ask(t.Context(), learner.Learner, "toy-90"))(t)
		return s.Reductions.Done+s.Reductions.Failed == want && s.Errors.Reduced.Count > 3 && rescued.Stage == state.Solved
	})
	first, second := reducers[0].reduced(t), reducers[1].reduced(t)
	if len(first) == 0 || len(second) == 0 || len(first)+len(second) != want {
		t.Errorf("the reducers took %d and %d of %d", len(first), len(second), want)
	}
	for id, job := range first {
		report := testkit.Must(control.ReadCase.Ask(t.Context(), learner.Learner, id))(t)
		if report.Guess.Model == report.Reduction.Brief.Model && report.Guess.Class != job.Class {
			t.Errorf("%s was reduced in class %s, and answered with %s", id, job.Class, report.Guess.Class)
		}
	}
	testkit.Must(control.WantReductions.Ask(t.Context(), learner.Learner, false))(t)
	if learner.status(t).Reductions.Wanted {
		t.Error("reduced solves are still wanted")
	}
}

func TestServedBasesChangeOnlyWhenNewOnesAreClearlyBetter(t *testing.T) {
	t.Parallel()
	// Beyond the first 200, the solutions lie in other directions.
	solver := &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) {
		var number int
		_, err := fmt.Sscanf(c.ID, "toy-%d", &number)
		u := testkit.ToySolve(c.Field)[0]
		if number >= 200 {
			u[0], u[4] = u[4], u[0]
		}
		return &romstream.Label{Snapshots: romstream.Snapshots{u}}, err
	}}
	config := adjusted(byProjection(toyConfig(t, solver)), func(s *consumers.Settings) {
		s.Method = recommender.Paper
		s.Policy.Bootstrap = 120
		s.Policy.Share = 0.3
		s.Policy.Strategy = budget.Random
	})
	s := paced(t, config)
	steady := s.feed(t, testkit.ToyCases(0, 200))
	changed := s.feed(t, testkit.ToyCases(200, 320))
	if steady.Dictionary != 1 || steady.Errors.Basis.Count == 0 || changed.Dictionary == 1 || changed.Accuracy.Audited.Count <= steady.Accuracy.Audited.Count {
		t.Errorf("dictionaries %d and %d, with %d and %d audits", steady.Dictionary, changed.Dictionary, steady.Accuracy.Audited.Count, changed.Accuracy.Audited.Count)
	}
	s.stop()
	_, err := Start(t.Context(), adjusted(config, func(s *consumers.Settings) { s.BasisSize = 3 }))
	testkit.WantError(t, err, "--basis-size 2", "dictionary rebuild")
	rebuilt := askAt(t, config.Dir, control.RebuildDictionary, control.Rebuilding{Clustering: recommender.Grassmann})
	back := askAt(t, config.Dir, control.RebuildDictionary, control.Rebuilding{Clustering: recommender.Projection, Classes: 2})
	if rebuilt.Clustering != recommender.Grassmann || back.BasisSize != 2 || len(askAt(t, config.Dir, control.ExportDictionary, 5)) != 2 {
		t.Errorf("rebuilt as %+v, and then as %+v", rebuilt.ModelSummary, back.ModelSummary)
	}
}
