package romstream

import (
	"errors"
	"fmt"
)

// Job asks the solver for one case.
type Job struct {
	Case Case
	// Round counts the times that this case was queued, from 1. It grows when a failed job is tried again.
	Round int
	// Parts says what the case's field holds, if it is more than one.
	Parts Parts `json:",omitzero"`
}

// ReducedJob asks the reduced-order model for one case.
type ReducedJob struct {
	Job
	Class string
	// Dictionary is a folder with the files of `romstream dictionary export`, and Basis the class's .npy file in it, shaped
	// (modes, values). Both are empty for classes that the user names.
	Dictionary, Basis string
	// Guess is a .npy file of the predicted snapshots, if those are asked for and the model has them.
	Guess string
}

// Brief says which basis a reduced solve was given.
type Brief struct {
	// Model is the version of the one that chose the class.
	Model      int    `json:"model"`
	Dictionary int    `json:"dictionary"`
	Class      string `json:"class"`
	// Unseen says that neither the model nor the basis had learnt from the case, so that its error is a fair one.
	Unseen bool `json:"unseen"`
}

// Snapshots holds a solver's solution: one row for each load or time step, all of one length.
type Snapshots [][]float64

// SnapshotReader gives a solution in parts, so that it need not fit in memory. It is safe for concurrent use.
type SnapshotReader interface {
	// Steps is the number of snapshots, and Width the number of values in each.
	Steps() int
	Width() int
	// Read fills dst with the values from an index on, counted through one snapshot after the other.
	Read(from int, dst []float64) error
}

// Steps is the number of snapshots.
func (s Snapshots) Steps() int { return len(s) }

// Read implements SnapshotReader.
func (s Snapshots) Read(from int, dst []float64) error {
	width := s.Width()
	if from < 0 || from+len(dst) > len(s)*width {
		return fmt.Errorf("the snapshots have no value %d", from+len(dst)-1)
	}
	for len(dst) > 0 {
		row := s[from/width]
		if len(row) != width {
			return s.Check()
		}
		copied := copy(dst, row[from%width:])
		from += copied
		dst = dst[copied:]
	}
	return nil
}

// Width is the number of values in each snapshot.
func (s Snapshots) Width() int {
	if len(s) == 0 {
		return 0
	}
	return len(s[0])
}

// Check reports why the snapshots are no solution. Zeros are one, such as the plastic strain of an elastic case.
func (s Snapshots) Check() error {
	if s.Width() == 0 {
		return errors.New("the snapshots hold no values")
	}
	for step, row := range s {
		if len(row) != s.Width() {
			return fmt.Errorf("snapshot %d has %d values but the first has %d", step, len(row), s.Width())
		}
		if i := firstUnusable(row); i >= 0 {
			return fmt.Errorf("value %d of snapshot %d is %v; every value must be a finite number", i, step, row[i])
		}
	}
	return nil
}

// Label is the solver's result for a case: its snapshots, or else the name of its class.
type Label struct {
	Case      string
	Class     string
	Snapshots Snapshots
	// Reader may take the place of Snapshots, for a solution that lies in a file.
	Reader SnapshotReader
	// Quantities holds the named numbers that the solver has reported.
	Quantities map[string]float64
}

// Solution returns the Reader or the Snapshots, or nil if the label has neither.
func (l Label) Solution() SnapshotReader {
	if l.Reader == nil && l.Snapshots != nil {
		return l.Snapshots
	}
	return l.Reader
}

// Failure says why a job gave no label.
type Failure struct {
	Case   string `json:"case"`
	Reason string `json:"reason"`
	// Stderr is the end of what the solver wrote to its standard error.
	Stderr string `json:"stderr,omitempty"`
	// Stdout is what it wrote to its standard output: the lines that report errors, or else the end.
	Stdout string `json:"stdout,omitempty"`
	// Setup says that the solver is set up wrongly, so that any other case would fail too.
	Setup bool `json:"setup,omitempty"`
	// Attempts is the number of times that the solver was started.
	Attempts int `json:"attempts,omitempty"`
	// Dir is where the worker keeps the job's files.
	Dir string `json:"dir,omitempty"`
}

func (f *Failure) Error() string {
	return fmt.Sprintf("the solver failed on case %q: %s", f.Case, f.Reason)
}

// MaxQuantities is the most that a case may have.
const MaxQuantities = 32
