package api_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/service/servicetest"
	"github.com/romstream/romstream/internal/solvers/umbridge"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web/api"
)

// caller holds each answer against the description, and notes the operations that have succeeded.
type caller struct {
	*servicetest.Toy
	t           *testing.T
	description *openapi3.T
	succeeded   map[string]bool
}

func newCaller(t *testing.T) caller { return newCallerIn(t, t.TempDir()) }

func newCallerIn(t *testing.T, dir string) caller {
	c := caller{Toy: testkit.Must(servicetest.Start(testkit.Context(t), dir))(t), t: t, succeeded: map[string]bool{}}
	t.Cleanup(func() { testkit.Check(t, c.Close()) })
	_, file := c.send("GET", "/api/v1/openapi.json", nil)
	c.description = testkit.Must(openapi3.NewLoader().LoadFromData(file))(t)
	testkit.Check(t, c.description.Validate(t.Context()))
	return c
}

// send gives no content type.
func (c caller) send(method, path string, body []byte) (status int, answer []byte) {
	request := testkit.Must(http.NewRequestWithContext(testkit.Context(c.t), method, c.HTTP+path, bytes.NewReader(body)))(c.t)
	response, err := http.DefaultClient.Do(request)
	testkit.Check(c.t, err)
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, testkit.Must(io.ReadAll(response.Body))(c.t)
}

// call takes a route such as "PUT /cases/{id}?wait=1", and the text for its parameter.
func (c caller) call(want int, route, parameter string, body []byte) string {
	c.t.Helper()
	method, target, _ := strings.Cut(route, " ")
	path, _, _ := strings.Cut(target, "?")
	status, answer := c.send(method, "/api/v1"+strings.NewReplacer("{id}", url.PathEscape(parameter), "{name}", url.PathEscape(parameter)).Replace(target), body)
	described := c.description.Paths.Value(path).GetOperation(method).Responses.Status(status)
	if status != want || described == nil {
		c.t.Fatalf("%s for %q gave %d (described: %v), want %d: %s", route, parameter, status, described != nil, want, answer)
	}
	for _, kind := range []string{"application/json", "application/x-ndjson"} {
		for decoder := json.NewDecoder(bytes.NewReader(answer)); described.Value.Content[kind] != nil && decoder.More(); {
			var value map[string]any
			testkit.Check(c.t, decoder.Decode(&value))
			testkit.Check(c.t, described.Value.Content[kind].Schema.Value.VisitJSON(value))
		}
	}
	if status < 300 {
		c.succeeded[method+" "+path] = true
	}
	return string(answer)
}

func encoded[T any](value T) []byte {
	text, _ := json.Marshal(value)
	return text
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(text), &value))
	return value
}

func TestEveryRouteWorksAsDescribed(t *testing.T) {
	c, hot := newCaller(t), testkit.ToyField(1.5)
	testkit.WantText(t, c.call(503, "POST /classify", "", encoded(hot)), "no model yet")
	c.call(202, "PUT /cases/{id}?wait=0.01", "early", encoded(hot))
	testkit.Await(t, "the case", func() bool { status, _ := c.send("GET", "/api/v1/cases/early", nil); return status == 200 })
	testkit.WantText(t, c.call(200, "GET /cases/{id}", "early", nil), `"stage":"waiting"`, `"answer":null`)
	testkit.Check(t, c.Teach(testkit.Context(t), servicetest.HotOrCold))
	c.classifyAndPublish(hot)
	c.label(hot)
	c.sense(hot)
	c.follow()
	c.call(404, "GET /cases/{id}/snapshots", "early", nil)
	solved, snapshots := newCaller(t), [][]float64{{1, 2}, {3, 4}}
	solved.succeeded = c.succeeded
	solved.call(200, "PUT /cases/{id}/label", "a", fmt.Appendf(nil, `{"snapshots": %s, "field": %s, "quantities": {"p": 7}}`, encoded(snapshots), encoded(hot)))
	solved.call(200, "PUT /cases/{id}/label?quantities="+url.QueryEscape(`{"q": 8}`), "a", npy.EncodeRows(snapshots))
	solved.call(400, "PUT /cases/{id}/label?quantities=8", "a", npy.EncodeRows(snapshots))
	testkit.WantText(t, solved.call(200, "GET /estimate?quantile=0.9&above=q%3D5", "", nil), `"p":{"mean":{"value":7,`, `"0.9":{"value":8,`, `"5":{"value":1,`)
	solved.call(400, "GET /estimate?quantile=2", "", nil)
	solved.call(422, "GET /estimate?above=r%3D5", "", nil)
	if solved.call(200, "GET /cases/{id}/snapshots", "a", nil) != string(npy.EncodeRows(snapshots)) {
		t.Error("the snapshots have changed")
	}
	c.call(200, "GET /openapi.json", "", nil)
	testkit.WantText(t, c.call(200, "GET /status", "", nil), `"shares":{"cold"`, `"solves":0`)

	var described []string
	for path, item := range c.description.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	slices.Sort(described)
	if !slices.Equal(described, api.Patterns()) || !slices.Equal(described, slices.Sorted(maps.Keys(c.succeeded))) {
		t.Errorf("described: %q\nserved: %q\ntested: %v", described, api.Patterns(), c.succeeded)
	}
	for route, want := range map[string]int{"GET /api/v1/classify": 405, "GET /api/v1/cases/a/b": 404} {
		method, path, _ := strings.Cut(route, " ")
		if status, answer := c.send(method, path, nil); status != want || !json.Valid(answer) {
			t.Errorf("%s gave %d: %s", route, status, answer)
		}
	}
}

