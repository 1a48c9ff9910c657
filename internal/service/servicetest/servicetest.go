// Package servicetest starts a service on the toy problem, for the tests of what talks to one.
package servicetest

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web/api"
)

// Labels is the size of the toy campaign's bootstrap.
const Labels = 24

// Toy is a service with no solver.
type Toy struct {
	*service.Service
	// HTTP is the address of its API.
	HTTP   string
	server *httptest.Server
}

// Start serves a new campaign in dir, on free ports. The caller closes it.
func Start(ctx context.Context, dir string) (*Toy, error) {
	s, err := service.Start(ctx, service.Config{
		Dir: dir, Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: testkit.ToyMesh(),
		Adjust: func(s *consumers.Settings) { s.Classes, s.Policy.Bootstrap = 3, Labels },
	})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	for pattern, handler := range api.Routes(s.Campaign, s.Campaign) {
		mux.Handle(pattern, handler)
	}
	server := httptest.NewServer(mux)
	return &Toy{s, server.URL, server}, s.Classifier.AwaitModel(ctx, 0)
}

// Teach imports the first toy cases with their snapshots, or with the classes that name gives if it is not nil, and
// returns once the model serves.
func (t *Toy) Teach(ctx context.Context, name func(weight float64) string) error {
	for _, c := range testkit.ToyCases(0, Labels) {
		submission := control.Submission{Case: c.ID, Field: npy.Encode(c.Field), Snapshots: npy.EncodeRows(testkit.ToySolve(c.Field)), More: true}
		if name != nil {
			submission.Class = name(testkit.ToyWeight(c.Field, 0))
			submission.Snapshots = nil
		}
		if _, err := control.Submit.Ask(ctx, t.Learner, submission); err != nil {
			return err
		}
	}
	if status, err := control.CatchUp.Ask(ctx, t.Learner, false); err != nil || status.Model == 0 {
		return errors.Join(errors.New("the toy campaign got no model"), err)
	}
	return t.Classifier.AwaitModel(ctx, 1)
}

// HotOrCold names a class by the weight of a toy field's first mode.
func HotOrCold(weight float64) string {
	if weight > 0 {
		return "hot"
	}
	return "cold"
}

// Close stops the service.
func (t *Toy) Close() error {
	t.server.CloseClientConnections()
	t.server.Close()
	return t.Stop(context.Background())
}
