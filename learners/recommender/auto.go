package recommender

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/internal/ensemble"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/networks"
)

const (
	// Each network leaves out one of the folds, so every case has a prediction by a network that never saw it. More
	// folds show each network more cases, and cost one more network each.
	maxFolds = 6
	// inputNorm is the root mean square length of a network's input. A longer one starts the first layer less linear,
	// which fits sharp responses sooner and smooth ones less well.
	inputNorm = 1.5
	// seedStride is a prime that keeps apart the networks' seeds of neighbouring campaign seeds.
	seedStride = 1000003

	// An update goes on from the last networks, for a fraction of the steps and at a fraction of the rate. More of either
	// follows the new labels further, and costs time and what the networks knew.
	updateStepsDivisor = 12
	minUpdateSteps     = 50
	updateRateDivisor  = 4
)

// The stacker starts from a prior weight for each score, and its ridge says how many cases it takes to leave that. A
// higher one is steadier on few labels, and slower to find a better member.
const (
	// The blend's scores are in expected errors, and 1.4 makes them about logits. Beside it, others must earn a weight.
	blendPrior = 1.4
	blendRidge = 10
	// With class names alone, nothing says which member is better.
	nameRidge = 3
)

// recipe lists the parts of the auto method. docs/learning.md has what each is worth.
type recipe struct {
	selection, axes                               bool
	classKernel, snapshotKernel, snapshotNetworks bool
	classNetworks, augmentation, classRegions     bool
}

var (
	snapshotRecipe = recipe{selection: true, axes: true, classKernel: true, snapshotKernel: true, snapshotNetworks: true}
	// nameRecipe also serves snapshots that cannot be coded.
	nameRecipe = recipe{selection: true, axes: true, classKernel: true, classNetworks: true, classRegions: true}
)

// carryOver is what the auto method keeps from one training to the next.
type carryOver struct {
	reducer                     reducer
	coder                       *coder // nil if the snapshots are not predicted
	committee                   *committee
	plan                        folds.Plan
	classTuning, snapshotTuning tuning
	codes                       *mat.Dense
	// unseenCodes holds those that the snapshot networks predict for cases that they did not learn from.
	unseenCodes *mat.Dense
	// cases is the number that the committee has learnt from, which leaves out solutions of zeros.
	cases int
	// labelsAtFull counts all labels at the last full training, and updates the trainings since.
	labelsAtFull, updates int
}

// training is one training of the auto method, from scratch or from the last one.
type training struct {
	carryOver
	// last is the committee to go on from, or nil; known is the number of cases that it learnt from.
	last  *committee
	known int

	labels   labels
	settings Settings
	recipe   recipe
	values   *mat.Dense
	// coefficients are the reducer's; inputs are those for the networks, and forRegions those for the regions.
	coefficients, inputs, forRegions *mat.Dense
	truth                            margins
	// unseen holds each case's opinions by members that did not learn from it.
	unseen opinions
	// networkMiss is the mean error of the margins that the snapshot networks predict.
	networkMiss float64
	mixtures    [][]augmentation.Mixture // for each fold
}

// run returns each case's probabilities by members that did not learn from it.
func (s *training) run(ctx context.Context) (_ *mat.Dense, err error) {
	s.settings.OnStage(Ensemble)
	s.prepare()
	err = s.fitKernels()
	if err == nil && s.recipe.snapshotNetworks {
		err = s.fitSnapshotNetworks(ctx)
	}
	if err == nil && s.recipe.classRegions {
		err = s.fitClassRegions()
	}
	if err == nil && s.recipe.augmentation {
		s.settings.OnStage(Augmentation)
		err = s.augment(ctx)
		s.settings.OnStage(Ensemble)
	}
	if err == nil && s.recipe.classNetworks {
		err = s.fitClassNetworks(ctx)
	}
	if err != nil {
		return nil, err
	}
	members := s.committee.stacked()
	stacking := ensemble.Settings{Prior: slices.Repeat([]float64{1 / float64(members)}, members), WeightRidge: nameRidge}
	if s.labels.solutions != nil && s.unseen.count > 0 {
		s.committee.Blend = new(fitBlend(s.unseen.distances(), s.truth))
		stacking = ensemble.Settings{Prior: make([]float64, members), WeightRidge: blendRidge}
		stacking.Prior[0] = blendPrior
	}
	scores := s.committee.scores(&s.unseen, nil)
	s.committee.Stacker = ensemble.Fit(stacking, len(s.labels.names), scores, s.labels.classes)
	return s.committee.Stacker.Probabilities(scores, nil), nil
}

