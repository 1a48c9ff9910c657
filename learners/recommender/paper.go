package recommender

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/ensemble"
	"github.com/romstream/romstream/learners/networks"
)

const (
	// mixturesPerCase makes the training set ten times as large.
	mixturesPerCase = 9
	// One case in heldEvery is kept from the members, to stop them early and to fit the stacker.
	heldEvery = 6
)

// paperShapes holds the hidden layers of the six members, the slowest to train first.
var paperShapes = [][]int{{192, 96}, {128, 128, 64}, {128, 128}, {256}, {128, 64}, {64, 64, 64}}

func trainPaper(ctx context.Context, values *mat.Dense, l labels, settings Settings) (parts, error) {
	settings.OnStage(Augmentation)
	p := parts{Scaler: standardiser(values)}
	features := p.Scaler.apply(values)
	fit, held := holdOut(l, settings.Seed)
	training, err := augment(ctx, features, l, fit, settings.Seed)
	if err != nil {
		return parts{}, err
	}

	settings.OnStage(Ensemble)
	var heldData networks.Data
	if len(held) > 0 {
		heldData = networks.Data{Inputs: pickRows(features, held), Targets: oneHot(pick(l.classes, held), len(l.names))}
	}
	p.Networks = make([]*networks.Network, len(paperShapes))
	err = kernel.Try(len(paperShapes), func(m int) (err error) {
		p.Networks[m], err = networks.Train(ctx, networks.Settings{
			Hidden: paperShapes[m], Activation: networks.ReLU, Normalise: true, Dropout: 0.3, Loss: networks.CrossEntropy,
			Steps: min(800, 100+2*len(fit)), Rate: 0.01, Decay: 0.1, Seed: settings.Seed*uint64(len(paperShapes)) + uint64(m),
		}, training, heldData)
		return err
	})
	if err != nil {
		return parts{}, err
	}
	var scores *mat.Dense
	if len(held) > 0 {
		scores = p.scores(heldData.Inputs)
	}
	averaging := slices.Repeat([]float64{1 / float64(len(paperShapes))}, len(paperShapes))
	p.Stacker = ensemble.Fit(ensemble.Settings{Prior: averaging, WeightRidge: 10, TableRidge: 1}, len(l.names), scores, pick(l.classes, held))
	return p, nil
}

// holdOut splits the cases class by class, so that a rare class and each medoid stay with the members.
func holdOut(l labels, seed uint64) (fit, held []int) {
	seen := make([]int, len(l.names))
	for _, row := range rand.New(rand.NewPCG(seed, 0x401d)).Perm(len(l.classes)) {
		if seen[l.classes[row]]++; seen[l.classes[row]]%heldEvery == heldEvery/2 && !slices.Contains(l.medoids, row) {
			held = append(held, row)
		} else {
			fit = append(fit, row)
		}
	}
	return fit, held
}

// augment returns the given rows, followed by mixtures of their pure sets.
func augment(ctx context.Context, features *mat.Dense, l labels, rows []int, seed uint64) (networks.Data, error) {
	distances := l.neighbourhood(features)
	data := augmentation.Data{
		Features: pickRows(features, rows), Classes: pick(l.classes, rows),
		Distance: func(i, j int) float64 { return distances.At(rows[i], rows[j]) },
	}
	for _, medoid := range l.medoids {
		data.Centres = append(data.Centres, slices.Index(rows, medoid))
	}
	sets, err := augmentation.PureSets(ctx, data, seed)
	if err != nil {
		return networks.Data{}, err
	}
	return withMixtures(features, l, rows, renumber(augmentation.Mix(sets, mixturesPerCase*len(rows), seed), rows)), nil
}

// renumber turns the members of mixtures from positions in rows into rows.
func renumber(mixtures []augmentation.Mixture, rows []int) []augmentation.Mixture {
	for i := range mixtures {
		mixtures[i].Members = pick(rows, mixtures[i].Members)
	}
	return mixtures
}

// withMixtures is a classifier's training set. The real cases fill half of each batch: mixtures crowd the middle of
// the hulls, and would otherwise drown them.
func withMixtures(features *mat.Dense, l labels, rows []int, mixtures []augmentation.Mixture) networks.Data {
	_, width := features.Dims()
	inputs, classes := mat.NewDense(len(rows)+len(mixtures), width, nil), pick(l.classes, rows)
	inputs.Copy(pickRows(features, rows))
	for i, mixture := range mixtures {
		mixture.Combine(inputs.RawRowView(len(rows)+i), features)
		classes = append(classes, mixture.Class)
	}
	return networks.Data{Inputs: inputs, Targets: oneHot(classes, len(l.names)), Stressed: upTo(len(rows)), StressedShare: 0.5}
}
