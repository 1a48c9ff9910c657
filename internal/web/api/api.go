// Package api serves a campaign over HTTP: its own routes below /api/v1/, which openapi.json describes, and the
// classifier as a UM-Bridge model. It keeps nothing but a copy of the model, so any process can serve it.
package api

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

const prefix = "/api/v1"

// Limits on a request's body. A field may take valueBytes for each node, which allows for indented JSON.
const (
	smallBody  = 1 << 20
	valueBytes = 40
	labelBody  = 512 << 20
)

//go:embed openapi.json
var description []byte

type api struct {
	campaign *streams.Campaign
	learner  control.Client
	// bodies counts the bytes of the large requests that are being served.
	bodies *semaphore.Weighted

	mutex   sync.Mutex
	current release
}

// release is what the learner last gave the classifiers.
type release struct {
	published time.Time
	nodes     int
	windowed  bool
	model     *recommender.Model // nil during the bootstrap
}

func (r release) fieldBody() int64 { return smallBody + valueBytes*int64(r.nodes) }

// A route returns an error only before it has written anything.
type route func(http.ResponseWriter, *http.Request) error

func (a *api) routes() map[string]route {
	return map[string]route{
		"GET /openapi.json":         describe,
		"GET /status":               a.status,
		"GET /estimate":             a.estimate,
		"POST /classify":            a.classify,
		"PUT /cases/{id}":           a.publish,
		"GET /cases/{id}":           a.fetchCase,
		"GET /cases/{id}/field":     a.fetchField,
		"GET /cases/{id}/snapshots": a.fetchSnapshots,
		"PUT /cases/{id}/label":     a.label,
		"GET /recommendations":      a.follow,
		"GET /layouts":              a.layouts,
		"PUT /layouts/{name}":       a.register,
		"POST /readings":            a.reading,
	}
}

// Routes returns the handlers by their http.ServeMux patterns.
func Routes(campaign *streams.Campaign, learner control.Client) map[string]http.Handler {
	a := &api{campaign: campaign, learner: learner, bodies: semaphore.NewWeighted(labelBody)}
	mux := http.NewServeMux()
	methods := map[string][]string{}
	for pattern, handle := range a.routes() {
		method, path, _ := strings.Cut(pattern, " ")
		mux.Handle(method+" "+prefix+path, handle)
		methods[path] = append(methods[path], method)
	}
	for path, allowed := range methods {
		mux.Handle(prefix+path, route(func(w http.ResponseWriter, r *http.Request) error {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			return problem{http.StatusMethodNotAllowed, fmt.Sprintf("%s takes %s, not %s", path, strings.Join(allowed, " or "), r.Method)}
		}))
	}
	mux.Handle(prefix+"/", route(func(http.ResponseWriter, *http.Request) error {
		return problem{http.StatusNotFound, "there is no such route; " + prefix + "/openapi.json lists them, and a / within an id is written %2F"}
	}))
	handlers := a.bridgeRoutes()
	handlers[prefix+"/"] = mux
	return handlers
}

// problem is an error with its HTTP status.
type problem struct {
	status  int
	message string
}

func (p problem) Error() string { return p.message }

func badRequest(format string, values ...any) error {
	return problem{http.StatusBadRequest, fmt.Sprintf(format, values...)}
}

// problemOf goes by the error's class.
func problemOf(err error) problem {
	own, ok := errors.AsType[problem](err)
	if ok {
		return own
	}
	p := problem{message: err.Error()}
	refusal, ok := errors.AsType[*romstream.Refusal](err)
	if ok {
		p.message = refusal.Reason
	}
	switch errclass.Of(err) {
	case errclass.BadInput:
		p.status = http.StatusUnprocessableEntity
	case errclass.Conflict:
		p.status = http.StatusConflict
	case errclass.Corrupt:
		p.status = http.StatusInternalServerError
	default:
		p.status = http.StatusServiceUnavailable
	}
	return p
}

func (handle route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := handle(w, r); err != nil {
		p := problemOf(err)
		if p.status == http.StatusServiceUnavailable {
			w.Header().Set("Retry-After", "1")
		}
		_ = reply(w, p.status, map[string]string{"error": p.message})
	}
}

func reply[T any](w http.ResponseWriter, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return problem{http.StatusInternalServerError, err.Error()}
	}
	return send(w, status, "application/json", append(body, '\n'))
}

func send(w http.ResponseWriter, status int, contentType string, body []byte) error {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // it fails only if the client has gone
	return nil
}

// release looks for a newer release each time, so that an answer never comes from a model that was rolled back.
func (a *api) release(ctx context.Context) (release, error) {
	published, err := a.campaign.ReleaseTime(ctx)
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if err != nil || (a.current.nodes > 0 && !published.After(a.current.published)) {
		return a.current, err
	}
	newest, found, err := a.campaign.CurrentRelease(ctx)
	if err != nil && a.current.nodes > 0 { // it was replaced while it was read
		return a.current, nil
	} else if !found {
		return release{}, errclass.Transient.Wrap(errors.Join(streams.ErrNoCampaign, err))
	}
	next := release{published: newest.Published, nodes: newest.MeshNodes, windowed: newest.Windowed}
	if len(newest.Model) > 0 {
		next.model, err = recommender.Decode(newest.Model)
		if err != nil {
			return release{}, err
		}
	}
	a.current = next
	return next, nil
}

func describe(w http.ResponseWriter, _ *http.Request) error {
	return send(w, http.StatusOK, "application/json", description)
}

func (a *api) status(w http.ResponseWriter, r *http.Request) error {
	status, err := control.ReadStatus.Ask(r.Context(), a.learner, struct{}{})
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, status)
}

func (a *api) estimate(w http.ResponseWriter, r *http.Request) error {
	question := control.Question{Quantiles: r.URL.Query()["quantile"], Above: r.URL.Query()["above"]}
	_, _, err := question.Parse()
	if err != nil {
		return badRequest("%v", err)
	}
	estimate, err := control.ReadEstimate.Ask(r.Context(), a.learner, question)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, estimate)
}
