// Package jobfolder keeps exported jobs in a folder that a batch cluster can work through. Each job has a subfolder
// that says what it is, so results can come back in any order and in any part. docs/batch.md describes the files.
package jobfolder

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/solvers/partfiles"
)

const (
	formatVersion = 1

	batchFile      = "batch.json"
	jobFile        = "job.json"
	fieldFile      = "field.npy"
	failedFile     = "failed"
	quantitiesFile = "quantities.json"
	failureTail    = 2000

	// PendingFile lists the subfolders that need a solve, one on each line.
	PendingFile = "pending.txt"
	// DefaultOutput is the name of a job's result.
	DefaultOutput = "out.npy"
)

// unsafeRun matches what a shell, a scheduler or a file system might take for more than a name.
var unsafeRun = regexp.MustCompile(`^[^A-Za-z0-9]+|[^A-Za-z0-9_-]+`)

func plain(text string) string {
	text = unsafeRun.ReplaceAllString(text, "_")
	return text[:min(len(text), 48)]
}

// NameOf is a safe name for a case's files. Its digest keeps apart ids that differ only in letter case or in what it leaves out.
func NameOf(id string) string { return plain(id) + "-" + durable.Name(id)[:8] }

// Batch is a folder of jobs.
type Batch struct {
	Format int `json:"format"`
	// Name is the folder's for good, wherever it is moved.
	Name string `json:"name"`
	dir  string
}

// Open returns the batch in dir, or starts one there.
func Open(dir string) (Batch, error) {
	path := filepath.Join(dir, batchFile)
	batch, err := durable.ReadJSON[Batch](path)
	if errors.Is(err, fs.ErrNotExist) {
		batch = Batch{Format: formatVersion, Name: plain(filepath.Base(dir)) + "-" + strings.ToLower(rand.Text()[:8])}
		err = durable.MakeDir(dir)
		if err == nil {
			err = durable.WriteJSON(path, batch)
		}
	}
	batch.dir = dir
	return batch, cmp.Or(err, checkFormat(path, batch.Format))
}

func checkFormat(path string, format int) error {
	if format != formatVersion {
		return fmt.Errorf("%s has format %d and this romstream reads %d; use the romstream that exported it", path, format, formatVersion)
	}
	return nil
}

// Job is one subfolder.
type Job struct {
	Format int    `json:"format"`
	Case   string `json:"case"`
	Round  int    `json:"round"`
	// Last says that no more cases were to come when it was exported.
	Last bool `json:"last,omitempty"`

	Dir string `json:"-"`
}

// Add writes a job, unless it is there. field is called only if it is needed.
func (b Batch) Add(job Job, parts romstream.Parts, field func() (romstream.Field, error)) (_ Job, isNew bool, err error) {
	name := NameOf(job.Case)
	if job.Round > 1 {
		name += fmt.Sprint("-round", job.Round)
	}
	job.Format = formatVersion
	job.Dir = filepath.Join(b.dir, name)
	if durable.Exists(filepath.Join(job.Dir, jobFile)) && durable.Exists(filepath.Join(job.Dir, fieldFile)) {
		return job, false, nil
	}
	values, err := field()
	if err == nil {
		err = durable.MakeDir(job.Dir)
	}
	if err == nil {
		err = durable.WriteFile(filepath.Join(job.Dir, fieldFile), npy.Encode(values))
	}
	if err == nil {
		err = partfiles.Write(job.Dir, parts, values)
	}
	if err == nil {
		err = durable.WriteJSON(filepath.Join(job.Dir, jobFile), job)
	}
	return job, true, err
}

// SetPending lists those of the jobs that have neither a result nor a failure yet, and returns their number.
func (b Batch) SetPending(jobs []Job, output string) (int, error) {
	var list []byte
	count := 0
	for _, job := range jobs {
		if len(fieldfile.Outputs(job.Dir, output, isOwn)) == 0 && !durable.Exists(filepath.Join(job.Dir, failedFile)) {
			list = fmt.Appendln(list, filepath.Base(job.Dir))
			count = count + 1
		}
	}
	return count, durable.WriteFile(filepath.Join(b.dir, PendingFile), list)
}

// Find returns the jobs in a batch's folder, or the one whose subfolder dir is. A job that cannot be read is an
// error beside the others.
func Find(dir string) (jobs []Job, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	dirs := []string{dir}
	for _, entry := range entries {
		dirs = append(dirs, filepath.Join(dir, entry.Name()))
	}
	slices.SortFunc(dirs, fieldfile.CompareNatural)
	for _, dir := range dirs {
		if path := filepath.Join(dir, jobFile); durable.Exists(path) {
			job, jobErr := durable.ReadJSON[Job](path)
			jobErr = cmp.Or(jobErr, checkFormat(path, job.Format))
			if jobErr == nil {
				job.Dir = dir
				jobs = append(jobs, job)
			}
			err = errors.Join(err, jobErr)
		}
	}
	if err == nil && jobs == nil && !durable.Exists(filepath.Join(dir, batchFile)) {
		err = fmt.Errorf("%s holds no jobs; give a folder that `romstream jobs export` wrote, with each job's %s", dir, jobFile)
	}
	return jobs, err
}

// CheckOutput reports a name or a glob that cannot stand for a job's result.
func CheckOutput(output string) error {
	if _, err := filepath.Match(output, ""); err != nil || !filepath.IsLocal(output) || isOwn(output) {
		return fmt.Errorf("%q must name a file within a job's folder, such as job.frd or 'step_*.vtu'", output)
	}
	return nil
}

func isOwn(name string) bool {
	return slices.Contains([]string{".", jobFile, fieldFile, failedFile, quantitiesFile, partfiles.Archive, partfiles.Parameters}, filepath.Clean(name))
}

// Outcome is what a job's folder holds. Both Label and Failure are empty while it has no result.
type Outcome struct {
	Label   *romstream.Label
	Failure string
	// Field is the job's .npy file, if it came back too.
	Field []byte
}

// Outcome reads a job's result. A failure outweighs a result, which a solver may leave half done. A result that
// cannot be read is an error and no failure, since it may still be being written or copied.
func (j Job) Outcome(output string, options fieldfile.Options) (o Outcome, err error) {
	if text, err := os.ReadFile(filepath.Join(j.Dir, failedFile)); err == nil {
		o.Failure = cmp.Or(strings.TrimSpace(strings.ToValidUTF8(string(text[max(0, len(text)-failureTail):]), "")), "no reason was given")
	} else if !errors.Is(err, fs.ErrNotExist) {
		return o, err
	} else if paths := fieldfile.Outputs(j.Dir, output, isOwn); len(paths) == 0 {
		return o, nil
	} else if label, err := fieldfile.ReadResults(paths, options); err != nil {
		return o, fmt.Errorf("%s is unusable: %w; import it again once it is whole, or give the job up by a file named %s beside it", paths[0], err, failedFile)
	} else {
		o.Label = &label
	}
	if o.Label != nil {
		o.Label.Quantities, err = quantity.ReadFile(filepath.Join(j.Dir, quantitiesFile))
	}
	if err != nil {
		return o, fmt.Errorf("its %s is unusable: %w; mend or remove it, and import again", quantitiesFile, err)
	}
	o.Field, err = os.ReadFile(filepath.Join(j.Dir, fieldFile))
	if errors.Is(err, fs.ErrNotExist) {
		return o, nil
	}
	return o, err
}
