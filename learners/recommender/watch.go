package recommender

import (
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/patch"
)

// maxPatchModes is well below the number of patches, so that a change in one leaves something unexplained.
const maxPatchModes = 48

// watch finds what is new at the nodes that a model does not read, by the fields' means over patches.
type watch struct {
	Patches patch.Map      `json:"patches"`
	Scaling *parts.Scaling `json:"scaling,omitempty"`
	Reducer reducer        `json:"reducer"`
}

func (w *watch) fits(meshNodes int) bool {
	return w.Patches.Nodes() == meshNodes && w.Scaling.Fits(w.Patches.Len()) && w.Reducer.fits(w.Patches.Len())
}

// novelty counts only what the modes leave. How far a field reaches along them shows at the model's nodes.
func (w *watch) novelty(means []float64, arena *kernel.Arena) float64 {
	scaled := means
	if w.Scaling != nil {
		scaled = arena.Floats(len(means))
		copy(scaled, means)
		w.Scaling.Apply(scaled)
	}
	residual, _ := w.Reducer.measure(arena.Floats(len(w.Reducer.Deviations)), scaled)
	return min(farOut, residual/w.Reducer.ResidualLimit)
}

// WithoutWatch returns the model for fields of which only the values at its Nodes are in their places.
func (m *Model) WithoutWatch() *Model {
	partial := *m
	partial.learnt.Watch = nil
	return &partial
}

// learnWatch gives the model a watch, unless it reads all nodes. previous, which may be nil, has the first cases.
func (f *Fit) learnWatch(data Data, previous *Fit) error {
	if len(f.Model.Nodes) == f.Model.MeshNodes {
		return nil
	}
	w := &watch{}
	known := 0
	if previous != nil && previous.means != nil {
		*w = *previous.Model.learnt.Watch
		known = len(previous.Cases())
	} else {
		w.Patches = patch.Of(data.Mesh)
	}
	f.means = mat.NewDense(len(data.Cases), w.Patches.Len(), nil)
	if known > 0 {
		f.means.Copy(previous.means)
	}
	isNovel := make([]bool, len(data.Cases)-known)
	err := kernel.Try(len(isNovel), func(i int) error {
		means := f.means.RawRowView(known + i)
		err := w.Patches.ReadMeans(means, func(from int, dst []float64) error { return data.Fields.ReadRange(known+i, from, dst) })
		isNovel[i] = known == 0 || w.novelty(means, nil) > 1
		return err
	})
	if err != nil {
		return err
	}
	if !f.Incremental || countTrue(isNovel...) > 0 {
		w.Scaling = w.Patches.Scaling(data.Mesh, f.means)
		scaled := w.Scaling.Scaled(f.means)
		w.Reducer = fitModes(scaled, maxPatchModes).withLimits(scaled, data.timeOrder(), maxPatchModes)
	}
	f.Model.learnt.Watch = w
	return nil
}
