// Package spool keeps each job in a folder, from before its solve until its result is safe elsewhere. A solver that is
// given the same folder again takes over what it finds there.
package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/streams"
)

// A job's folder is accepted once it has its ticket, and finished once it has its result. Each is written last.
const (
	ticketFile    = "job.json"
	fieldFile     = "field.npy"
	resultFile    = "result.json"
	snapshotsFile = "result.npy"
)

// Spool is a folder of jobs. Several processes may share one.
type Spool struct{ active, failed string }

// Open creates the folder if it is not there.
func Open(dir string) (Spool, error) {
	dir, err := filepath.Abs(dir)
	s := Spool{active: filepath.Join(dir, "active"), failed: filepath.Join(dir, "failed")}
	return s, errors.Join(err, durable.MakeDir(dir), durable.MakeDir(s.active), durable.MakeDir(s.failed))
}

// Job is one job's folder, which need not exist yet.
type Job struct {
	streams.Ticket
	Lease string          `json:"lease"`
	Parts romstream.Parts `json:"parts,omitzero"`

	// Dir is the job's folder, and FailedDir where SetAside moves it.
	Dir       string `json:"-"`
	FailedDir string `json:"-"`
	// Damage says why the ticket cannot be read. The job is then known by its folder alone, and Ticket is empty.
	Damage error `json:"-"`
}

func folderName(ticket streams.Ticket) string {
	return fmt.Sprintf("%s-%d", durable.Name(ticket.Case), ticket.Round)
}

func (s Spool) folder(name string) Job {
	return Job{Dir: filepath.Join(s.active, name), FailedDir: filepath.Join(s.failed, name)}
}

// Job returns the folder of a ticket.
func (s Spool) Job(ticket streams.Ticket) Job {
	job := s.folder(folderName(ticket))
	job.Ticket = ticket
	return job
}

// List returns the accepted jobs, also those whose ticket is damaged.
func (s Spool) List() (jobs []Job, err error) {
	entries, err := os.ReadDir(s.active)
	for _, entry := range entries {
		if !entry.IsDir() {
			continue
		}
		job := s.folder(entry.Name())
		job.Damage = job.readTicket(ticketFile)
		if errors.Is(job.Damage, fs.ErrNotExist) && !job.hasWork() {
			continue
		}
		if job.Damage != nil && job.readTicket(resultFile) == nil { // a result repeats its ticket
			job.Damage = nil
		}
		jobs = append(jobs, job)
	}
	return jobs, err
}

func (j *Job) readTicket(file string) error {
	stored, err := durable.ReadJSON[Job](j.path(file))
	if err != nil {
		return err
	}
	if !j.BelongsTo(stored.Ticket) {
		return errclass.Corrupt.Errorf("%s is not this folder's", j.path(file))
	}
	j.Ticket = stored.Ticket
	j.Lease = stored.Lease
	j.Parts = stored.Parts
	return nil
}

// BelongsTo reports whether this is a ticket's folder.
func (j Job) BelongsTo(ticket streams.Ticket) bool {
	return folderName(ticket) == filepath.Base(j.Dir)
}

// hasWork reports whether a solver has left anything in the folder.
func (j Job) hasWork() bool {
	entries, err := os.ReadDir(j.Dir)
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist)
	}
	return j.IsFinished() || slices.ContainsFunc(entries, fs.DirEntry.IsDir)
}

func (j Job) path(name string) string { return filepath.Join(j.Dir, name) }

// Lock makes the job this worker's, or returns streams.ErrElsewhere.
func (j Job) Lock() (unlock func(), err error) {
	lock := flock.New(j.Dir + ".lock")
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
		if j.IsGone() {
			_ = os.Remove(lock.Path()) // an empty file that stays does no harm
		}
	}, nil
}

// IsGone is false if the folder merely cannot be seen.
func (j Job) IsGone() bool {
	_, err := os.Stat(j.Dir)
	return errors.Is(err, fs.ErrNotExist)
}

// Accept makes the folder, with the field and the ticket. The lease may be empty.
func (j Job) Accept(field romstream.Field, lease string) error {
	j.Lease = lease
	err := durable.MakeDir(j.Dir)
	if err != nil {
		return err
	}
	err = durable.WriteFile(j.path(fieldFile), npy.Encode(field))
	if err != nil {
		return err
	}
	return j.WriteTicket()
}

// WriteTicket replaces the ticket.
func (j Job) WriteTicket() error { return durable.WriteJSON(j.path(ticketFile), j) }

// Field reads the field back.
func (j Job) Field() (romstream.Field, error) {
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

// Finish saves the result.
func (j Job) Finish(result streams.Result) error {
	stored := storedResult{Result: result, HasSnapshots: result.Solution() != nil}
	if stored.HasSnapshots {
		err := writeSolution(j.path(snapshotsFile), snapshot.Explained(result.Solution(), durable.ReadError))
		if err != nil {
			return err
		}
	}
	return durable.WriteJSON(j.path(resultFile), stored)
}

func writeSolution(path string, solution romstream.SnapshotReader) error {
	file, err := npy.NewRowsFile(solution)
	if err == nil {
		err = disk.CheckRoom(filepath.Dir(path), file.Size())
	}
	if err != nil {
		return err
	}
	return durable.Write(path, file.Write)
}

// IsFinished reports whether a result is saved.
func (j Job) IsFinished() bool { return durable.Exists(j.path(resultFile)) }

// Result opens the saved result.
func (j Job) Result() (streams.Result, error) {
	stored, err := durable.ReadJSON[storedResult](j.path(resultFile))
	if err != nil {
		return streams.Result{}, durable.ReadError(err)
	}
	if stored.Ticket != j.Ticket {
		return streams.Result{}, errclass.Corrupt.Errorf("%s is not this folder's", j.path(resultFile))
	}
	stored.Reader, err = npy.OpenFileRows(j.path(snapshotsFile))
	if errors.Is(err, fs.ErrNotExist) && !stored.HasSnapshots {
		return stored.Result, nil
	}
	return stored.Result, durable.ReadError(err)
}

// ForgetResult makes the job unfinished. What the solver wrote stays, and is read again.
func (j Job) ForgetResult() error {
	return errors.Join(os.RemoveAll(j.path(resultFile)), os.RemoveAll(j.path(snapshotsFile)))
}

// ForgetAttempts removes what the solver has left, so that it starts afresh.
func (j Job) ForgetAttempts() error {
	entries, err := os.ReadDir(j.Dir)
	for _, entry := range entries {
		if entry.Name() != ticketFile && entry.Name() != fieldFile {
			err = errors.Join(err, os.RemoveAll(j.path(entry.Name())))
		}
	}
	return err
}

// Remove deletes the folder.
func (j Job) Remove() error { return os.RemoveAll(j.Dir) }

// SetAside keeps a failed job's files for the user to look at.
func (j Job) SetAside() error {
	if j.IsGone() {
		return nil
	}
	return errors.Join(os.RemoveAll(j.FailedDir), os.Rename(j.Dir, j.FailedDir))
}