// prepare turns the fields into coefficients and the solutions into codes.
func (s *training) prepare() {
	s.cases = len(s.labels.cases)
	s.committee = &committee{}
	s.unseenCodes = nil
	s.mixtures = make([][]augmentation.Mixture, s.plan.Count())
	if s.last == nil {
		s.coder = newCoder(s.labels)
		s.codes = nil
	}
	s.recipe = nameRecipe
	if s.labels.solutions != nil {
		s.truth = marginsOf(mat.NewDense(s.cases, len(s.labels.names), slices.Concat(s.labels.toClasses...)))
	}
	if s.coder != nil {
		s.recipe = snapshotRecipe
		s.committee.Decoder = s.coder.decoder
	}
	if s.coder != nil && s.known < s.cases {
		s.codes = stacked(s.codes, s.coder.encode(s.labels.solutions[s.known:]))
	}
	if s.settings.recipe != nil {
		s.recipe = *s.settings.recipe
	}
}

// classTask predicts each case's distances to the classes, or else its class.
func classTask(l labels, r reducer, plan folds.Plan, coefficients *mat.Dense) kernelTask {
	task := kernelTask{reducer: r, plan: plan, inputs: coefficients}
	if l.solutions != nil {
		task.targets = mat.NewDense(len(l.cases), len(l.names), slices.Concat(l.toClasses...))
		task.loss = marginsOf(task.targets).miss
		return task
	}
	task.targets = oneHot(l.classes, len(l.names))
	task.loss = func(predictions *mat.Dense, rows []int) float64 {
		return floats.Distance(predictions.RawMatrix().Data, pickRows(task.targets, rows).RawMatrix().Data, 2)
	}
	return task
}

// fitKernels fits the kernel regressions, and tunes them first in a full training.
func (s *training) fitKernels() error {
	class := classTask(s.labels, s.reducer, s.plan, s.coefficients)
	snapshot := kernelTask{reducer: s.reducer, plan: s.plan, inputs: s.coefficients, targets: s.codes, loss: func(codes *mat.Dense, rows []int) float64 {
		return s.truth.miss(s.coder.decoder.distances(codes, nil), rows)
	}}
	var err error
	var unseen *mat.Dense
	if s.recipe.classKernel {
		s.committee.ClassKernel, unseen, err = class.fit(&s.classTuning, s.recipe.axes)
		s.unseen.add(unseen)
	}
	if s.recipe.snapshotKernel && err == nil {
		s.committee.SnapshotKernel, unseen, err = snapshot.fit(&s.snapshotTuning, s.recipe.axes)
	}
	if err != nil {
		return err
	}
	// The networks weigh the modes as the kernel found best.
	choice := firstChoice
	if s.recipe.snapshotKernel {
		s.unseen.add(s.coder.decoder.distances(unseen, nil))
		choice = s.snapshotTuning.choice
	} else if s.recipe.classKernel {
		choice = s.classTuning.choice
	}
	s.committee.InputScales = s.reducer.weights(choice.inputPower(), nil)
	floats.Scale(inputNorm, s.committee.InputScales)
	s.inputs = kernel.ScaleColumns(s.coefficients, s.committee.InputScales, nil)
	return nil
}

