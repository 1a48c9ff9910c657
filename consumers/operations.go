package consumers

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/romstream/romstream/internal/npy"
)

// Desk takes requests for a campaign's learner. A *streams.Campaign passes them through the broker, and a *Learner
// answers them itself.
type Desk interface {
	Request(ctx context.Context, operation string, request []byte) ([]byte, error)
}

// Operation is something that a learner can be asked, with a Q, for an A.
type Operation[Q, A any] struct{ name string }

// handlers holds each operation's work by its name.
var handlers = map[string]func(context.Context, *Learner, []byte) ([]byte, error){
	// The client asks for this one, which is no JSON, without importing this package.
	"mesh": func(_ context.Context, l *Learner, _ []byte) ([]byte, error) { return npy.EncodeMesh(l.Mesh), nil },
}

func newOperation[Q, A any](name string, work func(context.Context, *Learner, Q) (A, error)) Operation[Q, A] {
	handlers[name] = func(ctx context.Context, l *Learner, request []byte) ([]byte, error) {
		var question Q
		if len(request) > 0 {
			if err := json.Unmarshal(request, &question); err != nil {
				return nil, fmt.Errorf("the request for %s cannot be read: %w", name, err)
			}
		}
		answer, err := work(ctx, l, question)
		if err != nil {
			return nil, err
		}
		return json.Marshal(answer)
	}
	return Operation[Q, A]{name}
}

// Ask carries the operation out.
func (o Operation[Q, A]) Ask(ctx context.Context, desk Desk, question Q) (answer A, err error) {
	request, err := json.Marshal(question)
	if err != nil {
		return answer, err
	}
	reply, err := desk.Request(ctx, o.name, request)
	if err == nil {
		err = json.Unmarshal(reply, &answer)
	}
	return answer, err
}

// Request implements Desk.
func (l *Learner) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	handle, found := handlers[operation]
	if !found {
		return nil, fmt.Errorf("the learner does not know the operation %q; upgrade it", operation)
	}
	return handle(ctx, l, request)
}
