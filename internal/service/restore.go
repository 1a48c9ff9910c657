package service

import (
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/state"
)

// Restore makes a campaign's folder from a backup, and verifies it.
func Restore(ctx context.Context, backup io.Reader, dir string, log zerolog.Logger) (control.Verification, error) {
	if err := state.Restore(backup, filepath.Join(dir, storeDir), log); err != nil {
		return control.Verification{}, err
	}
	learner, closeStore, err := OpenAtRest(dir, log)
	if err != nil {
		return control.Verification{}, err
	}
	verification, err := control.Verify.Ask(ctx, learner, struct{}{})
	return verification, errors.Join(err, closeStore())
}
