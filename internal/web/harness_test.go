package web_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web"
	"github.com/romstream/romstream/producers"
)

const (
	bootstrap = 16
	// markup would run if a page took it for HTML.
	markup = `<script>window.ran=1</script><img src=x onerror="window.ran=1">`
)

// toySolver fails on the cases whose ids say so, with markup for a reason.
type toySolver struct{}

func (toySolver) Solve(_ context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	if strings.HasPrefix(job.Case.ID, "fails") {
		return romstream.Label{}, &romstream.Failure{Case: job.Case.ID, Reason: "diverged " + markup, Stderr: "</pre>" + markup}
	}
	return romstream.Label{Snapshots: testkit.ToySolve(job.Case.Field), Quantities: map[string]float64{markup: job.Case.Field[1]}}, nil
}

// countingClient counts the requests for each operation.
type countingClient struct {
	control.Client
	all, statuses, sketches atomic.Int64
}

func (d *countingClient) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	d.all.Add(1)
	switch operation {
	case "status":
		d.statuses.Add(1)
	case "sketch":
		d.sketches.Add(1)
	}
	return d.Client.Request(ctx, operation, request)
}

// campaign is a running service with its HTTP side, which reaches the learner through the broker.
type campaign struct {
	*service.Service
	learner   *countingClient
	url       string
	closeHTTP func()
}

func startCampaign(t testing.TB, mesh romstream.Mesh) campaign {
	t.Helper()
	s := testkit.Must(service.Start(testkit.Context(t), service.Config{
		Dir: t.TempDir(), Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: mesh, Solver: toySolver{}, Workers: 2,
		Adjust: func(s *consumers.Settings) {
			s.Classes = 3
			s.Policy.Bootstrap = bootstrap
			s.Policy.Share = 0.3
		},
	}))(t)
	t.Cleanup(func() { testkit.Check(t, s.Stop(context.Background())) })
	learner := &countingClient{Client: s.Campaign}
	server := testkit.Must(web.Start(web.Options{Address: "127.0.0.1:0", Campaign: "default", Client: learner}))(t)
	c := campaign{s, learner, server.URL, sync.OnceFunc(server.Close)}
	t.Cleanup(c.closeHTTP)
	return c
}

func (c campaign) publish(t testing.TB, cases ...romstream.Case) {
	t.Helper()
	client := testkit.Must(producers.Connect(producers.Options{URL: c.URL}))(t)
	defer client.Close()
	for _, one := range cases {
		testkit.Check(t, client.Publish(testkit.Context(t), one))
	}
}

func (c campaign) await(t testing.TB, what string, holds func(control.Status) bool) {
	t.Helper()
	testkit.Await(t, what, func() bool { return holds(testkit.Must(c.Status())(t)) })
}

type response struct {
	code   int
	header http.Header
	body   string
}

func get(t testing.TB, url string, headers ...string) response {
	t.Helper()
	request := testkit.Must(http.NewRequestWithContext(testkit.Context(t), http.MethodGet, url, nil))(t)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	reply, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer func() { _ = reply.Body.Close() }()
	return response{reply.StatusCode, reply.Header, string(testkit.Must(io.ReadAll(reply.Body))(t))}
}
