package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	maxWaitSeconds = 3600
	// The ledger is asked for an answer soon after publishing, and then ever more rarely.
	soonestLook = time.Millisecond
	latestLook  = 250 * time.Millisecond
)

// classification is a recommendation with the probability of every class.
type classification struct {
	romstream.Recommendation
	Probabilities map[string]float64 `json:"probabilities"`
}

func (a *api) classify(w http.ResponseWriter, r *http.Request) error {
	at, err := caseTime(r)
	if err != nil {
		return err
	}
	field, current, done, err := a.readField(w, r)
	if err != nil {
		return err
	}
	defer done()
	if current.model == nil {
		return streams.ErrNoModel
	}
	prediction := current.model.PredictFields(romstream.Case{Field: field, Time: at})[0]
	answer := classification{prediction.Recommendation, map[string]float64{}}
	for class, name := range current.model.Classes {
		answer.Probabilities[name] = prediction.Probabilities[class]
	}
	return reply(w, http.StatusOK, answer)
}

func (a *api) publish(w http.ResponseWriter, r *http.Request) error {
	id, err := caseID(r)
	if err != nil {
		return err
	}
	seconds, err := strconv.ParseFloat(cmp.Or(r.URL.Query().Get("wait"), "0"), 64)
	if err != nil || !(seconds >= 0 && seconds <= maxWaitSeconds) {
		return badRequest("wait must be a number of seconds, from 0 to %d", maxWaitSeconds)
	}
	at, err := caseTime(r)
	if err != nil {
		return err
	}
	field, current, done, err := a.readField(w, r)
	if err != nil {
		return err
	}
	digest := streams.Digest(field)
	_, err = a.answerTo(r.Context(), id, digest, current.windowed)
	if err == nil {
		err = a.campaign.PublishField(r.Context(), romstream.Case{ID: id, Field: field, Time: at})
	}
	done()
	if errors.Is(err, streams.ErrFull) {
		return errors.New("the service's backlog is full; nothing was stored, so send the field again shortly")
	}
	if err != nil {
		return err
	}
	// The ledger is polled, since following the answers would read all of them for each request.
	deadline := time.Now().Add(time.Duration(seconds * float64(time.Second)))
	for pause := soonestLook; time.Now().Before(deadline) && r.Context().Err() == nil; pause = min(latestLook, 2*pause) {
		time.Sleep(min(pause, time.Until(deadline)))
		if answer, err := a.answerTo(r.Context(), id, digest, current.windowed); err != nil {
			return err
		} else if answer != nil {
			return reply(w, http.StatusOK, answer)
		}
	}
	return reply(w, http.StatusAccepted, map[string]string{"case": id})
}

// answerTo returns a field's answer, nil if it has none yet, or the refusal of its id.
func (a *api) answerTo(ctx context.Context, id, digest string, windowed bool) (*romstream.Recommendation, error) {
	entry, found, err := a.campaign.Lookup(ctx, id)
	if err == nil && !found && windowed {
		known, _ := a.campaign.Recall(ctx, id) // with no learner, the classifier enters the id anew
		entry, found = known[id]
	}
	if found && entry.Digest != digest {
		return nil, streams.IDReused(id, digest).Refusal
	}
	return entry.Answer, err
}

// fetchCase falls back on the ledger, which has a case before the store does, and also while the learner is down.
func (a *api) fetchCase(w http.ResponseWriter, r *http.Request) error {
	id, err := caseID(r)
	if err != nil {
		return err
	}
	report, err := control.ReadCase.Ask(r.Context(), a.learner, id)
	if err == nil && report != nil {
		return reply(w, http.StatusOK, report)
	}
	if errclass.IsPermanent(err) {
		return err
	}
	entry, found, err := a.campaign.Lookup(r.Context(), id)
	if !found {
		return cmp.Or[error](err, problem{http.StatusNotFound, fmt.Sprintf("there is no case %q, or no classifier has taken it yet", id)})
	}
	report = &control.CaseReport{Case: id, Stage: state.Answered, Answer: entry.Answer, Reconstructed: entry.IsReading()}
	if entry.Answer == nil {
		report.Stage = state.Waiting
	} else if entry.Solved {
		report.Stage = state.Solved
	}
	return reply(w, http.StatusOK, report)
}

func (a *api) fetchField(w http.ResponseWriter, r *http.Request) error {
	id, err := caseID(r)
	if err != nil {
		return err
	}
	report, err := control.ReadCase.Ask(r.Context(), a.learner, id)
	if err != nil || report == nil || report.Stage == state.Answered {
		return cmp.Or[error](err, problem{http.StatusNotFound, fmt.Sprintf("the store holds no field for %q; it keeps those of the cases that are solved, or may be", id)})
	}
	field, err := control.ReadField.Ask(r.Context(), a.learner, id)
	if err != nil {
		return err
	}
	return send(w, http.StatusOK, "application/octet-stream", npy.Encode(field))
}

func (a *api) fetchSnapshots(w http.ResponseWriter, r *http.Request) error {
	id, err := caseID(r)
	if err != nil {
		return err
	}
	report, err := control.ReadCase.Ask(r.Context(), a.learner, id)
	if err != nil || report == nil || report.SolutionSource() == "" {
		return cmp.Or[error](err, problem{http.StatusNotFound, fmt.Sprintf("the case %q has no snapshots so far, neither the solver's nor the reduced model's", id)})
	}
	files, err := control.TransferBest.Ask(r.Context(), a.learner, id)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(files.List[0].Bytes, 10))
	// A body that breaks off is shorter than its length says.
	_, _ = io.Copy(w, control.Download(r.Context(), a.learner, files.Transfer))
	_, _ = control.EndTransfer.Ask(r.Context(), a.learner, files.Transfer) // else it expires
	return nil
}
