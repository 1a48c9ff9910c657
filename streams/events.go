package streams

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Event is something that a campaign's owner wants to know: an alarm, or a change of model or dictionary.
type Event struct {
	// Number counts the campaign's events, from 1. An event may be published more than once.
	Number int       `json:"number"`
	Time   time.Time `json:"time"`
	// Cases is the number of cases that had been seen.
	Cases int `json:"cases"`
	// CaseTime is the time that the last of them came with.
	CaseTime time.Time `json:"case_time,omitzero"`
	// Kind is inputs, accuracy or sensors for an alarm and its kind of news, and else model or dictionary.
	Kind string `json:"kind"`
	// State is raised or cleared for an alarm, changed for news that is none, and serving or refused for a model.
	State   string `json:"state"`
	Message string `json:"message"`
	// Change names what the tests have found, such as "new pattern" or "frozen".
	Change string `json:"change,omitempty"`
	// Layout names the sensors that it is about, if any.
	Layout string `json:"layout,omitempty"`
	// Model is the version that the event is about, if any.
	Model int `json:"model,omitempty"`
	// Node and Point say where on the mesh the fields have changed most.
	Node  *int        `json:"node,omitempty"`
	Point *[3]float64 `json:"point,omitempty"`
}

// PublishEvent tells the users.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishEvent(ctx context.Context, event Event) error {
	body, err := json.Marshal(event)
	if err != nil {
		return err
	}
	id := fmt.Sprint(event.Number, "-", event.Time.UnixNano())
	return c.send(ctx, eventStream, &nats.Msg{Subject: c.subject("events"), Header: nats.Header{jetstream.MsgIDHeader: {id}}, Data: body})
}
