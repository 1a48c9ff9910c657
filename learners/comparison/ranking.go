package comparison

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/classifiers"
	"github.com/romstream/romstream/learners/internal/ensemble"
	"github.com/romstream/romstream/learners/selection"
)

// variant is one of the four kinds of training set, with the other cases in the same features.
type variant struct {
	reduction               Reduction
	augmented               bool
	train, validation, test classifiers.Data
}

// variants leaves out the augmented ones if there are no mixtures.
func (c *contest) variants() (variants []variant) {
	for i, all := range []classifiers.Data{c.selected, c.components} {
		plain := variant{[]Reduction{SelectedNodes, PrincipalComponents}[i], false, all.Pick(c.split.train), all.Pick(c.split.validation), all.Pick(c.split.test)}
		variants = append(variants, plain)
		if len(c.mixtures) > 0 {
			variants = append(variants, variant{plain.reduction, true, c.withMixtures(plain.train), plain.validation, plain.test})
		}
	}
	return variants
}

// rank measures every classifier on every variant. Of entries that are as good on the validation cases, auto comes
// first, and then the quickest to train.
func (c *contest) rank(ctx context.Context) ([]Entry, error) {
	families := classifiers.Families(len(c.split.train), c.Noise)
	variants := c.variants()
	found := make([][]Entry, len(families)*len(variants))
	var done atomic.Int64
	c.OnProgress("training classifiers", 0, len(found))
	err := kernel.Try(len(found), func(i int) (err error) {
		found[i], err = variants[i%len(variants)].try(ctx, families[i/len(variants)], c.Seed)
		c.OnProgress("training classifiers", int(done.Add(1)), len(found))
		return err
	})
	if err != nil {
		return nil, err
	}
	auto, err := c.measureAuto()
	if err != nil {
		return nil, err
	}
	slices.Reverse(found)
	entries := append([]Entry{auto}, slices.Concat(found...)...)
	slices.SortStableFunc(entries, func(a, b Entry) int { return b.Validation.Count - a.Validation.Count })
	return entries, nil
}

// try fits a family's candidates, and tests the one that is best on the validation cases. The MLPs also give the
// ensembles.
func (v variant) try(ctx context.Context, family classifiers.Family, seed uint64) ([]Entry, error) {
	var best classifiers.Model
	var members []classifiers.Model
	settings, mostRight := "", -1
	for i, learner := range family.Candidates {
		model, err := learner.Fit(ctx, v.train, v.validation, seed*uint64(len(family.Candidates))+uint64(i))
		if err != nil {
			return nil, fmt.Errorf("training %s: %w", family.Name, err)
		}
		if right := classifiers.Right(model.Scores(v.validation.Features), v.validation.Classes); right > mostRight {
			best = model
			settings = learner.String()
			mostRight = right
		}
		if family.Key == classifiers.MLP {
			members = append(members, model)
		}
	}
	entries := []Entry{v.measure(Entry{Key: family.Key, Name: family.Name, Single: true, Settings: settings}, best)}
	if len(members) > 0 {
		settings = fmt.Sprint(len(members), " MLPs")
		entries = append(entries,
			v.measure(Entry{Key: "averaging", Name: "Ensemble averaging", Settings: settings}, averaged(members)),
			v.measure(Entry{Key: "stacking", Name: "Stacking", Settings: settings + ", ridge logistic regression"}, stack(members, v.validation)))
	}
	return entries, nil
}

func (v variant) measure(entry Entry, model classifiers.Model) Entry {
	accuracy := func(part classifiers.Data) Share {
		return newShare(classifiers.Right(model.Scores(part.Features), part.Classes), len(part.Classes))
	}
	entry.Reduction = v.reduction
	entry.Augmented = v.augmented
	entry.Validation = accuracy(v.validation)
	entry.Test = accuracy(v.test)
	return entry
}

func (c *contest) measureAuto() (Entry, error) {
	values, err := selection.Gather(c.data.Fields, c.auto.Nodes)
	if err != nil {
		return Entry{}, err
	}
	predictions := c.auto.Predict(c.data.Cases, values)
	accuracy := func(rows []int) Share {
		right := 0
		for _, row := range rows {
			if predictions[row].Class == c.auto.Classes[c.labels.classes[row]] {
				right++
			}
		}
		return newShare(right, len(rows))
	}
	return Entry{
		Key: "auto", Name: "romstream's auto", Reduction: SelectedNodes, Augmented: true, Settings: "its own; it also learns from snapshots",
		Validation: accuracy(c.split.validation), Test: accuracy(c.split.test),
	}, nil
}

// combined is an ensemble: join makes the scores from the members' logits, which lie side by side.
type combined struct {
	members []classifiers.Model
	join    func(logits *mat.Dense) *mat.Dense
}

func (e combined) logits(features *mat.Dense) *mat.Dense {
	all := e.members[0].Scores(features)
	for _, member := range e.members[1:] {
		wider := new(mat.Dense)
		wider.Augment(all, member.Scores(features))
		all = wider
	}
	return all
}

func (e combined) Scores(features *mat.Dense) *mat.Dense { return e.join(e.logits(features)) }

// averaged adds up the members' probabilities.
func averaged(members []classifiers.Model) combined {
	return combined{members, func(logits *mat.Dense) *mat.Dense {
		cases, width := logits.Dims()
		sums := mat.NewDense(cases, width/len(members), nil)
		for i := range cases {
			for member := range slices.Chunk(logits.RawRowView(i), width/len(members)) {
				kernel.Softmax(member)
				floats.Add(sums.RawRowView(i), member)
			}
		}
		return sums
	}}
}

// stack fits the stacker to cases that the members did not train on.
func stack(members []classifiers.Model, held classifiers.Data) combined {
	logits := combined{members: members}.logits(held.Features)
	settings := ensemble.Settings{Prior: slices.Repeat([]float64{1 / float64(len(members))}, len(members)), WeightRidge: 100, TableRidge: 10}
	stacker := ensemble.Fit(settings, logits.RawMatrix().Cols/len(members), logits, held.Classes)
	return combined{members, func(logits *mat.Dense) *mat.Dense { return stacker.Probabilities(logits, nil) }}
}