func (c caller) classifyAndPublish(hot romstream.Field) {
	t := c.t
	for _, body := range [][]byte{encoded(hot), npy.Encode(hot), npy.AppendSingle(nil, hot)} {
		testkit.WantText(t, c.call(200, "POST /classify", "", body), `"class":"hot"`, `"probabilities":{"cold":`)
	}
	testkit.WantText(t, c.call(422, "POST /classify", "", encoded(hot[1:])), "47 values")
	testkit.WantText(t, c.call(422, "POST /classify", "", encoded(append(hot[:48:48], 1, 2))), "50 values")
	testkit.WantText(t, c.call(400, "POST /classify", "", bytes.Replace(encoded(hot), []byte("900"), []byte("null"), 1)), "null is not a finite number")
	c.call(413, "POST /classify", "", make([]byte, 1<<20+40*testkit.ToyNodes+1))

	const id = "a/b ?é%"
	for range 2 {
		if answer := decoded[romstream.Recommendation](t, c.call(200, "PUT /cases/{id}?wait=120", id, encoded(hot))); answer.Case != id || answer.Class != "hot" {
			t.Errorf("the answer is %+v", answer)
		}
	}
	testkit.WantText(t, c.call(200, "GET /cases/{id}", id, nil), `"class":"hot"`)
	c.call(409, "PUT /cases/{id}", id, encoded(testkit.ToyField(1)))
	c.call(400, "PUT /cases/{id}", "a\nb", encoded(hot))
	c.call(400, "PUT /cases/{id}?wait=soon", "b", encoded(hot))
	const noon = `"time":"2026-03-01T12:00:00+01:00"`
	testkit.WantText(t, c.call(200, "POST /classify?time=2026-03-01T12:00:00%2B01:00", "", encoded(hot)), noon)
	testkit.WantText(t, c.call(200, "PUT /cases/{id}?wait=120&time=2026-03-01T12:00:00%2B01:00", "timed", encoded(hot)), noon)
	testkit.WantText(t, c.call(400, "PUT /cases/{id}?time=noon", "b", encoded(hot)), "is no time")
	c.call(404, "GET /cases/{id}", "unknown", nil)
	c.call(404, "GET /cases/{id}/field", "unknown", nil)
}

func (c caller) label(hot romstream.Field) {
	t, withField := c.t, fmt.Appendf(nil, `{"class": "cold", "field": %s}`, encoded(hot))
	testkit.WantText(t, c.call(422, "PUT /cases/{id}/label", "new", []byte(`{"class": "cold"}`)), "send the field")
	testkit.WantText(t, c.call(200, "PUT /cases/{id}/label?time=86400", "new", withField), "stored")
	testkit.WantText(t, c.call(200, "PUT /cases/{id}/label", "new", withField), "repeated")
	c.call(409, "PUT /cases/{id}/label", "toy-0", withField)
	c.call(409, "PUT /cases/{id}/label", "new", []byte(`{"class": "hot"}`))
	testkit.WantText(t, c.call(200, "PUT /cases/{id}/label?correct=true", "new", []byte(`{"class": "hot"}`)), "corrected")
	testkit.WantText(t, c.call(200, "GET /cases/{id}", "new", nil), `"class":"hot","confidence":1,"source":"solver"`, `"reason":"imported"`, `"time":"1970-01-02T00:00:00Z"`)
	testkit.WantText(t, c.call(422, "PUT /cases/{id}/label", "new", npy.Encode([]float64{1, 2})), "wrong shape")
	for _, body := range []string{`{}`, `{"clas": "hot"}`, `{"snapshots": [[1, 2], [3]]}`, `{"snapshots": [[]]}`, `{"snapshots": [[1, null]]}`, `{"snapshots": [1]}`, `{"class": 1}`, `{"class": "a"} {}`, `{"snapshots": [[1`, ``} {
		c.call(400, "PUT /cases/{id}/label", "new", []byte(body))
	}
	if field := c.call(200, "GET /cases/{id}/field", "new", nil); field != string(npy.Encode(hot)) {
		t.Error("the field has changed")
	}
}

