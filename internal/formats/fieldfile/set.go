package fieldfile

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// Set is the chosen rows of some files, in order.
type Set struct {
	// Unreadable holds a refusal for each file that could not be opened.
	Unreadable []*romstream.Refusal

	options     Options
	members     []member
	total       int // rows in all files, chosen or not
	notedMarker sync.Once
}

type member struct {
	file *File
	row  int
	// position counts the rows of all files. Snapshots and labels are matched to fields by it.
	position int
	time     time.Time
}

// OpenSet opens files, folders and globs. It fails only if the range leaves nothing of files that could all be read,
// or if the times or the parameters do not fit, or Progress fails.
func OpenSet(arguments []string, rows Rows, options Options) (*Set, error) {
	options = options.perNode()
	if options.Parameters != "" && options.parametersAlone() {
		arguments = append([]string{options.Parameters}, arguments...)
	}
	s := &Set{options: options}
	var paths []string
	for _, argument := range arguments {
		expanded, err := Expand(argument, options.Skip)
		paths = append(paths, expanded...)
		if err != nil {
			s.refuse(argument, err)
		}
	}
	paths = withoutParts(paths)
	o := &opener{arranger: newArranger(options)}
	opened := make([]*File, len(paths))
	faults := make([]error, len(paths))
	err := eachFile(len(paths), options.Progress, func(i int) error {
		opened[i], faults[i] = o.open(paths[i])
		if faults[i] == nil {
			faults[i] = opened[i].checkPlausible()
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var files []*File
	for i, fault := range faults {
		if fault != nil {
			s.refuse(paths[i], fault)
		} else {
			files = append(files, opened[i])
		}
	}
	err = o.joinParameters(files, len(s.Unreadable) == 0)
	if err != nil {
		return nil, err
	}
	for i, fault := range checkUnits(files, options) {
		if fault != nil {
			s.refuse(files[i].path, inFile(files[i].path, fault))
			continue
		}
		for row, to := rows.within(files[i].Len()); row < to; row++ {
			s.members = append(s.members, member{file: files[i], row: row, position: s.total + row, time: files[i].note(row).time})
		}
		s.total += files[i].Len()
	}
	if len(s.members) == 0 && len(s.Unreadable) == 0 {
		return nil, fmt.Errorf("--rows chooses none of the %d rows; it counts each file's rows from 0", s.total)
	}
	return s, s.assignTimes()
}

func (s *Set) refuse(path string, fault error) {
	s.Unreadable = append(s.Unreadable, &romstream.Refusal{Case: stem(path), Reason: fault.Error()})
}

// eachFile calls read for a few files at a time, since each is in memory while it is parsed.
func eachFile(count int, progress func(done, total int) error, read func(i int) error) error {
	const mostAtOnce = 4
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(min(mostAtOnce, runtime.GOMAXPROCS(0)))
	var mutex sync.Mutex
	done := 0
	for i := 0; i < count && ctx.Err() == nil; i++ {
		group.Go(func() error {
			if err := read(i); err != nil || progress == nil {
				return err
			}
			mutex.Lock()
			defer mutex.Unlock()
			done++
			return progress(done, count)
		})
	}
	return group.Wait()
}

// checkPlausible refuses as a whole a truncated file that claims more rows than are worth naming one by one.
func (f *File) checkPlausible() error {
	if f.cases > 1_000_000 {
		return inFile(f.path, f.segments[0].arrays[0].CheckWhole())
	}
	return nil
}

// Len is the number of cases.
func (s *Set) Len() int { return len(s.members) }

// IDs lists the cases.
func (s *Set) IDs() []string {
	ids := make([]string, len(s.members))
	for i, m := range s.members {
		ids[i] = m.file.ID(m.row)
	}
	return ids
}

// Read returns case i, or why it cannot be read.
func (s *Set) Read(i int) (romstream.Case, *romstream.Refusal) {
	m := s.members[i]
	id := m.file.ID(m.row)
	if err := romstream.CheckName(id); err != nil {
		return romstream.Case{}, &romstream.Refusal{Case: id, Reason: fmt.Sprintf("the file's name cannot be a case id: %v; rename it", err)}
	}
	c, err := m.file.Read(m.row)
	if err == nil {
		err = s.checkMarkers(i, c.Field)
	}
	if err != nil {
		return romstream.Case{}, &romstream.Refusal{Case: id, Reason: err.Error()}
	}
	c.Time = m.time
	return c, nil
}

// All yields the unreadable files' refusals, then each case or its refusal.
func (s *Set) All() iter.Seq2[romstream.Case, *romstream.Refusal] {
	return func(yield func(romstream.Case, *romstream.Refusal) bool) {
		for _, refusal := range s.Unreadable {
			if !yield(romstream.Case{}, refusal) {
				return
			}
		}
		for i := range s.members {
			if !yield(s.Read(i)) {
				return
			}
		}
	}
}

// ReadRange fills dst with the values of case i from the given node on. A value that is not finite is an error.
func (s *Set) ReadRange(i, from int, dst []float64) error {
	m := s.members[i]
	return s.checked(i, dst, m.file.ReadRange(m.row, from, dst))
}

// ReadNodes is ReadRange for scattered nodes, which ascend.
func (s *Set) ReadNodes(i int, nodes []int, dst []float64) error {
	m := s.members[i]
	return s.checked(i, dst, m.file.ReadNodes(m.row, nodes, dst))
}

func (s *Set) checked(i int, values romstream.Field, err error) error {
	if err == nil && values.Check(len(values)) != nil {
		// The whole field gives the node's true number.
		c, refusal := s.Read(i)
		if refusal != nil {
			return refusal
		}
		err = c.Field.Check(len(c.Field))
	}
	if err != nil {
		return &romstream.Refusal{Case: s.members[i].file.ID(s.members[i].row), Reason: err.Error()}
	}
	return nil
}

// CheckForTraining reports an unreadable file, a field of another mesh or with a missing value, or an id that is used twice.
func (s *Set) CheckForTraining(nodes int) error {
	if len(s.Unreadable) > 0 {
		return errors.New(s.Unreadable[0].Reason)
	}
	seen := map[string]bool{}
	for i, id := range s.IDs() {
		if file := s.members[i].file; file.Nodes() != nodes {
			return fmt.Errorf("%s has %d values in each field but the mesh has %d nodes; give the mesh that the fields live on%s", file.path, file.Nodes(), nodes, timesHint(file.Nodes(), nodes))
		}
		if seen[id] {
			return fmt.Errorf("two cases are named %q; rename one of their files", id)
		}
		seen[id] = true
	}
	faults := make([]error, len(s.members))
	kernel.For(len(faults), func(i int) { faults[i] = s.checkMarkers(i, nil) })
	for i, fault := range faults {
		if fault != nil {
			return fmt.Errorf("%d of the cases cannot be used, first %q: %w", len(slices.DeleteFunc(faults, func(err error) bool { return err == nil })), s.IDs()[i], fault)
		}
	}
	return nil
}

// timesHint goes with a field of several times the mesh's size.
func timesHint(values, nodes int) string {
	if nodes == 0 || values%nodes != 0 {
		return ""
	}
	return fmt.Sprintf(", or add --case-times %d if a case has that many", values/nodes)
}

// checkCovered reports a file of results with too few rows for the chosen cases.
func (s *Set) checkCovered(path, what string, rows int) error {
	if last := s.members[len(s.members)-1]; last.position >= rows {
		return fmt.Errorf("%s holds %s for %d cases, so none for %q; its rows must match the rows of the fields, or choose fewer with --rows",
			path, what, rows, last.file.ID(last.row))
	}
	return nil
}
