package service

import (
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/state"
)

// Restore makes a campaign's folder from a backup, and verifies it.
func Restore(ctx context.Context, backup io.Reader, dir string, log zerolog.Logger) (consumers.Verification, error) {
	if err := state.Restore(backup, filepath.Join(dir, storeDir), log); err != nil {
		return consumers.Verification{}, err
	}
	learner, closeStore, err := OpenAtRest(dir, log)
	if err != nil {
		return consumers.Verification{}, err
	}
	verification, err := consumers.Verify.Ask(ctx, learner, struct{}{})
	return verification, errors.Join(err, closeStore())
}
