// Package control lists what commands and pages can ask of a campaign's learner, with the form of each question and
// answer. Package consumers does the work.
package control

import (
	"context"
	"encoding/json"
)

// Desk takes requests for a campaign's learner. A *streams.Campaign passes them through the broker, and a
// *consumers.Learner answers them itself.
type Desk interface {
	Request(ctx context.Context, operation string, request []byte) ([]byte, error)
}

// Operation is something that a learner can be asked, with a Q, for an A. Both travel as JSON.
type Operation[Q, A any] struct {
	// Name is the last word of its subject.
	Name string
}

// Ask carries the operation out.
func (o Operation[Q, A]) Ask(ctx context.Context, desk Desk, question Q) (answer A, err error) {
	request, err := json.Marshal(question)
	if err != nil {
		return answer, err
	}
	reply, err := desk.Request(ctx, o.Name, request)
	if err == nil {
		err = json.Unmarshal(reply, &answer)
	}
	return answer, err
}
