// Package recommender is the whole method: from labelled fields to a model that recommends a class. It joins the
// dictionary, the selection of nodes, the augmentation, the networks and their stacking.
package recommender

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/selection"
)

// Method names a way of learning.
type Method string

// The methods.
const (
	// Auto also learns to predict the snapshots, which teach far more than their class.
	Auto Method = "auto"
	// Paper is the method of Daniel, Casenave, Akkari and Ryckelynck (2021).
	Paper Method = "paper"
)

// Clustering names what makes a class.
type Clustering string

// The clusterings.
const (
	// Grassmann gives a solution the class of the medoid whose span is nearest to its own.
	Grassmann Clustering = "grassmann"
	// Projection gives it the class of the basis that represents it best.
	Projection Clustering = "projection"
)

// Stage names a part of the training.
type Stage string

// The stages. One may begin more than once.
const (
	Labelling    Stage = "labelling"
	Selection    Stage = "selection"
	Augmentation Stage = "augmentation"
	Ensemble     Stage = "ensemble"
)

// Settings fix a training. Equal data and settings give an equal model, whatever the number of threads.
type Settings struct {
	Method Method
	// Classes is the number of clusters that the snapshots are divided into, unless Medoids is set.
	Classes int
	// Medoids holds the cases that define the classes, if they are already fixed.
	Medoids []string
	// Rank, if above 0, limits the number of directions of each solution that count. Else the data choose it.
	Rank int
	// Resolution, if set, is that of a dictionary which stands, and takes the place of Rank.
	Resolution *dictionary.Resolution
	// Weights, if set, scale the values of each snapshot, as in dictionary.Options.
	Weights []float64
	// BasisSize, if above 0, makes the classes those of the bases of this size that leave the least projection error.
	// Medoids then only name a typical case of each class of a dictionary that stands, and Refine may replace that.
	BasisSize int
	Refine    Refinement
	// Guesses has the model predict solutions too.
	Guesses bool
	// Limits holds, by a quantity's name, the values whose exceedance matters. Cases near them get a higher weight.
	Limits map[string][]float64
	// MinClustered, if above 0, says that more labels will come. Solutions that cannot fill the classes, or that leave
	// fewer than this once the zeros are taken away, then give a provisional dictionary.
	MinClustered int
	Seed         uint64
	// Full trains from scratch, even where the previous fit could be updated.
	Full bool
	// OnStage, if set, is called as a stage begins.
	OnStage func(Stage)

	// recipe, if set, replaces the usual members of the auto method, to measure what each is worth.
	recipe *recipe
}

// Fit is a trained model, with what the next training can reuse.
type Fit struct {
	Model *Model
	// Relevance is each mesh node's mutual information with the class.
	Relevance []float32

	// Incremental says that the previous fit was updated, not replaced.
	Incremental bool
	// Outliers lists the cases that were left out, because their fields or solutions lie far beyond all others.
	Outliers []string

	labels   labels
	fields   selection.Fields
	selected []int      // by mRMR; the model may read more nodes
	values   *mat.Dense // (cases, the model's nodes), scaled
	scaling  *parts.Scaling
	means    *mat.Dense // (cases, patches), or nil if the model has no watch
	// plan says which cases depend on each other.
	plan folds.Plan
	// held holds probabilities for heldRows, by members that did not learn from them.
	heldRows []int
	held     *mat.Dense
	// mixtures returns the augmented cases. A method that does not learn from any draws them only when asked.
	mixtures func() ([]augmentation.Mixture, error)
	auto     carryOver
	guess    guessCarryOver
	// gaugeTunings goes by the quantities' names.
	gaugeTunings map[string]tuning
}

// Cases lists the cases that were learnt from, in their order.
func (f *Fit) Cases() []string { return f.labels.cases }

// Class is the true class of one of Cases.
func (f *Fit) Class(row int) string { return f.labels.names[f.labels.classes[row]] }

