// Package control lists what commands and pages can ask of a campaign's learner, with the form of each question and
// answer. Package consumers does the work.
package control

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
)

// Client takes requests for a campaign's learner. A *streams.Campaign passes them through the broker, and a
// *consumers.Learner answers them itself.
type Client interface {
	Request(ctx context.Context, operation string, request []byte) ([]byte, error)
}

// Operation is something that a learner can be asked, with a Q, for an A. Both travel as JSON.
type Operation[Q, A any] struct {
	// Name is the last word of its subject.
	Name string
}

// Ask carries the operation out.
func (o Operation[Q, A]) Ask(ctx context.Context, learner Client, question Q) (answer A, err error) {
	request, err := encode(question)
	if err != nil {
		return answer, err
	}
	reply, err := learner.Request(ctx, o.Name, request)
	if err == nil {
		err = json.Unmarshal(reply, &answer)
	}
	return answer, err
}

// attacher is a question with a large part, which travels behind the JSON and a zero byte.
type attacher interface {
	detach() []byte
	attach([]byte)
}

func encode[Q any](question Q) ([]byte, error) {
	var attachment []byte
	large, ok := any(&question).(attacher)
	if ok {
		attachment = large.detach()
	}
	text, err := json.Marshal(question)
	if err != nil || attachment == nil {
		return text, err
	}
	return slices.Concat(text, []byte{0}, attachment), nil
}

// Decode reads the question of a request. The question may share the request's bytes.
func Decode[Q any](request []byte, question *Q) error {
	large, ok := any(question).(attacher)
	text, attachment, found := bytes.Cut(request, []byte{0})
	if !ok || !found {
		return json.Unmarshal(request, question)
	}
	err := json.Unmarshal(text, question)
	large.attach(attachment)
	return err
}
