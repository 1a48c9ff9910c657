package service

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

func solved(c romstream.Case, round int) control.Submission {
	return control.Submission{Case: c.ID, Round: round, Field: npy.Encode(c.Field), Snapshots: npy.EncodeRows(testkit.ToySolve(c.Field))}
}

func TestExportedJobsGoToNoLabelerAndNoOtherBatch(t *testing.T) {
	t.Parallel()
	solver, cases := &toySolver{}, testkit.ToyCases(0, toyBootstrap)
	config := toyConfig(t, solver)
	testkit.Check(t, Create(config))
	for _, c := range cases {
		askAt(t, config.Dir, control.Submit, control.Submission{Case: c.ID, Field: npy.Encode(c.Field)})
	}
	first := askAt(t, config.Dir, control.ExportJobs, control.Export{Batch: "a", Limit: 4})
	second := askAt(t, config.Dir, control.ExportJobs, control.Export{Batch: "b", Limit: 2})
	if again := askAt(t, config.Dir, control.ExportJobs, control.Export{Batch: "a", Limit: 4}); !slices.Equal(again, first) || len(first) != 4 || second[0].Case != "toy-4" {
		t.Fatalf("the batches are %v, %v and again %v", first, second, again)
	}
	_, _, err := runCampaign(t, config, cases)
	testkit.WantError(t, err, "6 jobs are exported")

	s := start(t, config)
	testkit.Await(t, "the labeler's share", func() bool { return s.status(t).Labels == toyBootstrap-6 })
	for _, c := range cases[:4] {
		askAt(t, config.Dir, control.Submit, solved(c, 1))
	}
	if status := s.status(t); status.Exported != 2 || solver.solves(t) != toyBootstrap-6 {
		t.Fatalf("%d solves, status %+v", solver.solves(t), status)
	}
	askAt(t, config.Dir, control.RetryJobs, control.Retrial{Exported: true})
	testkit.Await(t, "the model", func() bool { return s.status(t).Model > 0 })
	if status := s.status(t); status.Solves != toyBootstrap || solver.solves(t) != toyBootstrap-4 {
		t.Errorf("%d solves, status %+v", solver.solves(t), status)
	}
}

func TestReadingsWaitForTheModelAndAreSolvedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	solver, ctx := &toySolver{}, testkit.Context(t)
	config := adjusted(toyConfig(t, solver), func(s *consumers.Settings) { s.Policy.Share, s.Policy.AuditShare = 1, 1 })
	s := start(t, config)
	askAt(t, config.Dir, control.RegisterLayout, control.Registration{Layout: rodLayout()})
	client, sensed := connect(t, s.URL), testkit.ToyCases(100, 110)
	batch := testkit.Must(client.NewBatch(ctx))(t)
	defer batch.Close()
	for _, c := range sensed {
		testkit.Check(t, batch.PublishReading(ctx, readRod(c, false)))
	}
	testkit.Check(t, batch.PublishReading(ctx, readRod(romstream.Case{ID: sensed[0].ID, Field: sensed[1].Field}, false)))
	publishAndWait(t, s.URL, testkit.ToyCases(0, toyBootstrap))
	outcomes := testkit.Must(batch.Wait(ctx))(t)
	if slices.ContainsFunc(outcomes[:10], func(o producers.Outcome) bool { return o.Recommendation == nil || o.Recommendation.Sensing.Used != 7 }) || outcomes[10].Refusal == nil {
		t.Fatalf("the outcomes are %+v", outcomes)
	}
	if refusal := publishAndWait(t, s.URL, sensed[2:3])[0].Refusal; refusal == nil {
		t.Error("a field took a reading's id")
	}

	testkit.Must(client.RecommendReading(ctx, readRod(sensed[3], true)))(t)
	testkit.Await(t, "the solve", func() bool { return s.status(t).Labels == toyBootstrap+1 && s.status(t).Cases == toyBootstrap+10 })
	report, status := askAt(t, config.Dir, control.ReadCase, sensed[3].ID), s.status(t)
	if !report.Reconstructed || report.Answer.Sensing == nil || report.Answer.Class != testkit.ToyClass(sensed[3].Field, testkit.ToyMedoids(status.Medoids)) {
		t.Errorf("the case is %+v with %+v", report, report.Answer)
	}
	if status.Cases != toyBootstrap+10 || solver.solves(t) != toyBootstrap+1 || status.Solves != toyBootstrap+1 || status.Accuracy.Audited.Count > 0 {
		t.Errorf("%d solves, status %+v", solver.solves(t), status)
	}
}

func TestRetiredLabelsCanBeReinstated(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	var faulty atomic.Bool
	config := adjusted(toyConfig(t, &toySolver{instead: func(context.Context, romstream.Case) (*romstream.Label, error) {
		if faulty.Load() {
			return &romstream.Label{Snapshots: romstream.Snapshots{{0, 0, 0, 1, -1}}}, nil
		}
		return nil, nil
	}}), func(s *consumers.Settings) {
		s.Policy.Share = 1
		s.Policy.AuditShare = 1
		s.FalseAlarmEvery = 100
	})
	s := paced(t, config)
	status := s.feed(t, testkit.ToyCases(0, 56))
	_, err := Ask(testkit.Context(t), config.Dir, streams.Options{}, control.ReinstateLabels, struct{}{})
	testkit.WantError(t, err, "no labels are retired")
	for faulty.Store(true); status.Retired == 0 && status.Cases < 100; {
		status = s.feed(t, testkit.ToyCases(status.Cases, status.Cases+7))
	}
	s.stop()
	count := askAt(t, config.Dir, control.ReinstateLabels, struct{}{})
	after, models := askAt(t, config.Dir, control.CatchUp, false), askAt(t, config.Dir, control.ListModels, struct{}{})
	if count != status.Retired || after.Retired > 0 || len(after.Alarms) > 0 || len(status.Alarms) == 0 || models[len(models)-1].Labels != after.Labels {
		t.Errorf("%d were reinstated; before: %+v\nafter: %+v\nthe last model: %+v", count, status, after, models[len(models)-1])
	}
}
