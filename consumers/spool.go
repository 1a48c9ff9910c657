package consumers

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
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
	// damage says why the ticket cannot be read. The job is then known by its folder alone, and Ticket is empty.
	damage error
}

func folderName(ticket streams.Ticket) string {
	return fmt.Sprintf("%s-%d", durable.Name(ticket.Case), ticket.Round)
}

func (s spool) folder(name string) spooledJob {
	return spooledJob{dir: filepath.Join(s.active, name), failedDir: filepath.Join(s.failed, name)}
}

func (s spool) job(ticket streams.Ticket) spooledJob {
	job := s.folder(folderName(ticket))
	job.Ticket = ticket
	return job
}

// list returns the accepted jobs, also those whose ticket is damaged.
func (s spool) list() (jobs []spooledJob, err error) {
	entries, err := os.ReadDir(s.active)
	for _, entry := range entries {
		if !entry.IsDir() {
			continue
		}
		job := s.folder(entry.Name())
		job.damage = job.readTicket(ticketFile)
		if errors.Is(job.damage, fs.ErrNotExist) && !job.hasWork() {
			continue
		}
		if job.damage != nil && job.readTicket(resultFile) == nil { // a result repeats its ticket
			job.damage = nil
		}
		jobs = append(jobs, job)
	}
	return jobs, err
}

func (j *spooledJob) readTicket(file string) error {
	stored, err := durable.ReadJSON[spooledJob](j.path(file))
	if err != nil {
		return err
	}
	if !j.belongsTo(stored.Ticket) {
		return errclass.Corrupt.Errorf("%s is not this folder's", j.path(file))
	}
	j.Ticket = stored.Ticket
	j.Lease = stored.Lease
	return nil
}

func (j spooledJob) belongsTo(ticket streams.Ticket) bool {
	return folderName(ticket) == filepath.Base(j.dir)
}

// hasWork reports whether a solver has left anything in the folder.
func (j spooledJob) hasWork() bool {
	entries, err := os.ReadDir(j.dir)
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist)
	}
	return j.isFinished() || slices.ContainsFunc(entries, fs.DirEntry.IsDir)
}

func (j spooledJob) path(name string) string { return filepath.Join(j.dir, name) }

// lock makes the job this worker's, or returns streams.ErrElsewhere.
func (j spooledJob) lock() (unlock func(), err error) {
	lock := flock.New(j.dir + ".lock")
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, streams.ErrElsewhere
	}
	return func() {
		_ = lock.Unlock() // it fails only if the file is closed, which unlocks it too
		// A job without a folder is closed for good, so nothing is left for its lock to guard.
		if j.isGone() {
			_ = os.Remove(lock.Path()) // an empty file that stays does no harm
		}
	}, nil
}

func (j spooledJob) isGone() bool {
	_, err := os.Stat(j.dir)
	return errors.Is(err, fs.ErrNotExist)
}

func (j spooledJob) accept(assignment streams.Assignment) error {
	j.Lease = assignment.Lease
	err := durable.MakeDir(j.dir)
	if err != nil {
		return err
	}
	err = durable.WriteFile(j.path(fieldFile), npy.Encode(assignment.Case.Field))
	if err != nil {
		return err
	}
	return j.writeTicket()
}

func (j spooledJob) writeTicket() error { return durable.WriteJSON(j.path(ticketFile), j) }

func (j spooledJob) field() (romstream.Field, error) {
	array, err := npy.OpenFile(j.path(fieldFile))
	if err != nil {
		return nil, durable.ReadError(err)
	}
	field, err := array.ReadAll()
	return field, durable.ReadError(err)
}

// storedResult is the form of resultFile.
type storedResult struct {
	streams.Result
	// HasSnapshots tells a lost snapshotsFile from a result that has none.
	HasSnapshots bool `json:"has_snapshots,omitempty"`
}

func (j spooledJob) finish(result streams.Result) error {
	stored := storedResult{Result: result, HasSnapshots: len(result.Snapshots) > 0}
	if stored.HasSnapshots {
		err := durable.WriteFile(j.path(snapshotsFile), npy.EncodeRows(result.Snapshots))
		if err != nil {
			return err
		}
	}
	return durable.WriteJSON(j.path(resultFile), stored)
}

func (j spooledJob) isFinished() bool { return durable.Exists(j.path(resultFile)) }

func (j spooledJob) result() (streams.Result, error) {
	stored, err := durable.ReadJSON[storedResult](j.path(resultFile))
	if err != nil {
		return streams.Result{}, durable.ReadError(err)
	}
	if stored.Ticket != j.Ticket {
		return streams.Result{}, errclass.Corrupt.Errorf("%s is not this folder's", j.path(resultFile))
	}
	data, err := os.ReadFile(j.path(snapshotsFile))
	if errors.Is(err, fs.ErrNotExist) && !stored.HasSnapshots {
		return stored.Result, nil
	}
	if err == nil {
		stored.Snapshots, err = npy.DecodeRows(data)
	}
	return stored.Result, durable.ReadError(err)
}

// forgetResult makes the job unfinished. What the solver wrote stays, and is read again.
func (j spooledJob) forgetResult() error {
	return errors.Join(os.RemoveAll(j.path(resultFile)), os.RemoveAll(j.path(snapshotsFile)))
}

// forgetAttempts removes what the solver has left, so that it starts afresh.
func (j spooledJob) forgetAttempts() error {
	entries, err := os.ReadDir(j.dir)
	for _, entry := range entries {
		if entry.Name() != ticketFile && entry.Name() != fieldFile {
			err = errors.Join(err, os.RemoveAll(j.path(entry.Name())))
		}
	}
	return err
}

func (j spooledJob) remove() error { return os.RemoveAll(j.dir) }

// setAside keeps a failed job's files for the user to look at.
func (j spooledJob) setAside() error {
	if j.isGone() {
		return nil
	}
	return errors.Join(os.RemoveAll(j.failedDir), os.Rename(j.dir, j.failedDir))
}