func (c caller) sense(hot romstream.Field) {
	layout := func(first float64) []byte {
		return fmt.Appendf(nil, `{"sensors": [{"name": "a", "point": [%v], "noise": 1}, {"name": "NaN", "point": [24], "noise": 1}, {"name": "c", "point": [36], "noise": 1}]}`, first)
	}
	t, reading := c.t, fmt.Appendf(nil, `{"case": "r", "time": 60, "values": {"a": %v, "NaN": NaN, "c": %v}}`, hot[12], hot[36])
	testkit.WantText(t, c.call(422, "POST /readings", "", reading), "no layout")
	testkit.WantText(t, c.call(422, "PUT /layouts/{name}", "default", layout(12000)), "off the mesh")
	c.call(200, "PUT /layouts/{name}", "default", layout(10))
	c.call(409, "PUT /layouts/{name}", "default", layout(12))
	c.call(200, "PUT /layouts/{name}?replace=true", "default", layout(12))
	testkit.WantText(t, c.call(200, "GET /layouts", "", nil), "[12,0,0]")
	testkit.WantText(t, c.call(200, "POST /readings", "", reading), `"class":"hot"`, `"left_out":{"NaN":"nan"}`, `"too_few":true`, `"time":"1970-01-01T00:01:00Z"`)
	testkit.WantText(t, c.call(200, "GET /cases/{id}", "r", nil), `"reconstructed":true`)
	c.call(409, "POST /readings", "", []byte(`{"case": "r", "values": {"a": 900}}`))
	c.call(400, "POST /readings", "", []byte(`{"case": "s", "values": [900]}`))
	testkit.WantText(t, c.call(422, "POST /readings", "", []byte(`{"values": {"a": 900}}`)), "id is unusable")
}

func (c caller) follow() {
	t := c.t
	lines := slices.Collect(strings.Lines(c.call(200, "GET /recommendations?follow=false", "", nil)))
	if later := c.call(200, "GET /recommendations?follow=false&after=3", "", nil); len(lines) < servicetest.Labels || !strings.HasPrefix(later, lines[3]) {
		t.Errorf("%d answers, and after the third:\n%.300s", len(lines), later)
	}
	c.call(400, "GET /recommendations?after=99999", "", nil)
	request := testkit.Must(http.NewRequestWithContext(testkit.Context(t), "GET", c.HTTP+"/api/v1/recommendations?after=now", nil))(t)
	request.Header.Set("Accept", "text/event-stream")
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	c.call(202, "PUT /cases/{id}", "live", encoded(testkit.ToyField(-1)))
	for events := bufio.NewScanner(response.Body); !strings.Contains(events.Text(), `"case":"live"`); {
		if !events.Scan() || strings.HasPrefix(events.Text(), "{") {
			t.Fatalf("the events ended with %q: %v", events.Text(), events.Err())
		}
	}
}

func TestUMBridgeGivesItsSizesOnceTheyAreKnown(t *testing.T) {
	c, first := newCaller(t), testkit.ToyCase(0)
	sizes := func(path string) string {
		status, answer := c.send("POST", path, []byte(`{"name": "classifier"}`))
		return fmt.Sprint(status, " ", string(answer))
	}
	testkit.WantText(t, sizes("/InputSizes")+sizes("/OutputSizes"), `200 {"inputSizes":[48]}`, "503 ")
	solved := control.Submission{Case: first.ID, Field: npy.Encode(first.Field), Snapshots: npy.EncodeRows(testkit.ToySolve(first.Field)), More: true}
	testkit.Must(control.Submit.Ask(t.Context(), c.Learner, solved))(t)
	testkit.WantText(t, sizes("/OutputSizes"), `200 {"outputSizes":[1,3,4]}`)
}

