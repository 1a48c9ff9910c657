package dashboard

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"reflect"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/web/shared"
)

// policy allows the page's own script, style sheet and requests, and nothing inline.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

const (
	keptMeshes   = 16
	meshPatience = 30 * time.Second
)

// document is a response, with the tag by which a browser asks whether it has changed.
type document struct {
	kind, tag string
	body      []byte
}

func newDocument(kind string, body []byte) document {
	return document{"text/" + kind + "; charset=utf-8", `"` + digest(string(body)) + `"`, body}
}

func (d document) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Content-Type", d.kind)
	w.Header().Set("Cache-Control", "private, no-cache")
	w.Header().Set("ETag", d.tag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(d.body))
}

// snapshot is the page at one moment.
type snapshot struct {
	facts facts
	page  document
}

// live does nothing but answer requests, so it costs nothing while nobody looks.
type live struct {
	learner control.Client
	latest  shared.Result[snapshot]

	drawing sync.Mutex // one mesh at a time
	meshes  map[meshRequest]document
}

// meshRequest is all that a drawing of the mesh depends on.
type meshRequest struct{ key, id, caseState string }

// Mount adds the dashboard's routes.
func Mount(mux *http.ServeMux, learner control.Client) {
	l := &live{learner: learner, meshes: map[meshRequest]document{}}
	mux.Handle("GET /{$}", answer(l.page))
	mux.Handle("GET /dashboard/mesh", answer(l.mesh))
	mux.Handle("GET /dashboard/style.css", newDocument("css", []byte(style)))
	mux.Handle("GET /dashboard/live.js", newDocument("javascript", []byte(script)))
	mux.Handle("GET /dashboard/{$}", http.RedirectHandler("/", http.StatusFound))
}

func answer(produce func(*http.Request) (document, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if d, err := produce(r); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			d.ServeHTTP(w, r)
		}
	}
}

func (l *live) refresh(ctx context.Context, last snapshot) (snapshot, error) {
	f, err := readFacts(ctx, l.learner, last.facts)
	if err != nil || reflect.DeepEqual(f, last.facts) {
		return last, err
	}
	p, err := newPage(f)
	if err != nil {
		return last, err
	}
	body, err := render("page.html", p)
	return snapshot{f, newDocument("html", body)}, err
}

func (l *live) page(*http.Request) (document, error) {
	current, err := l.latest.Get(l.refresh)
	if err == nil {
		return current.page, nil
	}
	body, err := render("page.html", page{Unreachable: err.Error()})
	return newDocument("html", body), err
}

func (l *live) mesh(r *http.Request) (document, error) {
	current, err := l.latest.Get(l.refresh)
	if err != nil {
		return document{}, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), meshPatience)
	defer cancel()
	request := meshRequest{key: current.facts.meshKey(), id: cmp.Or(r.URL.Query().Get("case"), current.facts.latestSolved())}
	c, err := control.ReadCase.Ask(ctx, l.learner, request.id)
	if err != nil {
		return document{}, err
	}
	if c != nil {
		request.caseState = string(c.Stage)
		if c.Answer != nil {
			request.caseState += " " + c.Answer.Class
		}
	}
	l.drawing.Lock()
	defer l.drawing.Unlock()
	if kept, found := l.meshes[request]; found {
		return kept, nil
	}
	if err := ctx.Err(); err != nil {
		return document{}, err
	}
	panel, err := readMesh(ctx, l.learner, request.id, current.facts.Status)
	if err != nil {
		return document{}, err
	}
	body, err := render("mesh", panel)
	if err != nil {
		return document{}, err
	}
	if len(l.meshes) >= keptMeshes {
		clear(l.meshes)
	}
	l.meshes[request] = newDocument("html", body)
	return l.meshes[request], nil
}
