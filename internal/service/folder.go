package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// addressFile tells other commands where the process that has the store is listening.
const addressFile = "address.json"

// A store is locked for a moment by any command that reads it, and a service takes a moment to start listening.
const (
	lockPatience = 3 * time.Second
	lockPoll     = 50 * time.Millisecond
	// requestPatience bounds a request to a running learner.
	requestPatience = 30 * time.Second
)

type address struct {
	URL      string `json:"url"`
	Campaign string `json:"campaign"`
}

func writeAddress(dir, url, campaign string) error {
	return durable.WriteJSON(filepath.Join(dir, addressFile), address{streams.Redact(url), campaign})
}

func removeAddress(dir string) {
	_ = os.Remove(filepath.Join(dir, addressFile)) // a stale one is read only while the store is locked
}

// solverFile holds the solver that a labeler's folder was last used with.
const solverFile = "solver.txt"

// noteSolver warns if the solver is another than at the last start, since its results will stand beside the old ones.
func noteSolver(dir, line string, log zerolog.Logger) error {
	path := filepath.Join(dir, solverFile)
	last, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if string(last) == line {
		return nil
	}
	if len(last) > 0 {
		log.Warn().Str("before", string(last)).Str("now", line).
			Msg("--solver has changed since the last start. The earlier results stay in use; if the new solver gives other results, use a new --dir")
	}
	return durable.WriteFile(path, []byte(line))
}

// patiently repeats an attempt for a short while, as long as it finds the store in use.
func patiently(ctx context.Context, attempt func() error) error {
	for deadline := time.Now().Add(lockPatience); ; time.Sleep(lockPoll) {
		if err := attempt(); !errors.Is(err, state.ErrInUse) || time.Now().After(deadline) || ctx.Err() != nil {
			return err
		}
	}
}

func awaitStore(ctx context.Context, dir string, log zerolog.Logger) (store *state.Store, err error) {
	err = patiently(ctx, func() error {
		store, err = state.Open(filepath.Join(dir, storeDir), log)
		return err
	})
	return store, err
}

// Ask carries out an operation on a campaign: through its folder if dir is given, whether or not it is being
// served, and else through the broker.
func Ask[Q, A any](ctx context.Context, dir string, connection streams.Options, operation control.Operation[Q, A], question Q) (answer A, err error) {
	learner, closeClient, err := OpenClient(ctx, dir, connection)
	if err != nil {
		return answer, err
	}
	answer, err = operation.Ask(ctx, learner, question)
	return answer, errors.Join(err, closeClient())
}

// Status is Ask for the status.
func Status(ctx context.Context, dir string, connection streams.Options) (control.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, requestPatience)
	defer cancel()
	return Ask(ctx, dir, connection, control.ReadStatus, struct{}{})
}

// OpenClient is for several operations in a row. Until it is closed, a stopped campaign cannot be started.
func OpenClient(ctx context.Context, dir string, connection streams.Options) (learner control.Client, closeClient func() error, err error) {
	if dir == "" {
		return connectClient(connection)
	}
	err = patiently(ctx, func() error {
		learner, closeClient, err = OpenAtRest(dir, connection.Log)
		if !errors.Is(err, state.ErrInUse) {
			return err
		}
		owner, err := durable.ReadJSON[address](filepath.Join(dir, addressFile))
		if err == nil {
			live := connection
			live.URL = cmp.Or(connection.URL, owner.URL)
			live.Campaign = owner.Campaign
			learner, closeClient, err = connectClient(live)
			if err == nil {
				// The learner listens a moment after its broker does.
				_, err = control.ReadCase.Ask(ctx, learner, "")
				if err == nil {
					return nil
				}
				err = errors.Join(err, closeClient())
			}
		}
		return fmt.Errorf("%w and does not answer: %w", state.ErrInUse, err)
	})
	return learner, closeClient, err
}

func connectClient(connection streams.Options) (control.Client, func() error, error) {
	campaign, err := streams.Connect(connection)
	return campaign, func() error {
		campaign.Close()
		return nil
	}, err
}

// OpenAtRest opens a stopped campaign.
func OpenAtRest(dir string, log zerolog.Logger) (learner *consumers.Learner, closeStore func() error, err error) {
	if !state.Exists(filepath.Join(dir, storeDir)) {
		return nil, nil, fmt.Errorf("%s holds no campaign; give the --dir of a `romstream run` or `romstream serve`", dir)
	}
	store, err := state.Open(filepath.Join(dir, storeDir), log)
	if err != nil {
		return nil, nil, err
	}
	learner, err = consumers.AtRest(store, log)
	if err != nil {
		return nil, nil, errors.Join(err, store.Close())
	}
	return learner, func() error {
		learner.Close()
		return store.Close()
	}, nil
}

// OpenData returns a stopped campaign's labelled cases and its settings. The data can be read until it is closed.
func OpenData(dir string, log zerolog.Logger) (data recommender.Data, settings consumers.Settings, closeData func() error, err error) {
	learner, closeData, err := OpenAtRest(dir, log)
	if err != nil {
		return data, settings, nil, err
	}
	data, err = learner.Data()
	if err != nil {
		return data, settings, nil, errors.Join(err, closeData())
	}
	return data, learner.Settings, closeData, nil
}
