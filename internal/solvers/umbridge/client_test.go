package umbridge_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/solvers/umbridge"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

// answers holds a server's handlers by their paths.
type answers map[string]http.HandlerFunc

// says answers as the Python server does, with no JSON content type.
func says(status int, text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, text)
	}
}

// serve starts a model "forward" that takes 3 values and returns two vectors of 2, but for the changes.
func serve(t *testing.T, changes answers) (address string, evaluations *atomic.Int32, server *httptest.Server) {
	all := answers{
		"/Info":        says(200, `{"protocolVersion": 1.0, "models": ["other", "forward"]}`),
		"/ModelInfo":   says(200, `{"support": {"Evaluate": true}}`),
		"/InputSizes":  says(200, `{"inputSizes": [3]}`),
		"/OutputSizes": says(200, `{"outputSizes": [2, 2]}`),
		"/Evaluate":    says(200, `{"output": [[1.0, 2e-05], [3, 4]] }`),
	}
	maps.Copy(all, changes)
	evaluations = &atomic.Int32{}
	server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/Evaluate" {
			evaluations.Add(1)
		}
		all[r.URL.Path](w, r)
	}))
	t.Cleanup(server.Close)
	return "umbridge://" + server.Listener.Addr().String() + "/forward", evaluations, server
}

func solve(t *testing.T, address string, options umbridge.Options, field ...float64) (romstream.Label, error) {
	return testkit.Must(umbridge.Parse(address, options))(t).Solve(testkit.Context(t), romstream.Job{Case: romstream.Case{ID: "a", Field: field}}, "")
}

func TestOutputsBecomeLabelsWhateverTheContentType(t *testing.T) {
	for _, c := range []struct {
		query, sizes, output string
		want                 romstream.Label
	}{
		{"", "[2, 2]", "[[1.0, 2e-05], [3, 4]]", romstream.Label{Case: "a", Snapshots: romstream.Snapshots{{1, 2e-5}, {3, 4}}}},
		{"?steps=2", "[4]", "[[1, 2, 3, 4]]", romstream.Label{Case: "a", Snapshots: romstream.Snapshots{{1, 2}, {3, 4}}}},
		{"", "[1]", "[[0.0]]", romstream.Label{Case: "a", Class: "0"}},
	} {
		address, _, _ := serve(t, answers{"/OutputSizes": says(200, `{"outputSizes": `+c.sizes+`}`), "/Evaluate": says(200, `{"output": `+c.output+`}`)})
		if label, err := solve(t, address+c.query, umbridge.Options{}, 1, 2, 3); err != nil || !reflect.DeepEqual(label, c.want) {
			t.Errorf("%s gave %+v, %v", c.output, label, err)
		}
	}
}

func TestALargeFieldArrivesExactlyInTheDeclaredVectorsWithItsConfig(t *testing.T) {
	field := make([]float64, 200_000)
	for node := range field {
		field[node] = 900 + 1/float64(node+3)
	}
	requests := make(chan umbridge.Request, 2)
	noting := func(answer string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			var request umbridge.Request
			_ = json.NewDecoder(r.Body).Decode(&request)
			requests <- request
			says(200, answer)(w, r)
		}
	}
	address, _, _ := serve(t, answers{"/InputSizes": noting(`{"inputSizes": [199999, 1]}`), "/Evaluate": noting(`{"output": [[1, 2], [3, 4]]}`)})
	testkit.Must(solve(t, address+`?config={"level":2}`, umbridge.Options{}, field...))(t)
	sizes, evaluation := <-requests, <-requests
	if string(sizes.Config) != `{"level":2}` || string(evaluation.Config) != `{"level":2}` || !reflect.DeepEqual(evaluation.Input, [][]float64{field[:199999], field[199999:]}) {
		t.Errorf("the configs are %s and %s, with %d vectors", sizes.Config, evaluation.Config, len(evaluation.Input))
	}
}

