package consumers

import (
	"context"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

type toySolver struct{}

func (toySolver) Solve(_ context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	return romstream.Label{Snapshots: testkit.ToySolve(job.Case.Field)}, nil
}

func toySettings() Settings {
	settings := DefaultSettings()
	settings.Method = recommender.Paper
	settings.Classes = 2
	settings.Policy.Bootstrap = 8
	return settings
}

func openStore(t *testing.T) *state.Store {
	store := testkit.Must(state.Open(t.TempDir(), zerolog.Nop()))(t)
	t.Cleanup(func() { testkit.Check(t, store.Close()) })
	return store
}

func TestTheRolesTakeFieldsToAModel(t *testing.T) {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", SyncInterval: time.Minute}))(t)
	defer broker.Close()
	campaign := testkit.Must(broker.Connect(streams.Options{}))(t)
	defer campaign.Close()
	ctx, stop := context.WithCancel(testkit.Context(t))
	defer stop()
	store := openStore(t)
	learner := testkit.Must(NewLearner(ctx, campaign, LearnerOptions{Store: store, Mesh: testkit.ToyMesh(), Settings: toySettings(), Alone: true}))(t)
	labeler := testkit.Must(NewLabeler(campaign, LabelerOptions{Solver: toySolver{}, Dir: t.TempDir(), Workers: 2}))(t)
	classifier := NewClassifier(campaign, zerolog.Nop())
	var roles sync.WaitGroup
	for _, run := range []func(context.Context) error{learner.Run, classifier.Run, func(ctx context.Context) error { return labeler.Run(ctx, ctx) }} {
		roles.Go(func() {
			if err := run(ctx); err != nil {
				t.Error(err)
			}
		})
	}
	for _, c := range testkit.ToyCases(0, 8) {
		testkit.Check(t, campaign.PublishField(ctx, c))
	}
	err := classifier.AwaitModel(ctx, 1)
	stop()
	roles.Wait()
	testkit.Check(t, err)

	atRest := testkit.Must(AtRest(store, zerolog.Nop()))(t)
	defer atRest.Close()
	status := testkit.Must(control.ReadStatus.Ask(t.Context(), atRest, struct{}{}))(t)
	if status.Serving || status.Labels != 8 || !reflect.DeepEqual(atRest.Model().Medoids, learner.Model().Medoids) {
		t.Errorf("at rest the status is %+v", status)
	}
}

func TestAStoreKeepsItsCampaignAndMesh(t *testing.T) {
	store := openStore(t)
	testkit.Check(t, Found(store, "a", testkit.ToyMesh(), toySettings()))
	if stored := testkit.Must(StoredSettings(store))(t); !reflect.DeepEqual(stored, toySettings()) {
		t.Errorf("the settings are %+v", stored)
	}
	moved := testkit.ToyMesh()
	moved.Points[3][1] = 1
	testkit.WantError(t, Found(store, "a", moved, toySettings()), "another mesh")
	testkit.WantError(t, Found(store, "b", testkit.ToyMesh(), toySettings()), `the campaign "a"`)
	testkit.WantError(t, Found(store, "a", testkit.ToyMesh(), Settings{}), "--classes")
}
