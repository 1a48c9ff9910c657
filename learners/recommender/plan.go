package recommender

import (
	"context"
	"errors"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/ridge"
	"github.com/romstream/romstream/learners/selection"
)

// The auto method reads the selected nodes and others spread over the mesh, so that it can rebuild the field and
// notice a change anywhere. It reads more if the fields have more modes than it keeps.
const (
	smoothNodes = 256
	roughNodes  = 1024
)

// A full training is due when the labels have grown by refitGrowth since the last, or after maxUpdates. Below
// minUpdateCases every training is full, since it is quick and each label still moves the modes.
const (
	refitGrowth    = 1.3
	maxUpdates     = 25
	minUpdateCases = 100
	// reviewCases is the most cases that the selection looks at: the newest in an update, and else some from all.
	reviewCases = 300
)

// trainAuto updates the previous fit if that is sound, and else trains from scratch.
func (f *Fit) trainAuto(ctx context.Context, data Data, settings Settings, previous *Fit) (err error) {
	rows := f.labels.nonzeroRows()
	s := &training{labels: f.labels.withoutZeros(rows), settings: settings}
	f.Incremental, err = f.tryUpdate(ctx, data, settings, previous)
	if err != nil {
		return err
	}
	if f.Incremental {
		s.carryOver = previous.auto
		s.last = previous.auto.committee
		s.known = previous.auto.cases
		s.updates++
	} else {
		s.labelsAtFull = len(data.Cases)
		s.reducer, err = f.selectAndReduce(ctx, data, settings, previous)
	}
	if err != nil {
		return err
	}
	coefficients, novelty := s.reducer.reduce(f.values, nil)
	forRegions := regionInputs(coefficients, novelty, nil)
	f.Model.learnt = learnt{Reducer: s.reducer}
	f.heldRows = kernel.UpTo(len(data.Cases))
	f.plan = folds.New(f.values, data.timeOrder(), maxFolds)
	f.held = oneClass(len(data.Cases), nil)
	f.mixtures = func() ([]augmentation.Mixture, error) { return nil, nil }
	if len(s.labels.names) > 1 {
		err = f.trainCommittee(ctx, s, rows, data.Subset(rows).timeOrder(), coefficients, forRegions)
	}
	if err != nil || !f.Model.ZeroClass || len(f.labels.names) == 1 {
		return err
	}
	return f.trainZeros(forRegions)
}

// trainCommittee learns from the given rows, which are those outside the class of zeros. order sorts
// them by time.
func (f *Fit) trainCommittee(ctx context.Context, s *training, rows, order []int, coefficients, forRegions *mat.Dense) error {
	if len(rows) < 2 {
		return errors.New("learning needs at least 2 labelled cases whose solutions are not zero; add cases")
	}
	s.values = pickRows(f.values, rows)
	if s.last == nil {
		s.plan = folds.New(s.values, order, maxFolds)
	} else {
		s.plan = s.plan.Extend(order)
	}
	s.coefficients = pickRows(coefficients, rows)
	s.forRegions = pickRows(forRegions, rows)
	unseen, err := s.run(ctx)
	if err != nil {
		return err
	}
	f.auto = s.carryOver
	f.Model.learnt.Committee = s.committee
	f.mixtures = sync.OnceValues(func() ([]augmentation.Mixture, error) { return s.augmented(rows) })
	f.held = unseen
	if len(rows) < len(f.heldRows) {
		// No member has seen the cases of zeros.
		opinions := s.committee.ask(coefficients, forRegions, nil)
		f.held = s.committee.Stacker.Probabilities(s.committee.scores(&opinions, nil), nil)
		for i, row := range rows {
			f.held.SetRow(row, unseen.RawRowView(i))
		}
	}
	return nil
}

// trainZeros learns where the solutions are zero. They have no direction, so no regression could reach them.
func (f *Fit) trainZeros(forRegions *mat.Dense) error {
	inside := make([]bool, len(f.labels.cases))
	for row, solution := range f.labels.solutions {
		inside[row] = solution.Rank() == 0
	}
	fit, err := fitRegion(f.Model.learnt.Reducer, forRegions, inside, f.plan)
	if err != nil {
		return err
	}
	f.Model.learnt.Zeros = &fit.region
	for row, logit := range fit.unseen {
		fit.unseen[row] = ridge.Sigmoid(fit.Weight * logit)
	}
	f.held = withZeros(f.held, fit.unseen, nil)
	return nil
}

