package consumers

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/streams"
)

// A job's folder is accepted once it has its ticket, and finished once it has its result. Each is written last.
const (
	ticketFile    = "job.json"
	fieldFile     = "field.npy"
	resultFile    = "result.json"
	snapshotsFile = "result.npy"
)

// spool is a labeler's folder. Several processes may share one.
type spool struct{ active, failed string }

func openSpool(dir string) (spool, error) {
	dir, err := filepath.Abs(dir)
	s := spool{active: filepath.Join(dir, "active"), failed: filepath.Join(dir, "failed")}
	return s, errors.Join(err, durable.MakeDir(dir), durable.MakeDir(s.active), durable.MakeDir(s.failed))
}

type spooledJob struct {
	streams.Ticket
	Lease string `json:"lease"`

	dir, failedDir string
}

func (s spool) job(ticket streams.Ticket) spooledJob {
	name := fmt.Sprintf("%s-%d", durable.Name(ticket.Case), ticket.Round)
	return spooledJob{Ticket: ticket, dir: filepath.Join(s.active, name), failedDir: filepath.Join(s.failed, name)}
}

// list returns the accepted jobs.
func (s spool) list() (jobs []spooledJob, err error) {
	entries, err := os.ReadDir(s.active)
	for _, entry := range entries {
		if stored, err := durable.ReadJSON[spooledJob](filepath.Join(s.active, entry.Name(), ticketFile)); err == nil {
			job := s.job(stored.Ticket)
			job.Lease = stored.Lease
			jobs = append(jobs, job)
		}
	}
	return jobs, err
}

func (j spooledJob) path(name string) string { return filepath.Join(j.dir, name) }

// lock makes the job this worker's, or returns streams.ErrElsewhere.
func (j spooledJob) lock() (unlock func(), err error) {
	lock := flock.New(j.dir + ".lock")
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, streams.ErrElsewhere
	}
	return func() {
		_ = lock.Unlock()
		// A job without a folder is closed for good, so nothing is left for its lock to guard.
		if _, err := os.Stat(j.dir); errors.Is(err, fs.ErrNotExist) {
			_ = os.Remove(lock.Path())
		}
	}, nil
}

func (j spooledJob) accept(assignment streams.Assignment) error {
	j.Lease = assignment.Lease
	if err := durable.MakeDir(j.dir); err != nil {
		return err
	}
	if err := durable.WriteFile(j.path(fieldFile), npy.Encode(assignment.Case.Field)); err != nil {
		return err
	}
	return durable.WriteJSON(j.path(ticketFile), j)
}

func (j spooledJob) field() (romstream.Field, error) {
	array, err := npy.OpenFile(j.path(fieldFile))
	if err != nil {
		return nil, err
	}
	return array.ReadAll()
}

func (j spooledJob) finish(result streams.Result) error {
	if len(result.Snapshots) > 0 {
		if err := durable.WriteFile(j.path(snapshotsFile), npy.EncodeRows(result.Snapshots)); err != nil {
			return err
		}
	}
	return durable.WriteJSON(j.path(resultFile), result)
}

func (j spooledJob) isFinished() bool { return durable.Exists(j.path(resultFile)) }

func (j spooledJob) result() (streams.Result, error) {
	result, err := durable.ReadJSON[streams.Result](j.path(resultFile))
	if err != nil {
		return result, err
	}
	data, err := os.ReadFile(j.path(snapshotsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return result, nil
	} else if err != nil {
		return result, err
	}
	result.Snapshots, err = npy.DecodeRows(data)
	return result, err
}

// forgetAttempts removes what the solver has left, so that it starts afresh.
func (j spooledJob) forgetAttempts() error {
	entries, err := os.ReadDir(j.dir)
	for _, entry := range entries {
		if name := entry.Name(); name != ticketFile && name != fieldFile {
			err = errors.Join(err, os.RemoveAll(j.path(name)))
		}
	}
	return err
}

func (j spooledJob) remove() error { return os.RemoveAll(j.dir) }

// setAside keeps a failed job's files for the user to look at.
func (j spooledJob) setAside() error {
	return errors.Join(os.RemoveAll(j.failedDir), os.Rename(j.dir, j.failedDir))
}
