package recommender

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/internal/ensemble"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/networks"
	"github.com/romstream/romstream/learners/selection"
)

const (
	// mixturesPerCase makes the training set ten times as large.
	mixturesPerCase = 9
	// One case in heldEvery is kept from the members, to stop them early and to fit the stacker.
	heldEvery = 6
	// The ridges hold the stacker to the members' plain average. Lower ones follow the few held cases, and their noise.
	paperWeightRidge = 10
	paperTableRidge  = 1
	// realShare of each batch is real cases. Mixtures crowd the middle of the hulls, and would otherwise drown them.
	realShare = 0.5
	// holdOutStream keeps the split's random numbers apart from others of the same seed.
	holdOutStream = 0x401d
)

// paperShapes holds the hidden layers of the six members, the slowest to train first.
var paperShapes = [][]int{{192, 96}, {128, 128, 64}, {128, 128}, {256}, {128, 64}, {64, 64, 64}}

// panel is the learnt state of the paper's method.
type panel struct {
	Scaler   scaler              `json:"scaler"`
	Networks []*networks.Network `json:"networks"`
	Stacker  ensemble.Stacker    `json:"stacker"`
}

// scores returns the members' scores side by side.
func (p *panel) scores(features *mat.Dense, arena *kernel.Arena) *mat.Dense {
	cases, _ := features.Dims()
	classes := p.Networks[0].Outputs()
	scores := arena.Dense(cases, len(p.Networks)*classes)
	for m := range p.Networks {
		own := meanPrediction(p.Networks[m:m+1], features, arena)
		for i := range cases {
			copy(scores.RawRowView(i)[m*classes:], own.RawRowView(i))
		}
	}
	return scores
}

func (p *panel) fits(nodes, classes int) bool {
	return len(p.Scaler.Mean) == nodes && len(p.Scaler.Scale) == nodes && allShaped(p.Networks, nodes, classes) && p.Stacker.Fits(len(p.Networks), classes)
}

func (f *Fit) trainPaper(ctx context.Context, data Data, settings Settings) error {
	l := f.labels
	selected, err := selection.Select(ctx, data.Mesh, data.Fields, l.classes, settings.Seed)
	if err == nil {
		err = f.read(data, selected.Nodes, settings)
	}
	if err != nil {
		return err
	}
	p := &panel{Scaler: standardiser(f.values)}
	f.selected = selected.Nodes
	f.Relevance = selected.Relevance
	order := data.timeOrder()
	f.plan = folds.New(f.values, order, heldEvery)
	f.Model.learnt = learnt{Reducer: fitModes(f.values, maxFieldModes).withLimits(f.values, order, maxFieldModes), Panel: p}

	settings.OnStage(Augmentation)
	features := p.Scaler.apply(f.values, nil)
	fit, held := holdOut(l, settings.Seed)
	if f.plan.Gap > 0 {
		fit, held = holdOutBlocks(l, f.plan)
	}
	mixtures, err := mixRows(ctx, features, l, fit, settings.Seed)
	if err != nil {
		return err
	}
	f.mixtures = func() ([]augmentation.Mixture, error) { return mixtures, nil }
	training := withMixtures(features, l, fit, mixtures)

	settings.OnStage(Ensemble)
	var heldData networks.Data
	if len(held) > 0 {
		heldData = networks.Data{Inputs: pickRows(features, held), Targets: oneHot(kernel.Pick(l.classes, held), len(l.names))}
	}
	p.Networks = make([]*networks.Network, len(paperShapes))
	err = kernel.Try(len(paperShapes), func(m int) (err error) {
		member := paperNetwork.forCases(len(fit))
		member.Hidden = paperShapes[m]
		member.Seed = settings.Seed*uint64(len(paperShapes)) + uint64(m)
		p.Networks[m], err = networks.Train(ctx, member, training, heldData)
		return err
	})
	if err != nil {
		return err
	}
	averaging := ensemble.Settings{
		Prior:       slices.Repeat([]float64{1 / float64(len(paperShapes))}, len(paperShapes)),
		WeightRidge: paperWeightRidge,
		// A case and its neighbours count as one, or the table would learn their accidents.
		TableRidge: paperTableRidge * float64(1+f.plan.Gap),
	}
	p.Stacker = ensemble.Fit(averaging, len(l.names), nil, nil)
	if len(held) > 0 {
		scores := p.scores(heldData.Inputs, nil)
		// The stacker learns from these cases, so the members' plain average stands for what is unseen.
		f.heldRows = held
		f.held = p.Stacker.Probabilities(scores, nil)
		p.Stacker = ensemble.Fit(averaging, len(l.names), scores, kernel.Pick(l.classes, held))
	}
	return nil
}

// holdOut splits the cases class by class, so that a rare class and each medoid stay with the members.
func holdOut(l labels, seed uint64) (fit, held []int) {
	seen := make([]int, len(l.names))
	for _, row := range rand.New(rand.NewPCG(seed, holdOutStream)).Perm(len(l.classes)) {
		seen[l.classes[row]]++
		if seen[l.classes[row]]%heldEvery == heldEvery/2 && !slices.Contains(l.medoids, row) {
			held = append(held, row)
		} else {
			fit = append(fit, row)
		}
	}
	return fit, held
}

// holdOutBlocks holds out the last fold of cases that depend on each other, but for the medoids and for one case of each
// class that the members would else lack.
func holdOutBlocks(l labels, plan folds.Plan) (fit, held []int) {
	fit, held = plan.Split(plan.Count() - 1)
	needed := slices.Clone(l.medoids)
	known := kernel.Pick(l.classes, fit)
	for class := range l.names {
		if !slices.Contains(known, class) && slices.Contains(l.classes, class) {
			needed = append(needed, slices.Index(l.classes, class))
		}
	}
	fit = slices.Compact(slices.Sorted(slices.Values(append(fit, needed...))))
	return fit, slices.DeleteFunc(held, func(row int) bool { return slices.Contains(needed, row) })
}

// mixRows returns mixtures of the pure sets of the given rows.
func mixRows(ctx context.Context, features *mat.Dense, l labels, rows []int, seed uint64) ([]augmentation.Mixture, error) {
	distances := l.neighbourhood(features)
	data := augmentation.Data{
		Features: pickRows(features, rows), Classes: kernel.Pick(l.classes, rows),
		Distance: func(i, j int) float64 { return distances.At(rows[i], rows[j]) },
	}
	for _, medoid := range l.medoids {
		data.Centres = append(data.Centres, slices.Index(rows, medoid))
	}
	sets, err := augmentation.PureSets(ctx, data, seed)
	mixtures := augmentation.Mix(sets, mixturesPerCase*len(rows), seed)
	for i := range mixtures {
		mixtures[i].Members = kernel.Pick(rows, mixtures[i].Members)
	}
	return mixtures, err
}

// withMixtures is a classifier's training set: the given rows of features, shaped (cases, features), and then the mixtures.
func withMixtures(features *mat.Dense, l labels, rows []int, mixtures []augmentation.Mixture) networks.Data {
	_, width := features.Dims()
	inputs := mat.NewDense(len(rows)+len(mixtures), width, nil)
	classes := kernel.Pick(l.classes, rows)
	inputs.Copy(pickRows(features, rows))
	for i, mixture := range mixtures {
		mixture.Combine(inputs.RawRowView(len(rows)+i), features)
		classes = append(classes, mixture.Class)
	}
	return networks.Data{Inputs: inputs, Targets: oneHot(classes, len(l.names)), Stressed: kernel.UpTo(len(rows)), StressedShare: realShare}
}