// crossFit trains a network for each fold on the data for the other folds' rows, and predicts each fold's own.
// Given the last networks, it goes on from them for a few steps.
func (s *training) crossFit(ctx context.Context, settings networks.Settings, last []*networks.Network, data func(fold int, rows []int) networks.Data) ([]*networks.Network, *mat.Dense, error) {
	members := make([]*networks.Network, s.plan.Count())
	predictions := make([]*mat.Dense, s.plan.Count())
	err := kernel.Try(s.plan.Count(), func(fold int) (err error) {
		fit, held := s.plan.Split(fold)
		own, examples := settings, data(fold, fit)
		own.Seed = s.settings.Seed*seedStride + uint64(s.cases*maxFolds+fold)
		if last != nil {
			own.Start = last[fold]
			own.Steps = max(minUpdateSteps, settings.Steps/updateStepsDivisor)
			own.Rate = settings.Rate / updateRateDivisor
		}
		members[fold], err = networks.Train(ctx, own, examples, networks.Data{})
		if err == nil {
			predictions[fold] = members[fold].Predict(pickRows(s.inputs, held))
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return members, joinFolds(s.plan, s.cases, predictions), nil
}

func (s *training) fitSnapshotNetworks(ctx context.Context) (err error) {
	var last []*networks.Network
	if s.last != nil {
		last = s.last.SnapshotNetworks
	}
	settings := snapshotNetwork.forCases(s.cases)
	var codes *mat.Dense
	s.committee.SnapshotNetworks, codes, err = s.crossFit(ctx, settings, last, func(_ int, rows []int) networks.Data {
		return networks.Data{Inputs: pickRows(s.inputs, rows), Targets: pickRows(s.codes, rows)}
	})
	if err == nil {
		s.unseenCodes = codes
		distances := s.coder.decoder.distances(codes, nil)
		s.unseen.add(distances)
		s.networkMiss = s.truth.miss(distances, kernel.UpTo(s.cases))
	}
	return err
}

func (s *training) fitClassNetworks(ctx context.Context) (err error) {
	var last []*networks.Network
	if s.last != nil {
		last = s.last.ClassNetworks
	}
	settings := classNetwork.forCases(s.cases)
	s.committee.ClassNetworks, s.unseen.classNetworks, err = s.crossFit(ctx, settings, last, func(fold int, rows []int) networks.Data {
		return withMixtures(s.inputs, s.labels, rows, s.mixtures[fold])
	})
	return err
}

func (s *training) fitClassRegions() error {
	regions := regionCount(len(s.labels.names))
	s.committee.ClassRegions = make([]*region, regions)
	s.unseen.classRegions = mat.NewDense(s.cases, len(s.labels.names), nil)
	return kernel.Try(regions, func(k int) error {
		inside := make([]bool, s.cases)
		for row, class := range s.labels.classes {
			inside[row] = class == k+len(s.labels.names)-regions
		}
		fit, err := fitRegion(s.reducer, s.forRegions, inside, s.plan)
		if err == nil {
			s.committee.ClassRegions[k] = &fit.region
			setLogits(s.unseen.classRegions, k, regions, fit.unseen)
		}
		return err
	})
}

// joinFolds puts together each fold's predictions for the rows that it is tested on.
func joinFolds(plan folds.Plan, cases int, predictions []*mat.Dense) *mat.Dense {
	joined := mat.NewDense(cases, predictions[0].RawMatrix().Cols, nil)
	for fold, own := range predictions {
		_, held := plan.Split(fold)
		for i, row := range held {
			joined.SetRow(row, own.RawRowView(i))
		}
	}
	return joined
}

// stacked puts more below the rows so far, which may be nil.
func stacked(rows, more *mat.Dense) *mat.Dense {
	if rows == nil {
		return more
	}
	var all mat.Dense
	all.Stack(rows, more)
	return &all
}
