package operations_test

import (
	"bytes"
	"testing"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers/internal/estimator"
	"github.com/romstream/romstream/consumers/internal/examiner"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/operations"
	"github.com/romstream/romstream/consumers/internal/reducing"
	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

func newOperations(t *testing.T, c fixture.Campaign) *operations.Operations {
	o := operations.New(operations.Options{
		Campaign: "toy", Records: c.Records, Registry: c.Registry, Monitor: c.Monitor, Curator: c.Curator, Importer: c.Importer,
		Dispatcher: c.Dispatcher, Trainer: c.Trainer, Scheduler: trainer.NewScheduler(c.Trainer, true), Sensing: sensing.New(sensing.Options{}), Outbox: c.Outbox,
		Desk: reducing.New(reducing.Options{}), Examiner: examiner.New(c.Records, c.Registry),
		Estimator: estimator.New(estimator.Options{Records: c.Records, Models: c.Registry, Monitor: c.Monitor}),
	})
	t.Cleanup(o.Close)
	return o
}

func TestAStoppedCampaignRunsByExportAndImport(t *testing.T) {
	c := fixture.New(t)
	o := newOperations(t, c)
	const cases = fixture.Bootstrap - 4
	c.Add(0, cases)
	jobs := testkit.Must(control.ExportJobs.Ask(t.Context(), o, control.Export{Batch: "b", Last: true}))(t)
	if status := testkit.Must(control.ReadStatus.Ask(t.Context(), o, struct{}{}))(t); len(jobs) != cases || status.Exported != cases || status.Serving {
		t.Fatalf("%d jobs, and the status %+v", len(jobs), status)
	}
	for _, job := range jobs {
		field := testkit.Must(control.ReadField.Ask(t.Context(), o, job.Case))(t)
		result := control.Submission{Case: job.Case, Round: job.Round, Snapshots: npy.EncodeRows(testkit.ToySolve(field))}
		testkit.Must(control.Submit.Ask(t.Context(), o, result))(t)
	}
	for _, last := range []bool{false, true} { // a short bootstrap trains only at the end
		status := testkit.Must(control.CatchUp.Ask(t.Context(), o, last))(t)
		if (status.Model == 1) != last || status.Solves != cases {
			t.Fatalf("the status is %+v", status)
		}
	}
	report := testkit.Must(control.ShowDictionary.Ask(t.Context(), o, 2))(t)
	bases := testkit.Must(control.ExportDictionary.Ask(t.Context(), o, 2))(t)
	if report.Classes[0].Labels+report.Classes[1].Labels != cases || report.Ranks[1] != cases || bases[1].DictionaryClass != report.Classes[1] {
		t.Errorf("the dictionary is %+v", report)
	}
}

func TestABackupRestoresAndAnAbandonedOneEnds(t *testing.T) {
	c := fixture.Trained(t)
	o := newOperations(t, c)
	var backup bytes.Buffer
	testkit.Check(t, control.Backup(t.Context(), o, &backup))
	testkit.Check(t, state.Restore(&backup, t.TempDir()+"/store", zerolog.Nop()))
	testkit.Check(t, c.Records.Commit(state.Change{Monitor: make([]byte, 5<<20)})) // more than one piece
	piece := testkit.Must(control.ReadBackup.Ask(t.Context(), o, ""))(t)
	o.Close()
	_, err := control.ReadBackup.Ask(t.Context(), o, piece.Backup)
	testkit.WantError(t, err, "interrupted")
	if verification := testkit.Must(control.Verify.Ask(t.Context(), o, struct{}{}))(t); len(verification.Faults) > 0 || verification.Labels != fixture.Bootstrap {
		t.Errorf("%+v", verification)
	}
}

func TestWrongRequestsAreBadInput(t *testing.T) {
	o := newOperations(t, fixture.New(t))
	for operation, request := range map[string]string{"unknown": "", "case": "[", "field": `"absent"`, "dictionary": "-1", "export-jobs": "{}"} {
		_, err := o.Request(t.Context(), operation, []byte(request))
		if errclass.Of(err) != errclass.BadInput {
			t.Errorf("%s gave %v", operation, err)
		}
	}
}
