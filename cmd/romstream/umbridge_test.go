package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/solvers/umbridge"
	"github.com/romstream/romstream/internal/testkit"
)

func TestServeLabelsThroughUMBridgeAndIsAModelItself(t *testing.T) {
	inToyFolder(t, 8)
	solver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request umbridge.Request
		_ = json.NewDecoder(r.Body).Decode(&request)
		if r.URL.Path == "/Evaluate" {
			_ = json.NewEncoder(w).Encode(umbridge.Evaluation{Output: testkit.ToySolve(request.Input[0])})
			return
		}
		_, _ = fmt.Fprintf(w, `{"protocolVersion": 1.0, "models": ["rod"], "support": {"Evaluate": true}, "inputSizes": [%d], "outputSizes": [5]}`, testkit.ToyNodes)
	}))
	defer solver.Close()
	address := strings.Replace(solver.URL, "http", "umbridge", 1)
	testkit.WantText(t, call(t, 2, "run", "--dir", "d", "--solver", address, "toy.npy").stderr, "names no model")
	served := spawn(t, "serve", "--dir", "d", "--mesh", "mesh.npy", "--solver", address+"/rod", "--bootstrap", "8", "--classes", "2",
		"--listen", "127.0.0.1:0", "--http", "127.0.0.1:0").awaitLog(t, "serving")
	if rows := csvRows(t, call(t, 0, "publish", "--nats", served.NATS, "--wait", "toy.npy").stdout); len(rows) != 8 || rows[7][3] != "solver" {
		t.Errorf("rows %v", rows)
	}
	field := string(testkit.Must(json.Marshal(testkit.ToyField(1)))(t))
	// The solver's answers and the model travel on different streams, so the classifier may take the model a moment later.
	testkit.Await(t, "the classifier to take the model", func() bool {
		response, err := http.Post(served.HTTP+"/api/v1/classify", "application/json", strings.NewReader(field))
		testkit.Check(t, err)
		testkit.Check(t, response.Body.Close())
		return response.StatusCode != http.StatusServiceUnavailable
	})
	for path, exchange := range map[string][2]string{"/Evaluate": {`{"name": "classifier", "input": [` + field + `]}`, `{"output":[[`}, "/api/v1/classify": {field, `"source":"model"`}} {
		response, err := http.Post(served.HTTP+path, "application/json", strings.NewReader(exchange[0]))
		testkit.Check(t, err)
		testkit.WantText(t, string(testkit.Must(io.ReadAll(response.Body))(t)), exchange[1])
		testkit.Check(t, response.Body.Close())
	}
}
