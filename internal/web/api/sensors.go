package api

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/streams"
)

func (a *api) layouts(w http.ResponseWriter, r *http.Request) error {
	layouts, err := control.ListLayouts.Ask(r.Context(), a.learner, struct{}{})
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, map[string][]romstream.Layout{"layouts": layouts})
}

// layoutRequest also takes what `sensors place --json` prints.
type layoutRequest struct {
	Sensors []struct {
		Name  string   `json:"name"`
		Point []number `json:"point"`
		Noise float64  `json:"noise"`
		Node  int      `json:"node"`
		Seen  float64  `json:"seen"`
	} `json:"sensors"`
}

func (a *api) register(w http.ResponseWriter, r *http.Request) (err error) {
	registration := control.Registration{Layout: romstream.Layout{Name: r.PathValue("name")}}
	if err := romstream.CheckName(registration.Layout.Name); err != nil {
		return badRequest("the layout's name is unusable: %v", err)
	}
	registration.Replace, err = flag(r, "replace", false)
	if err != nil {
		return err
	}
	body, done, err := a.readBody(w, r, smallBody)
	if err != nil {
		return err
	}
	defer done()
	request, err := decodeJSON[layoutRequest](body, `JSON such as {"sensors": [{"name": "s1", "point": [0, 1.5, 20], "noise": 1}]}`)
	if err != nil {
		return err
	}
	for _, s := range request.Sensors {
		sensor := romstream.Sensor{Name: s.Name, Noise: s.Noise}
		if copied := copy(sensor.Point[:], plain(s.Point)); copied == 0 || copied < len(s.Point) {
			return badRequest("the point of sensor %.80q has %d coordinates; give 1 to 3", s.Name, len(s.Point))
		}
		registration.Layout.Sensors = append(registration.Layout.Sensors, sensor)
	}
	receipt, err := control.RegisterLayout.Ask(r.Context(), a.learner, registration)
	if err != nil {
		return err
	}
	return replyReceipt(w, receipt)
}

func (a *api) reading(w http.ResponseWriter, r *http.Request) error {
	body, done, err := a.readBody(w, r, smallBody)
	if err != nil {
		return err
	}
	defer done()
	if _, err := streams.DecodeReading(body); err != nil {
		return badRequest("%v", err)
	}
	answer, err := a.answerReading(r.Context(), body)
	if err != nil {
		return err
	}
	if answer.Refusal != nil {
		return answer.Refusal
	}
	return reply(w, http.StatusOK, answer.Recommendation)
}

// answerReading asks the learner, whose store then has the case at once, and a classifier if that does not answer.
func (a *api) answerReading(ctx context.Context, body []byte) (streams.Answer, error) {
	const patience = 2 * time.Second
	bounded, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answers, err := control.AnswerReadings.Ask(bounded, a.learner, [][]byte{body})
	if err == nil {
		return answers[0], nil
	}
	if errclass.IsPermanent(err) {
		return streams.Answer{}, err
	}
	answer, otherErr := a.campaign.AnswerReading(ctx, body)
	if errors.Is(otherErr, streams.ErrNoClassifier) {
		return answer, err
	}
	return answer, otherErr
}