// tryUpdate takes over the previous fit's nodes and reads the new cases at them. It reports false if the new labels
// call for a full training.
func (f *Fit) tryUpdate(ctx context.Context, data Data, settings Settings, previous *Fit) (bool, error) {
	if previous == nil || settings.Full || previous.auto.committee == nil || f.labels.bases != nil || (f.labels.solutions != nil && !f.labels.extended) {
		return false, nil
	}
	last := previous.auto
	known, cases := len(previous.Cases()), len(data.Cases)
	if last.cases < minUpdateCases || cases == known || float64(cases) > refitGrowth*float64(last.labelsAtFull) || last.updates >= maxUpdates ||
		!slices.Equal(previous.labels.names, f.labels.names) || !slices.Equal(previous.labels.medoidCases, f.labels.medoidCases) ||
		(last.coder != nil && !sameSteps(kernel.Pick(f.labels.solutions, f.labels.nonzeroRows()))) {
		return false, nil
	}
	nodes := previous.Model.Nodes
	fresh, err := selection.Gather(selection.Subset(data.Fields, kernel.UpTo(cases)[known:]), nodes)
	if err != nil {
		return false, err
	}
	fresh = previous.scaling.Scaled(fresh)
	if _, novelty := last.reducer.reduce(fresh, nil); floats.Max(novelty) > 1 {
		return false, nil
	}
	values := stacked(previous.values, fresh)

	// The nodes that are read anyway serve as a sample of the mesh, on which a better selection would show.
	sample := romstream.Mesh{Points: kernel.Pick(data.Mesh.Points, nodes)}
	onMesh, _ := slices.BinarySearch(nodes, parts.OnMesh(data.Mesh))
	sample.Parts.Parameters = data.Mesh.Parts.Parameters[:len(nodes)-onMesh]
	kept := make([]int, len(previous.selected))
	for i, node := range previous.selected {
		kept[i], _ = slices.BinarySearch(nodes, node)
	}
	rows := newest(cases, reviewCases)
	review, err := selection.Review(ctx, sample, matrixFields{pickRows(values, rows)}, kernel.Pick(f.labels.classes, rows), settings.Seed, kept)
	if err != nil || !slices.Equal(review.Nodes, kept) {
		return false, ctx.Err()
	}
	f.Model.Nodes = nodes
	f.selected = previous.selected
	f.Relevance = previous.Relevance
	f.values = values
	f.scaling = previous.scaling
	return true, nil
}

func (f *Fit) selectAndReduce(ctx context.Context, data Data, settings Settings, previous *Fit) (r reducer, err error) {
	var kept []int
	if previous != nil {
		kept = previous.selected
	}
	rows := evenSample(f.labels.classes, reviewCases)
	selected, err := selection.Review(ctx, data.Mesh, selection.Subset(data.Fields, rows), kernel.Pick(f.labels.classes, rows), settings.Seed, kept)
	if err != nil {
		return r, err
	}
	f.selected = selected.Nodes
	f.Relevance = selected.Relevance
	if settings.recipe != nil && !settings.recipe.selection {
		f.selected = []int{0}
	}
	for _, count := range []int{smoothNodes, roughNodes} {
		if err := f.read(data, selection.Spread(data.Mesh, f.selected, count), settings); err != nil {
			return r, err
		}
		r = fitModes(f.values, maxFieldModes)
		if len(r.Deviations) < maxFieldModes || count >= len(data.Mesh.Points) {
			break
		}
	}
	return r.withLimits(f.values, data.timeOrder(), maxFieldModes), nil
}

// evenSample lists about so many rows, evenly from each class. A small class gets more than its share.
func evenSample(classes []int, count int) (rows []int) {
	sizes := make([]int, slices.Max(classes)+1)
	for _, class := range classes {
		sizes[class]++
	}
	seen := make([]int, len(sizes))
	for row, class := range classes {
		wanted := max(count/len(sizes)/2, sizes[class]*count/len(classes))
		if seen[class]*wanted%sizes[class] < wanted {
			rows = append(rows, row)
		}
		seen[class]++
	}
	return rows
}

func (f *Fit) read(data Data, nodes []int, settings Settings) (err error) {
	f.Model.Nodes = nodes
	f.values, err = selection.Gather(data.Fields, nodes)
	if err != nil {
		return err
	}
	var floors []float64
	if settings.Method == Auto {
		floors = f.chooseLogarithms(data)
	}
	f.scaling = parts.FitScaling(data.Mesh.Parts, nodes, f.values, floors)
	f.values = f.scaling.Scaled(f.values)
	return screen(data.Cases, deviations(f.values), settings)
}
