package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/npy"
)

// mixtureJobs runs the solver on augmented cases, each in a folder of its own.
type mixtureJobs struct {
	solver    consumers.Solver
	line, dir string
	temporary bool
}

func openMixtureJobs(solver consumers.Solver, line, dir string) (j mixtureJobs, err error) {
	j = mixtureJobs{solver: solver, line: line, temporary: dir == ""}
	if j.temporary {
		if dir, err = os.MkdirTemp("", "romstream-compare-"); err != nil {
			return j, err
		}
	}
	if j.dir, err = filepath.Abs(dir); err != nil {
		return j, err
	}
	return j, durable.MakeDir(j.dir)
}

// solve names a job's folder after its field and the command line, since the solver takes over a result that it finds.
func (j mixtureJobs) solve(ctx context.Context, c romstream.Case) (romstream.Label, error) {
	field := npy.Encode(c.Field)
	digest := sha256.Sum256(append([]byte(j.line), field...))
	dir := filepath.Join(j.dir, fmt.Sprintf("%s-%x", c.ID, digest[:8]))
	if err := durable.MakeDir(dir); err != nil {
		return romstream.Label{}, err
	}
	if err := durable.WriteFile(filepath.Join(dir, "field.npy"), field); err != nil {
		return romstream.Label{}, err
	}
	label, err := j.solver.Solve(ctx, romstream.Job{Case: c, Round: 1}, dir)
	var failure *romstream.Failure
	if j.temporary {
		_ = os.RemoveAll(dir) // close tries again
	} else if errors.As(err, &failure) {
		// Set aside, so that the next run tries it again.
		failure.Dir = dir + "-failed"
		if err := errors.Join(os.RemoveAll(failure.Dir), os.Rename(dir, failure.Dir)); err != nil {
			return label, err
		}
	}
	return label, err
}

func (j mixtureJobs) close() {
	if j.temporary {
		_ = os.RemoveAll(j.dir)
	}
}
