package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/solvers/umbridge"
	"github.com/romstream/romstream/streams"
)

// The models take one vector, the field. classifierModel returns the class's index, the probability of each class, and
// [confidence, novelty, model, dictionary]; probabilitiesModel returns only the second, for tools that read one vector.
const (
	classifierModel    = "classifier"
	probabilitiesModel = "probabilities"
)

var bridgeModels = []string{classifierModel, probabilitiesModel}

// bridgeError is an error of the protocol's own.
type bridgeError struct{ kind, message string }

func (e bridgeError) Error() string { return e.message }

// bridgeCall is a request for a model that exists.
type bridgeCall struct {
	Name string `json:"name"`
	// Input and Config are read later, since an unknown model must be reported before a fault in them.
	Input  json.RawMessage `json:"input"`
	Config json.RawMessage `json:"config"`
	release
}

type bridgeHandler func(context.Context, http.ResponseWriter, bridgeCall) error

func (a *api) bridgeRoutes() map[string]http.Handler {
	unsupported := a.bridge(func(context.Context, http.ResponseWriter, bridgeCall) error {
		return bridgeError{umbridge.UnsupportedFeature, "a class has no derivatives; only Evaluate is supported"}
	})
	return map[string]http.Handler{
		"GET /Info": route(func(w http.ResponseWriter, _ *http.Request) error {
			return reply(w, http.StatusOK, umbridge.Info{ProtocolVersion: "1.0", Models: bridgeModels})
		}),
		"POST /ModelInfo": a.bridge(func(_ context.Context, w http.ResponseWriter, _ bridgeCall) error {
			var info umbridge.ModelInfo
			info.Support.Evaluate = true
			return reply(w, http.StatusOK, info)
		}),
		"POST /InputSizes": a.bridge(func(_ context.Context, w http.ResponseWriter, call bridgeCall) error {
			return reply(w, http.StatusOK, umbridge.InputSizes{Sizes: []int{call.nodes}})
		}),
		"POST /OutputSizes":   a.bridge(a.outputSizes),
		"POST /Evaluate":      a.bridge(evaluate),
		"POST /Gradient":      unsupported,
		"POST /ApplyJacobian": unsupported,
		"POST /ApplyHessian":  unsupported,
	}
}

// bridge ignores the content type, which clients leave out, and writes errors with no keys but the protocol's.
func (a *api) bridge(handle bridgeHandler) http.Handler {
	return route(func(w http.ResponseWriter, r *http.Request) error {
		err := a.serveCall(w, r, handle)
		if err == nil {
			return nil
		}
		var fault umbridge.Fault
		status := problemOf(err).status
		fault.Error.Type = umbridge.InvalidInput
		fault.Error.Message = err.Error()
		if own, ok := errors.AsType[bridgeError](err); ok {
			fault.Error.Type, status = own.kind, http.StatusBadRequest
		} else if status >= http.StatusInternalServerError {
			fault.Error.Type = umbridge.InvalidOutput
		}
		return reply(w, status, fault)
	})
}

func (a *api) serveCall(w http.ResponseWriter, r *http.Request, handle bridgeHandler) (err error) {
	var call bridgeCall
	call.release, err = a.release(r.Context())
	if err != nil {
		return err
	}
	body, done, err := a.readBody(w, r, call.fieldBody())
	if err != nil {
		return err
	}
	defer done()
	err = json.Unmarshal(body, &call)
	if err != nil {
		return badRequest("the body is not UM-Bridge's JSON, whose numbers are all finite: %v", err)
	}
	if !slices.Contains(bridgeModels, call.Name) {
		return bridgeError{umbridge.ModelNotFound, fmt.Sprintf("there is no model %.80q; the models are %q", call.Name, bridgeModels)}
	}
	return handle(r.Context(), w, call)
}

// classes returns the classes in the order of the output. The config may fix it, since a solver that names classes
// can add one at any time.
func (c bridgeCall) classes() ([]string, error) {
	var config struct {
		Classes []string `json:"classes"`
	}
	if len(c.Config) > 0 && json.Unmarshal(c.Config, &config) != nil {
		return nil, badRequest(`the config must be an object, and its "classes", if any, a list of texts`)
	}
	switch {
	case len(config.Classes) > 0:
		return config.Classes, nil
	case c.model == nil:
		return nil, streams.ErrNoModel
	}
	return c.model.Classes, nil
}

func (c bridgeCall) output(index float64, probabilities []float64, r romstream.Recommendation) [][]float64 {
	if c.Name == probabilitiesModel {
		return [][]float64{probabilities}
	}
	return [][]float64{{index}, probabilities, {r.Confidence, r.Novelty, float64(r.Model), float64(r.Dictionary)}}
}

// outputSizes asks the learner before the first model, since clients want the sizes as they connect.
func (a *api) outputSizes(ctx context.Context, w http.ResponseWriter, call bridgeCall) error {
	classes, err := call.classes()
	if errors.Is(err, streams.ErrNoModel) {
		planned, _ := control.ReadPlannedClasses.Ask(ctx, a.learner, struct{}{}) // 0 if the learner is down
		classes = make([]string, planned)
		if planned > 0 {
			err = nil
		}
	}
	if err != nil {
		return err
	}
	var answer umbridge.OutputSizes
	for _, vector := range call.output(0, make([]float64, len(classes)), romstream.Recommendation{}) {
		answer.Sizes = append(answer.Sizes, len(vector))
	}
	return reply(w, http.StatusOK, answer)
}

func (c bridgeCall) field() (field romstream.Field, err error) {
	count := 0
	reader := newNumberReader(bytes.NewBuffer(c.Input))
	err = reader.elements('[', ']', func() (err error) {
		if field != nil {
			return errors.New("a second vector")
		}
		field, count, err = reader.field(c.nodes)
		return err
	})
	if err != nil || field == nil {
		return nil, badRequest("the input must be one vector of %d finite numbers", c.nodes)
	}
	err = field.Check(c.nodes)
	if count > c.nodes {
		err = tooManyValues(count, c.nodes)
	}
	if err != nil {
		return nil, badRequest("%v", err)
	}
	return field, nil
}

func evaluate(_ context.Context, w http.ResponseWriter, call bridgeCall) error {
	field, err := call.field()
	if err != nil {
		return err
	}
	classes, err := call.classes()
	if err != nil || call.model == nil {
		return cmp.Or(err, streams.ErrNoModel)
	}
	prediction := call.model.PredictFields(romstream.Case{Field: field})[0]
	probabilities := make([]float64, len(classes))
	for i, name := range classes {
		if class := slices.Index(call.model.Classes, name); class >= 0 {
			probabilities[i] = prediction.Probabilities[class]
		}
	}
	index := float64(slices.Index(classes, prediction.Class))
	return reply(w, http.StatusOK, umbridge.Evaluation{Output: call.output(index, probabilities, prediction.Recommendation)})
}
