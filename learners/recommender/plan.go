package recommender

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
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
	// reviewCases is the number of newest cases on which an update reviews the selection.
	reviewCases = 300
)

// trainAuto updates the previous fit if that is sound, and else trains from scratch.
func (f *Fit) trainAuto(ctx context.Context, data Data, settings Settings, previous *Fit) (err error) {
	s := &training{labels: f.labels, settings: settings}
	f.Incremental, err = f.tryUpdate(ctx, data, settings, previous)
	if err != nil {
		return err
	}
	if f.Incremental {
		s.carryOver = previous.auto
		s.last = previous.auto.committee
		s.known = previous.auto.cases
	} else {
		s.reducer, err = f.selectAndReduce(ctx, data, settings, previous)
	}
	if err != nil {
		return err
	}
	s.values = f.values
	unseen, err := s.run(ctx)
	if err != nil {
		return err
	}
	f.auto = s.carryOver
	f.Model.parts = parts{Reducer: s.reducer, Committee: s.committee}
	f.heldRows = upTo(s.cases)
	f.held = unseen
	f.mixtures = slices.Concat(s.mixtures...)
	return nil
}

// tryUpdate takes over the previous fit's nodes and reads the new cases at them. It reports false if the new labels
// call for a full training.
func (f *Fit) tryUpdate(ctx context.Context, data Data, settings Settings, previous *Fit) (bool, error) {
	if previous == nil || settings.Full || previous.auto.committee == nil {
		return false, nil
	}
	last, cases := previous.auto, len(data.Cases)
	if last.cases < minUpdateCases || cases == last.cases || float64(cases) > refitGrowth*float64(last.casesAtFull) || last.updates >= maxUpdates ||
		!slices.Equal(previous.labels.names, f.labels.names) || !slices.Equal(previous.labels.medoidCases, f.labels.medoidCases) ||
		(last.coder != nil && !sameSteps(f.labels.solutions)) {
		return false, nil
	}
	nodes := previous.Model.Nodes
	fresh, err := selection.Gather(pickedFields{data.Fields, upTo(cases)[last.cases:]}, nodes)
	if err != nil {
		return false, err
	}
	if _, novelty := last.reducer.reduce(fresh, nil); floats.Max(novelty) > 1 {
		return false, nil
	}
	values := stacked(previous.values, fresh)

	// The nodes that are read anyway serve as a sample of the mesh, on which a better selection would show.
	sample := romstream.Mesh{Points: kernel.Pick(data.Mesh.Points, nodes)}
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
	return true, nil
}

func (f *Fit) selectAndReduce(ctx context.Context, data Data, settings Settings, previous *Fit) (r reducer, err error) {
	var kept []int
	if previous != nil {
		kept = previous.selected
	}
	selected, err := selection.Review(ctx, data.Mesh, data.Fields, f.labels.classes, settings.Seed, kept)
	if err != nil {
		return r, err
	}
	f.selected = selected.Nodes
	f.Relevance = selected.Relevance
	for _, count := range []int{smoothNodes, roughNodes} {
		if err := f.read(data, selection.Spread(data.Mesh, f.selected, count), settings); err != nil {
			return r, err
		}
		r = fitModes(f.values)
		if len(r.Deviations) < maxFieldModes || count >= len(data.Mesh.Points) {
			break
		}
	}
	return r.withLimits(f.values), nil
}

func (f *Fit) read(data Data, nodes []int, settings Settings) (err error) {
	f.Model.Nodes = nodes
	f.values, err = selection.Gather(data.Fields, nodes)
	if err != nil {
		return err
	}
	return screen(data.Cases, deviations(f.values), settings)
}
