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
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/spool"
	"github.com/romstream/romstream/streams"
)

// mixtureJobs runs the solver on augmented cases, in a job folder like a labeler's.
type mixtureJobs struct {
	solver    consumers.Solver
	spool     spool.Spool
	line, dir string
	temporary bool
	parts     romstream.Parts
}

func openMixtureJobs(solver consumers.Solver, line, dir string) (j mixtureJobs, err error) {
	j = mixtureJobs{solver: solver, line: line, dir: dir, temporary: dir == ""}
	if j.temporary {
		j.dir, err = os.MkdirTemp("", "romstream-compare-")
	}
	if err == nil {
		j.spool, err = spool.Open(j.dir)
	}
	return j, err
}

// solve names a job after its field and the command line, since the solver takes over a result that it finds.
func (j mixtureJobs) solve(ctx context.Context, c romstream.Case) (label romstream.Label, err error) {
	digest := sha256.Sum256(append([]byte(j.line), npy.Encode(c.Field)...))
	name := fmt.Sprintf("%s-%x", c.ID, digest[:8])
	job := j.spool.Job(streams.Ticket{Case: name, Round: 1})
	// The first release kept a job under its name alone.
	if durable.Exists(filepath.Join(j.dir, name)) && job.IsGone() {
		err = os.Rename(filepath.Join(j.dir, name), job.Dir)
	}
	if err == nil {
		err = job.Accept(c.Field, "")
	}
	if err != nil {
		return label, err
	}
	label, err = j.solver.Solve(ctx, romstream.Job{Case: c, Round: 1, Parts: j.parts}, job.Dir)
	failure, failed := errors.AsType[*romstream.Failure](err)
	switch {
	case j.temporary:
		if err == nil && label.Reader != nil { // its file is about to go
			label.Snapshots, err = snapshot.Load(label.Reader)
			label.Reader = nil
		}
		return label, errors.Join(err, job.Remove())
	case failed: // the next run tries it again
		failure.Dir = job.FailedDir
		return label, errors.Join(err, job.SetAside())
	}
	return label, err
}

func (j mixtureJobs) close() {
	if j.temporary {
		_ = os.RemoveAll(j.dir) // the system's own clean-up takes what is left
	}
}
