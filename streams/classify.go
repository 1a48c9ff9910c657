package streams

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
)

// ErrNoModel means that a field cannot be classified at once, since the campaign is in its bootstrap.
var ErrNoModel = errors.New("the campaign has no model yet; publish the field, or try again after the bootstrap")

// declined is the reply to a request that gets no recommendation.
type declined struct {
	romstream.Refusal
	// Retry says that the fault is not the field's.
	Retry bool `json:"retry,omitempty"`
}

// ServeClassifications answers requests to classify a field of a mesh of the given size, until stop has returned.
// Each request goes to one of the processes that serve them. classify may return ErrNoModel.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ServeClassifications(nodes int, classify func(romstream.Case) (romstream.Recommendation, error)) (stop func(), err error) {
	return c.serveEach(c.subject("classify"), fieldQueue.name, maxFieldBytes(nodes), func(request *nats.Msg, body []byte) ([]byte, error) {
		id := clip(request.Header.Get(caseHeader))
		answer, err := classifyBody(id, request.Header, body, nodes, classify)
		if err == nil {
			return answer, nil
		}
		return json.Marshal(declined{Refusal: bounded(*refusalOf(id, "", err).Refusal), Retry: errors.Is(err, ErrNoModel)})
	})
}

// maxFieldBytes allows for the widest numbers and the longest header of a .npy file.
func maxFieldBytes(nodes int) int { return 16*nodes + 1<<20 }

func classifyBody(id string, header nats.Header, body []byte, nodes int, classify func(romstream.Case) (romstream.Recommendation, error)) ([]byte, error) {
	field, err := DecodeField(body, nodes)
	if err != nil {
		return nil, err
	}
	at, err := timeIn(header)
	if err != nil {
		return nil, err
	}
	answer, err := classify(romstream.Case{ID: id, Field: field, Time: at})
	if err != nil {
		return nil, err
	}
	return json.Marshal(answer)
}

// Classify asks a classifier, and nothing is recorded. It returns ErrNoModel, or a *romstream.Refusal for a field
// that does not suit the mesh.
func (c *Campaign) Classify(ctx context.Context, field romstream.Case) (answer romstream.Recommendation, err error) {
	err = checkCase(cmp.Or(field.ID, "unnamed"), field.Time)
	if err != nil {
		return answer, err
	}
	reply, err := c.exchange(ctx, &nats.Msg{Subject: c.subject("classify"), Header: headerOf(field), Data: npy.Encode(field.Field)}, math.MaxInt)
	if errors.Is(err, nats.ErrNoResponders) {
		return answer, fmt.Errorf("no classifier answers for the campaign %q; start `romstream serve`", c.name)
	}
	var refusal declined
	if err == nil {
		err = errors.Join(json.Unmarshal(reply, &refusal), json.Unmarshal(reply, &answer))
	}
	switch {
	case refusal.Retry:
		return answer, ErrNoModel
	case refusal.Reason != "":
		return answer, &refusal.Refusal
	}
	return answer, err
}