// Train learns a model. previous may be nil. If data starts with its cases, whose labels must not have changed, what
// was computed for them is reused, and the auto method updates the model in place of training a new one.
func Train(ctx context.Context, data Data, settings Settings, previous *Fit) (*Fit, error) {
	if settings.Method != Auto && settings.Method != Paper {
		return nil, fmt.Errorf("there is no method %q; use auto or paper", settings.Method)
	}
	if len(data.Cases) < 2 {
		return nil, errors.New("learning needs at least 2 labelled cases; add cases")
	}
	if settings.OnStage == nil {
		settings.OnStage = func(Stage) {}
	}
	var outliers []string
	if previous != nil {
		outliers = slices.DeleteFunc(slices.Clone(previous.Outliers), func(id string) bool { return !slices.Contains(data.Cases, id) })
	}
	for inherited := len(outliers) > 0; ; {
		fit, err := train(ctx, data.without(outliers), settings, previous)
		if found, ok := errors.AsType[outliersFound](err); ok {
			// If they keep coming, all are judged together again.
			outliers = append(outliers, found...)
			if inherited && len(outliers) > mostOutliers(len(data.Cases)) {
				outliers, inherited = nil, false
			}
			continue
		}
		if err == nil {
			fit.Outliers = outliers
		}
		return fit, err
	}
}

func train(ctx context.Context, data Data, settings Settings, previous *Fit) (*Fit, error) {
	settings.OnStage(Labelling)
	var known labels
	if previous != nil && len(previous.Cases()) <= len(data.Cases) && slices.Equal(previous.Cases(), data.Cases[:len(previous.Cases())]) {
		known = previous.labels
	} else {
		previous = nil
	}
	labels, err := label(ctx, data, settings, known)
	if err != nil {
		return nil, err
	}

	settings.OnStage(Selection)
	fit := &Fit{labels: labels, fields: data.Fields, Model: &Model{Description: Description{
		Method: settings.Method, Seed: settings.Seed, Labels: len(data.Cases), Classes: labels.names,
		Medoids: labels.medoidCases, MeshNodes: len(data.Mesh.Points), Parts: data.Mesh.Parts,
		Resolution: labels.resolution, BasisSize: labels.basisSize, ZeroClass: labels.hasZeroClass(), Provisional: labels.provisional, Clustered: labels.clustered,
	}}}
	reused := false
	switch {
	case previous != nil && !settings.Full && previous.Model.Method == settings.Method && previous.Model.Seed == settings.Seed && labels.same(known):
		// Only the failures are new.
		*fit = *previous
		fit.Model = new(*previous.Model)
		fit.Incremental = true
		fit.labels.bases = nil
		reused = true
	case settings.Method == Paper:
		err = fit.trainPaper(ctx, data, settings)
	default:
		err = fit.trainAuto(ctx, data, settings, previous)
	}
	if err == nil && settings.Guesses && !reused {
		err = fit.trainPredictor(data, previous)
	}
	if err == nil {
		err = fit.trainGauges(data, settings, previous)
	}
	if err == nil {
		err = fit.learnWatch(data, previous)
	}
	if err != nil {
		return nil, err
	}
	fit.Model.learnt.Range = fit.measureRange(data.timeOrder())
	fit.Model.learnt.Scaling = fit.scaling
	fit.Model.Footprint = footprint(data.Mesh, fit.Model.Nodes, fit.values)
	if fit.Model.BasisSize > 0 {
		fit.Model.learnt.Stake = fit.heldStake()
	}
	fit.Model.learnt.Plausible = fit.heldThreshold()
	fit.Model.learnt.Failures, err = fit.findFailures(data.Failed)
	return fit, err
}

// Outgrown reports whether a provisional dictionary should give way to one from these data: if that has more classes,
// or has them all and comes from twice as many solutions. The settings are those for a new dictionary.
func (m *Model) Outgrown(ctx context.Context, data Data, settings Settings) (bool, error) {
	if !m.Provisional {
		return false, nil
	}
	for {
		fresh, err := label(ctx, data, settings, labels{})
		outliers, found := errors.AsType[outliersFound](err)
		if found {
			data = data.without(outliers)
			continue
		}
		if err != nil {
			return false, err
		}
		classes := fresh.dictionary.Len()
		return classes > m.nonzeroClasses() || (classes == settings.Classes && fresh.nonzero() >= 2*m.Clustered), nil
	}
}
