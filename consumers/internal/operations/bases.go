package operations

import (
	"context"
	"errors"
	"io"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/dictionary"
)

// bases returns each class's modes, and its description with the medoid's field.
func (q queries) bases(s survey, count int) ([]control.ClassBasis, []dictionary.Modes, error) {
	bases := make([]control.ClassBasis, len(s.model.Classes))
	modes := make([]dictionary.Modes, len(bases))
	return bases, modes, kernel.Try(len(bases), func(class int) (err error) {
		modes[class] = s.Basis(class, count)
		bases[class] = control.ClassBasis{
			DictionaryClass: s.describe(class), Dictionary: s.model.Dictionary, Resolution: s.options.Resolution,
			Weighted: len(s.options.Weights) > 0, SingularValues: modes[class].Values,
		}
		bases[class].MedoidField, err = q.Records.Field(bases[class].Medoid)
		return err
	})
}

func (q queries) exportDictionary(ctx context.Context, count int) ([]control.ClassBasis, error) {
	s, err := q.survey(ctx, count)
	if err != nil {
		return nil, err
	}
	bases, modes, err := q.bases(s, count)
	for class := 0; class < len(bases) && err == nil; class++ {
		bases[class].Basis, err = modes[class].Load(ctx)
		if err == nil {
			bases[class].MedoidSnapshots, err = snapshot.Load(s.medoids[class])
		}
	}
	return bases, err
}

// classFiles is what a transfer holds of a class, from an offset on.
type classFiles struct {
	offset      int64
	modes       dictionary.Modes
	basisHeader []byte
	field       []byte
	medoid      npy.RowsFile
}

func (f classFiles) sizes() [3]int64 {
	return [3]int64{int64(len(f.basisHeader)) + 8*int64(len(f.modes.Values))*int64(f.modes.Width()), int64(len(f.field)), f.medoid.Size()}
}

func (f classFiles) write(ctx context.Context, to io.WriterAt) error {
	_, headerErr := to.WriteAt(f.basisHeader, f.offset)
	rest := io.NewOffsetWriter(to, f.offset+f.sizes()[0])
	_, fieldErr := rest.Write(f.field)
	err := errors.Join(headerErr, fieldErr, f.medoid.Write(rest))
	if err != nil {
		return err
	}
	var data []byte
	return f.modes.Each(ctx, func(mode, from int, block []float64) error {
		data = npy.AppendDouble(data[:0], block)
		_, err := to.WriteAt(data, f.offset+int64(len(f.basisHeader))+8*(int64(mode)*int64(f.modes.Width())+int64(from)))
		return err
	})
}

func (q queries) transferDictionary(ctx context.Context, count int, downloads *transfers) (answer control.BasesTransfer, err error) {
	s, err := q.survey(ctx, count)
	if err != nil {
		return answer, err
	}
	bases, modes, err := q.bases(s, count)
	files := make([]classFiles, len(bases))
	var total int64
	for class := 0; class < len(bases) && err == nil; class++ {
		b, f := &bases[class], &files[class]
		*f = classFiles{offset: total, modes: modes[class], field: npy.Encode(b.MedoidField)}
		f.basisHeader = npy.Header("<f8", []int{len(b.SingularValues), f.modes.Width()})
		f.medoid, err = npy.NewRowsFile(s.medoids[class])
		b.MedoidField = nil
		b.FileBytes = f.sizes()
		total += b.FileBytes[0] + b.FileBytes[1] + b.FileBytes[2]
	}
	if err == nil {
		err = disk.CheckRoom(downloads.dir, total)
	}
	if err != nil {
		return answer, err
	}
	scratch, err := disk.Scratch(downloads.dir)
	if err != nil {
		return answer, err
	}
	err = kernel.Try(len(files), func(class int) error { return files[class].write(ctx, scratch) })
	if err != nil {
		return answer, errors.Join(err, scratch.Close())
	}
	return control.BasesTransfer{Transfer: downloads.add(scratch), Classes: bases}, nil
}
