package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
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

// Status reads a campaign's status: from its folder if dir is given, whether or not it is being served, and else
// through the broker.
func Status(ctx context.Context, dir string, connection streams.Options) (status consumers.Status, err error) {
	if dir == "" {
		return requestStatus(ctx, connection)
	}
	if !state.Exists(filepath.Join(dir, storeDir)) {
		return status, fmt.Errorf("%s holds no campaign; give the --dir of a `romstream run` or `romstream serve`", dir)
	}
	err = patiently(ctx, func() error {
		store, err := state.Open(filepath.Join(dir, storeDir), connection.Log)
		if err == nil {
			status, err = consumers.ReadStatus(store)
			return errors.Join(err, store.Close())
		}
		if !errors.Is(err, state.ErrInUse) {
			return err
		}
		owner, requestErr := durable.ReadJSON[address](filepath.Join(dir, addressFile))
		if requestErr == nil {
			live := connection
			live.URL, live.Campaign = cmp.Or(connection.URL, owner.URL), owner.Campaign
			if status, requestErr = requestStatus(ctx, live); requestErr == nil {
				return nil
			}
		}
		return fmt.Errorf("%w and does not answer: %w", state.ErrInUse, requestErr)
	})
	return status, err
}

func requestStatus(ctx context.Context, connection streams.Options) (consumers.Status, error) {
	campaign, err := streams.Connect(connection)
	if err != nil {
		return consumers.Status{}, err
	}
	defer campaign.Close()
	ctx, cancel := context.WithTimeout(ctx, requestPatience)
	defer cancel()
	return consumers.RequestStatus(ctx, campaign)
}
