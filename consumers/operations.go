package consumers

import (
	"context"
	"encoding/json"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/streams"
)

// handler answers the requests for one operation.
type handler struct {
	operation string
	answer    func(l *Learner, ctx context.Context, request []byte) ([]byte, error)
}

var handlers = []handler{
	handle(control.ReadAtlas, (*Learner).readAtlas),
	handle(control.ReadCase, (*Learner).readCase),
	handle(control.ListHeld, (*Learner).listHeld),
	handle(control.ReadField, (*Learner).readField),
	handle(control.ListCases, (*Learner).listCases),
	handle(control.ReadWorkload, (*Learner).readWorkload),
	handle(control.ReadSketch, (*Learner).readSketch),
	handle(control.ReadStatus, (*Learner).readStatus),
	handle(control.ReadHistory, (*Learner).readHistory),
	handle(control.ListModels, (*Learner).listModels),
	handle(control.ShowModel, (*Learner).showModel),
	handle(control.ExportModel, (*Learner).exportModel),
	handle(control.ChooseModel, (*Learner).chooseModel),
	handle(control.ShowDictionary, (*Learner).showDictionary),
	handle(control.ExportDictionary, (*Learner).exportDictionary),
	handle(control.RebuildDictionary, (*Learner).rebuildDictionary),
	handle(control.ReadBackup, (*Learner).readBackup),
	handle(control.Verify, (*Learner).verify),
	handle(control.ListJobs, (*Learner).listJobs),
	handle(control.CatchUp, (*Learner).catchUpAndReport),
	handle(control.ExportJobs, (*Learner).exportJobs),
	handle(control.RetryJobs, (*Learner).retryJobs),
	handle(control.Submit, (*Learner).submit),
	handle(control.ReinstateLabels, (*Learner).reinstateLabels),
	handle(control.PlaceSensors, (*Learner).placeSensors),
	handle(control.RegisterLayout, (*Learner).registerLayout),
	handle(control.ListLayouts, (*Learner).listLayouts),
	handle(control.AnswerReadings, (*Learner).answerEncodedReadings),
	// Packages streams and producers ask for these themselves.
	handle(control.Operation[[]string, map[string]streams.Entry]{Name: "recall"}, (*Learner).recall),
	{"mesh", func(l *Learner, _ context.Context, _ []byte) ([]byte, error) { return npy.EncodeMesh(l.Mesh), nil }},
}

func handle[Q, A any](operation control.Operation[Q, A], work func(*Learner, context.Context, Q) (A, error)) handler {
	return handler{operation.Name, func(l *Learner, ctx context.Context, request []byte) ([]byte, error) {
		var question Q
		if len(request) > 0 {
			err := control.Decode(request, &question)
			if err != nil {
				return nil, errclass.BadInput.Errorf("the request for %s cannot be read: %w", operation.Name, err)
			}
		}
		answer, err := work(l, ctx, question)
		if err != nil {
			return nil, err
		}
		return json.Marshal(answer)
	}}
}

// Request answers what [streams.Campaign.Request] passes on, without the broker.
func (l *Learner) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	for _, h := range handlers {
		if h.operation == operation {
			return h.answer(l, ctx, request)
		}
	}
	return nil, errclass.BadInput.Errorf("the learner does not know the operation %q; upgrade it", operation)
}