func TestTheClassifierIsAConformingUMBridgeModel(t *testing.T) {
	c, cold := newCaller(t), encoded(testkit.ToyField(-1.5))
	post := func(path, format string, values ...any) string {
		status, answer := c.send("POST", path, fmt.Appendf(nil, format, values...))
		return fmt.Sprint(status, " ", string(answer))
	}
	testkit.WantText(t, post("/Evaluate", `{"name": "classifier", "input": [%s]}`, cold), `503 {"error":{"type":"InvalidOutput"`, "no model yet")
	testkit.Check(t, c.Teach(testkit.Context(t), servicetest.HotOrCold))
	if _, info := c.send("GET", "/Info", nil); string(info) != `{"protocolVersion":1.0,"models":["classifier","probabilities"]}`+"\n" {
		t.Errorf("the info is %s", info)
	}
	for _, exchange := range [][3]string{
		{"/ModelInfo", `{"name": "classifier"}`, `200 {"support":{"Evaluate":true,"Gradient":false,"ApplyJacobian":false,"ApplyHessian":false}}`},
		{"/InputSizes", `{"name": "classifier", "config": {}}`, `200 {"inputSizes":[48]}`},
		{"/OutputSizes", `{"name": "classifier"}`, `200 {"outputSizes":[1,2,4]}`},
		{"/OutputSizes", `{"name": "probabilities", "config": {"classes": ["a", "hot", "cold"], "other": 1}}`, `200 {"outputSizes":[3]}`},
	} {
		if got := post(exchange[0], "%s", exchange[1]); got != exchange[2]+"\n" {
			t.Errorf("%s gave %s", exchange[:2], got)
		}
	}
	for _, exchange := range [][3]string{
		{"/Evaluate", `{"name": "wrong"}`, umbridge.ModelNotFound},
		{"/Evaluate", `{"name": "wrong", "input": 3}`, umbridge.ModelNotFound},
		{"/ModelInfo", `{"name": "wrong"}`, umbridge.ModelNotFound},
		{"/Evaluate", `{"name": "classifier"}`, umbridge.InvalidInput},
		{"/Evaluate", `{"name": "classifier", "input": [[1, 2]]}`, umbridge.InvalidInput},
		{"/Evaluate", `{"name": "classifier", "input": [[NaN]]}`, umbridge.InvalidInput},
		{"/Evaluate", fmt.Sprintf(`{"name": "classifier", "input": [%s, %[1]s]}`, cold), umbridge.InvalidInput},
		{"/Gradient", `{"name": "classifier"}`, umbridge.UnsupportedFeature},
	} {
		status, body, _ := strings.Cut(post(exchange[0], "%s", exchange[1]), " ")
		if fault := decoded[map[string]map[string]string](t, body); status != "400" || len(fault) != 1 || len(fault["error"]) != 2 || fault["error"]["type"] != exchange[2] {
			t.Errorf("%.80s gave %s %s", exchange[:2], status, body)
		}
	}
	answer := decoded[map[string][][]float64](t, post("/Evaluate", `{"name": "classifier", "input": [%s], "config": {"classes": ["tepid", "cold", "hot"]}}`, cold)[4:])
	if out := answer["output"]; len(answer) != 1 || out[0][0] != 1 || math.Abs(out[1][2]+out[1][1]-1) > 1e-9 || out[2][0] != out[1][1] || out[2][2] != 1 {
		t.Errorf("the answer is %v", answer)
	}
	client := testkit.Must(umbridge.Parse(strings.Replace(c.HTTP, "http", "umbridge", 1)+"/probabilities", umbridge.Options{}))(t)
	label := testkit.Must(client.Solve(testkit.Context(t), romstream.Job{Case: romstream.Case{Field: testkit.ToyField(-1.5)}}, ""))(t)
	if status := testkit.Must(control.ReadStatus.Ask(t.Context(), c.Learner, struct{}{}))(t); label.Snapshots[0][slices.Index(status.Classes, "cold")] != answer["output"][1][1] || status.Cases != servicetest.Labels {
		t.Errorf("our own client got %v, and the campaign has %d cases", label, status.Cases)
	}
}

func TestALargeLabelArrivesWholeInEitherForm(t *testing.T) {
	c, snapshots := newCaller(t), [][]float64{make([]float64, 600_000), make([]float64, 600_000)}
	for i := range snapshots[1] {
		snapshots[1][i] = float64(i) / 7
	}
	body := fmt.Appendf(nil, `{"snapshots": %s, "field": %s}`, encoded(snapshots), encoded(testkit.ToyField(1)))
	testkit.WantText(t, c.call(200, "PUT /cases/{id}/label", "a", body), "stored")
	testkit.WantText(t, c.call(200, "PUT /cases/{id}/label", "a", npy.EncodeRows(snapshots)), "repeated")
	snapshots[1][599_999]++
	c.call(409, "PUT /cases/{id}/label", "a", npy.EncodeRows(snapshots))
}

func TestALabelBeyondTheLimitIsRefusedByItsHeader(t *testing.T) {
	start := append(npy.Header("<f4", []int{3, 700_000_000}), make([]byte, 1000)...)
	testkit.WantText(t, newCaller(t).call(413, "PUT /cases/{id}/label", "a", start), "3 snapshots of 700000000 values", "limit is 2000000000")
}

func TestDamageIsTheServicesFault(t *testing.T) {
	dir := t.TempDir()
	c := newCallerIn(t, dir)
	c.call(200, "PUT /cases/{id}/label", "a", fmt.Appendf(nil, `{"class": "cold", "field": %s}`, encoded(testkit.ToyField(1))))
	testkit.Check(t, os.RemoveAll(dir+"/store/fields"))
	testkit.WantText(t, c.call(500, "GET /cases/{id}/field", "a", nil), "reading the field")
}
