package operations

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// bases returns the classes of a dictionary, and the description of its model.
func (q queries) bases(ctx context.Context, request control.BasesRequest) (d recommender.Description, classes []bundle.Class, err error) {
	model, _, options := q.Registry.Dictionary()
	if request.Model > 0 {
		model, err = q.Registry.Recall(request.Model)
	}
	err = cmp.Or(err, trainer.CheckDictionary(model))
	switch {
	case err != nil:
		return d, nil, err
	case request.Modes < 0 || request.Cases < 0:
		return d, nil, errclass.BadInput.Errorf("the numbers of modes and cases must not be negative")
	case request.Model > 0 || model.BasisSize > 0:
		classes, err = q.storedBases(ctx, model, request.Modes)
	default:
		model, classes, err = q.freshBases(ctx, cmp.Or(request.Modes, bundle.UsualModes))
	}
	if err != nil {
		return d, nil, err
	}
	for k, class := range classes {
		classes[k].Labels = max(class.Labels, len(class.Cases))
		classes[k].Cases = evenly(class.Cases, request.Cases)
	}
	d = model.Description
	d.Resolution = cmp.Or(d.Resolution, &options.Resolution)
	return d, classes, nil
}

func evenly(ids []string, most int) []string {
	picked := make([]string, min(most, len(ids)))
	for i := range picked {
		picked[i] = ids[i*len(ids)/len(picked)]
	}
	return picked
}

func (q queries) storedBases(ctx context.Context, model *recommender.Model, modes int) ([]bundle.Class, error) {
	bases, err := q.Registry.Bases(ctx, model, q.BasisSize)
	classes := make([]bundle.Class, len(bases.Modes))
	for k := 0; k < len(classes) && err == nil; k++ {
		basis := snapshot.Leading(bases.Modes[k], cmp.Or(modes, bases.Modes[k].Steps()))
		classes[k] = bundle.Class{SingularValues: bases.Values[k][:basis.Steps()], Cases: bases.Cases[k]}
		classes[k].Basis, err = bundle.Rows(basis)
	}
	if model.ZeroClass {
		zeros := q.Records.Select(func(c state.Case) bool { return c.Class == model.Classes[len(model.Classes)-1] }, state.Solved)
		classes = append(classes, bundle.Class{Labels: len(zeros)})
	}
	return classes, err
}

// freshBases builds them from all labels.
func (q queries) freshBases(ctx context.Context, modes int) (_ *recommender.Model, classes []bundle.Class, err error) {
	s, err := q.Registry.Survey(ctx)
	if err != nil {
		return nil, nil, err
	}
	for k := range s.Model.Classes {
		basis := s.Basis(k, modes)
		classes = append(classes, bundle.Class{Basis: bundle.Modes(basis.Width(), basis), SingularValues: basis.Values, Cases: s.CasesOf(k)})
	}
	return s.Model, classes, nil
}

func (q queries) isWeighted() bool {
	_, _, options := q.Registry.Dictionary()
	return len(options.Weights) > 0
}

func (q queries) dictionaryFiles(ctx context.Context, request control.BasesRequest) ([]bundle.Named, error) {
	model, classes, err := q.bases(ctx, request)
	if err != nil {
		return nil, err
	}
	return bundle.Dictionary(model, q.isWeighted(), classes, q.Records)
}

func (q queries) exportDictionary(ctx context.Context, modes int) ([]control.ClassBasis, error) {
	if modes < 1 {
		return nil, errclass.BadInput.Errorf("a basis needs at least 1 mode")
	}
	model, classes, err := q.bases(ctx, control.BasesRequest{Modes: modes})
	bases := make([]control.ClassBasis, len(classes))
	for k := 0; k < len(bases) && err == nil; k++ {
		bases[k] = control.ClassBasis{
			DictionaryClass: control.DescribeClass(model, k, classes[k].Labels), Dictionary: model.Dictionary, Resolution: *model.Resolution,
			Weighted: q.isWeighted(), SingularValues: slices.Clone(classes[k].SingularValues),
		}
		err = q.load(ctx, &bases[k], classes[k].Basis)
	}
	return bases, err
}

// load reads a class's basis and medoid into memory.
func (q queries) load(ctx context.Context, b *control.ClassBasis, basis bundle.File) (err error) {
	b.MedoidField, err = q.Records.Field(b.Medoid)
	if err == nil {
		b.MedoidSnapshots, err = q.Records.Snapshots(b.Medoid)
	}
	if err != nil || len(b.SingularValues) == 0 {
		return err
	}
	return bundle.WithRows(ctx, q.Records.Dir(), []bundle.File{basis}, func(rows []romstream.SnapshotReader) (err error) {
		b.Basis, err = snapshot.Load(rows[0])
		return err
	})
}
