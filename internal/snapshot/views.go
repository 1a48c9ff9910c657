package snapshot

import (
	"fmt"

	"github.com/romstream/romstream"
)

// view is a solution that a function reads.
type view struct {
	steps, width int
	read         func(from int, dst []float64) error
}

func (v view) Steps() int                         { return v.steps }
func (v view) Width() int                         { return v.width }
func (v view) Read(from int, dst []float64) error { return v.read(from, dst) }

// New returns the solution whose Read is the function.
func New(steps, width int, read func(from int, dst []float64) error) romstream.SnapshotReader {
	return view{steps: steps, width: width, read: read}
}

// Flat sees all values as one snapshot.
func Flat(r romstream.SnapshotReader) romstream.SnapshotReader { return New(1, Len(r), r.Read) }

// Last sees only the last snapshot.
func Last(r romstream.SnapshotReader) romstream.SnapshotReader {
	return New(1, r.Width(), func(from int, dst []float64) error { return r.Read(Len(r)-r.Width()+from, dst) })
}

// Change sees one snapshot, less the one before it.
func Change(r romstream.SnapshotReader, step int) romstream.SnapshotReader {
	return New(1, r.Width(), func(from int, dst []float64) error {
		err := r.Read(step*r.Width()+from, dst)
		if err != nil || step == 0 {
			return err
		}
		before := make([]float64, len(dst))
		err = r.Read((step-1)*r.Width()+from, before)
		for i, v := range before {
			dst[i] -= v
		}
		return err
	})
}

// Summed sees each snapshot plus all before it.
func Summed(r romstream.SnapshotReader) romstream.SnapshotReader {
	return New(r.Steps(), r.Width(), func(from int, dst []float64) error {
		clear(dst)
		part := make([]float64, len(dst))
		for shift := 0; shift < from+len(dst); shift += r.Width() {
			skipped := max(0, shift-from)
			err := r.Read(from+skipped-shift, part[skipped:])
			if err != nil {
				return err
			}
			for i := skipped; i < len(dst); i++ {
				dst[i] += part[i]
			}
		}
		return nil
	})
}

// Leading sees only the first snapshots.
func Leading(r romstream.SnapshotReader, steps int) romstream.SnapshotReader {
	return New(min(steps, r.Steps()), r.Width(), r.Read)
}

// Explained passes the errors of reading through a function, which keeps nil.
func Explained(r romstream.SnapshotReader, explain func(error) error) romstream.SnapshotReader {
	return New(r.Steps(), r.Width(), func(from int, dst []float64) error { return explain(r.Read(from, dst)) })
}

// Transposed sees each column as a snapshot. It is quick if the rows or the columns are few.
func Transposed(r romstream.SnapshotReader) romstream.SnapshotReader {
	rows, columns := r.Steps(), r.Width()
	if columns > rows {
		return interleaved(r)
	}
	return New(columns, rows, func(from int, dst []float64) error {
		atOnce := max(1, min(len(dst), blockValues/columns))
		buffer := make([]float64, atOnce*columns)
		for len(dst) > 0 {
			column, row := from/rows, from%rows
			count := min(atOnce, len(dst), rows-row)
			err := r.Read(row*columns, buffer[:count*columns])
			if err != nil {
				return err
			}
			for i := range count {
				dst[i] = buffer[i*columns+column]
			}
			from += count
			dst = dst[count:]
		}
		return nil
	})
}

// interleaved is Transposed for a few long rows, of which it reads a part of each.
func interleaved(r romstream.SnapshotReader) romstream.SnapshotReader {
	rows, columns := r.Steps(), r.Width()
	return New(columns, rows, func(from int, dst []float64) error {
		buffer := make([]float64, len(dst)/rows+1)
		for first := range min(rows, len(dst)) {
			part := buffer[:(len(dst)-first+rows-1)/rows]
			err := r.Read((from+first)%rows*columns+(from+first)/rows, part)
			if err != nil {
				return err
			}
			for i, v := range part {
				dst[first+i*rows] = v
			}
		}
		return nil
	})
}

// Stacked puts solutions under each other. It fails if their widths differ.
func Stacked(parts []romstream.SnapshotReader) (romstream.SnapshotReader, error) {
	if len(parts) == 0 {
		return romstream.Snapshots{}, nil
	}
	steps := 0
	for _, part := range parts {
		if part.Width() != parts[0].Width() {
			return nil, fmt.Errorf("snapshot %d has %d values but the first has %d", steps, part.Width(), parts[0].Width())
		}
		steps += part.Steps()
	}
	return New(steps, parts[0].Width(), func(from int, dst []float64) error {
		for _, part := range parts {
			count := min(len(dst), Len(part)-from)
			if count > 0 {
				err := part.Read(from, dst[:count])
				if err != nil {
					return err
				}
				dst = dst[count:]
			}
			from = max(0, from-Len(part))
		}
		return nil
	}), nil
}
