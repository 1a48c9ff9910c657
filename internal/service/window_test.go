package service

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web/api"
	"github.com/romstream/romstream/streams"
)

const toyWindow = 40

// pushOut publishes cases until the ledger has dropped the id.
func pushOut(t *testing.T, s running, id string) {
	t.Helper()
	publishAndWait(t, s.URL, testkit.ToyCases(1000, 1000+2*toyWindow))
	testkit.Await(t, "the ledger to drop "+id, func() bool {
		_, found, err := s.Campaign.Lookup(t.Context(), id)
		return err == nil && !found
	})
}

func TestAnIDStandsForItsFieldAfterTheLedgerHasDroppedIt(t *testing.T) {
	t.Parallel()
	url, ctx := externalBroker(t).URL(), testkit.Context(t)
	classifier := start(t, withRoles(Config{}, url, Classifier))
	config := withRoles(toyConfig(t, &toySolver{}), url, Learner, Labeler)
	config = adjusted(config, func(s *consumers.Settings) { s.Policy.Share = 0 })
	config.Layout.LedgerWindow = toyWindow
	learner := start(t, config)
	solved := publishAndWait(t, url, testkit.ToyCases(0, toyBootstrap))[3]
	testkit.Check(t, classifier.Classifier.AwaitModel(ctx, 1))
	guessed := publishAndWait(t, url, testkit.ToyCases(100, 101))[0]
	pushOut(t, learner, guessed.Case)
	testkit.Check(t, classifier.Classifier.AwaitRelease(ctx))

	reused := romstream.Case{ID: guessed.Case, Field: testkit.ToyCase(7).Field}
	again := publishAndWait(t, url, []romstream.Case{testkit.ToyCase(3), testkit.ToyCase(200), testkit.ToyCase(100), reused})
	if !reflect.DeepEqual(again[0], solved) || again[1].Recommendation == nil || !reflect.DeepEqual(again[2], guessed) || again[3].Refusal == nil {
		t.Errorf("got %+v", again)
	}
	if _, found, err := learner.Campaign.Lookup(ctx, guessed.Case); found || err != nil {
		t.Errorf("an old id was entered as a new case (%v)", err)
	}

	// With no learner to ask, new cases are answered, and the refusal of an old id follows its return.
	learner.stop()
	refused := make(chan string, 1)
	reused.ID = solved.Case
	defer testkit.Must(classifier.Campaign.FollowAnswers(ctx, func(answer streams.Answer) {
		if answer.Refusal != nil {
			refused <- answer.Case()
		}
	}))(t)()
	publishAndWait(t, url, []romstream.Case{testkit.ToyCase(201), reused})
	learner = start(t, config)
	if id := testkit.Receive(t, refused); id != solved.Case {
		t.Errorf("%s was refused", id)
	}
	if stored := testkit.Must(learner.store.Field(solved.Case))(t); !reflect.DeepEqual(stored, testkit.ToyCase(3).Field) {
		t.Error("the store took the other field")
	}
}

func TestALabelerThatReturnsLateDoesNotRepeatASolveThatTheLedgerHasDropped(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	url, held := externalBroker(t).URL(), newGate()
	config := adjusted(withRoles(toyConfig(t, nil), url, Learner, Classifier), func(s *consumers.Settings) { s.Policy.Share = 0 })
	config.Layout.LedgerWindow = toyWindow
	learner := start(t, config)
	labeling := withRoles(toyConfig(t, held.solver()), url, Labeler)
	late := testkit.Must(Start(testkit.Context(t), labeling))(t)
	testkit.Check(t, connect(t, url).Publish(testkit.Context(t), testkit.ToyCase(0)))
	id := testkit.Receive(t, held.entered)
	abort, cancel := context.WithCancel(t.Context())
	cancel()
	testkit.Check(t, late.Stop(abort))
	left := func() int {
		return len(testkit.Must(filepath.Glob(filepath.Join(labeling.Dir, jobsDir, "*", "active", "*", "job.json")))(t))
	}
	if left() != 1 {
		t.Fatal("the labeler left no job")
	}

	start(t, withRoles(toyConfig(t, &toySolver{}), url, Labeler))
	publishAndWait(t, url, testkit.ToyCases(0, toyBootstrap))
	pushOut(t, learner, id)
	solver := &toySolver{}
	labeling.Solver = solver
	start(t, labeling)
	testkit.Await(t, "the job to be let go", func() bool { return left() == 0 })
	if solver.solves(t) > 0 {
		t.Errorf("%s was bought twice", id)
	}
}

func TestHTTPKnowsAnIDThatTheLedgerHasDropped(t *testing.T) {
	t.Parallel()
	config := adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) { s.Policy.Share = 0 })
	config.Layout.LedgerWindow = toyWindow
	s := start(t, config)
	publishAndWait(t, s.URL, testkit.ToyCases(0, toyBootstrap))
	pushOut(t, s, "toy-3")
	for number, want := range map[int]int{3: http.StatusOK, 4: http.StatusConflict} {
		response := httptest.NewRecorder()
		request := httptest.NewRequest(http.MethodPut, "/api/v1/cases/toy-3?wait=30", bytes.NewReader(npy.Encode(testkit.ToyCase(number).Field)))
		api.Routes(s.Campaign, s.Learner)["/api/v1/"].ServeHTTP(response, request)
		if response.Code != want {
			t.Errorf("the field of case %d got %d: %s", number, response.Code, response.Body)
		}
	}
}