func TestBadAnswersAreFailuresThatWasteNoSolve(t *testing.T) {
	for _, c := range []struct {
		path        string
		answer      http.HandlerFunc
		want        string
		evaluations int32
	}{
		{"/Evaluate", says(200, `{"output": [[1.0, nan], [3, 4]]}`), "value 1 of an output vector is nan", 1},
		{"/Evaluate", says(200, `{"output": [[1.0, 2], [-inf, 4]]}`), "not a finite number", 1},
		{"/Evaluate", says(200, `{"output": [[1.0, 2], [3, null]]}`), "not a finite number", 1},
		{"/Evaluate", says(200, `{"output": [[1.0, 2], [3]]}`), "sizes [2 2] that it declared", 1},
		{"/Evaluate", says(200, `<html>`), "not UM-Bridge's JSON", 1},
		{"/Evaluate", says(200, strings.Repeat(" ", 2<<20)), "far longer", 1},
		{"/Evaluate", says(500, "Server got itself in trouble"), "500 Internal Server Error Server got itself in trouble", 2},
		{"/Evaluate", says(500, `{"error": {"type": "InvalidOutput", "message": "rank 3"}}`), "InvalidOutput: rank 3", 1},
		{"/Evaluate", says(413, "Maximum request body size exceeded"), "raise its limit", 1},
		{"/Evaluate", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "connection broke", 2},
		{"/Info", says(200, `{"protocolVersion": 0.9, "models": ["forward"]}`), `version "0.9"`, 0},
		{"/Info", says(200, `{"protocolVersion": 1, "models": ["posterior"]}`), `one of ["posterior"]`, 0},
		{"/Info", says(401, "log in"), "401 Unauthorized", 0},
		{"/ModelInfo", says(200, `{"support": {"Gradient": true}}`), "does not support Evaluate", 0},
		{"/InputSizes", says(200, `{"inputSizes": [10]}`), "a field has 3", 0},
		{"/InputSizes", says(200, `{"inputSizes": [4, -1]}`), "a field has 3", 0},
		{"/OutputSizes", says(200, `{"outputSizes": [4, 1]}`), "snapshots of one length", 0},
	} {
		address, evaluations, _ := serve(t, answers{c.path: c.answer})
		_, err := solve(t, address, umbridge.Options{Retries: 1}, 1, 2, 3)
		if failure, ok := errors.AsType[*romstream.Failure](err); !ok || !strings.Contains(failure.Reason+" "+failure.Stderr, c.want) || evaluations.Load() != c.evaluations {
			t.Errorf("want %q after %d evaluations, got %v after %d", c.want, c.evaluations, err, evaluations.Load())
		}
	}
}

func TestAHungModelTimesOutButAnAbsentServerFailsNoJob(t *testing.T) {
	address, evaluations, server := serve(t, answers{"/Evaluate": func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}})
	var err error
	// On a busy machine the time may run out before the evaluation starts, and the job is then tried again.
	for !errors.As(err, new(*romstream.Failure)) && evaluations.Load() < 2 {
		_, err = solve(t, address, umbridge.Options{Timeout: 300 * time.Millisecond, Retries: 3}, 1, 2, 3)
	}
	testkit.WantError(t, err, "--solver-timeout")
	if evaluations.Load() > 1 {
		t.Errorf("%d evaluations", evaluations.Load())
	}
	server.Close()
	if _, err := solve(t, address, umbridge.Options{}, 1, 2, 3); err == nil || errors.As(err, new(*romstream.Failure)) {
		t.Errorf("with no server: %v", err)
	}
}

func TestAServerThatQueuesCallsBeyondTheLeaseSolvesEachCaseOnce(t *testing.T) {
	const lease, cases = time.Second, 6
	var oneAtATime sync.Mutex
	var first sync.Once
	address, evaluations, _ := serve(t, answers{
		"/InputSizes":  says(200, fmt.Sprintf(`{"inputSizes": [%d]}`, testkit.ToyNodes)),
		"/OutputSizes": says(200, `{"outputSizes": [5]}`),
		"/Evaluate": func(w http.ResponseWriter, r *http.Request) {
			oneAtATime.Lock()
			defer oneAtATime.Unlock()
			first.Do(func() { time.Sleep(2 * lease) }) // the slow solve that is under test
			var request umbridge.Request
			_ = json.NewDecoder(r.Body).Decode(&request)
			_ = json.NewEncoder(w).Encode(umbridge.Evaluation{Output: testkit.ToySolve(request.Input[0])})
		},
	})
	ctx := testkit.Context(t)
	s := testkit.Must(service.Start(ctx, service.Config{
		Dir: t.TempDir(), Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: testkit.ToyMesh(), Paced: true,
		Layout: streams.Layout{JobLease: lease}, Adjust: func(s *consumers.Settings) { s.Classes = 2 },
		Workers: 3, Solver: testkit.Must(umbridge.Parse(address, umbridge.Options{Workers: 3}))(t),
	}))(t)
	outcome, err := s.Run(ctx, testkit.Cases(testkit.ToyCases(0, cases)))
	testkit.Check(t, errors.Join(err, s.Stop(context.Background())))
	if len(outcome.Answers) != cases || outcome.Answers[0].Source != romstream.SourceSolver || evaluations.Load() != cases {
		t.Errorf("%d evaluations gave %+v", evaluations.Load(), outcome)
	}
}

func TestWrongAddressesAreExplained(t *testing.T) {
	for address, want := range map[string]string{
		"umbridge://host:1": "names no model", "umbridge:///model": "not the address", "umbridge://host/m?config=[1]": "not a JSON object",
		"umbridge://host/m?steps=-1": "not a count", "umbridge://host/m?step=2": `unknown key "step"`,
	} {
		_, err := umbridge.Parse(address, umbridge.Options{})
		testkit.WantError(t, err, want)
	}
}
