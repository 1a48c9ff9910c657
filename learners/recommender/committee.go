package recommender

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/ensemble"
	"github.com/romstream/romstream/learners/internal/ridge"
	"github.com/romstream/romstream/learners/networks"
)

// voteScale turns a kernel regression on one-hot classes into a score of about the size of a logit.
const voteScale = 4

// committee is the learnt state of the auto method. Its members read a field's standardised POD coefficients. Any
// may be missing, as long as one is left.
type committee struct {
	// InputScales multiplies the coefficients for the networks.
	InputScales []float64 `json:"input_scales"`
	// ClassKernel predicts the distances to the medoids, or else the one-hot class.
	ClassKernel *ridge.Regressor `json:"class_kernel,omitempty"`
	// These learn from the classes alone. ClassRegions has a region for each class, or one for the second of two.
	ClassNetworks []*networks.Network `json:"class_networks,omitempty"`
	ClassRegions  []*region           `json:"class_regions,omitempty"`

	// These predict the snapshots, if they can be coded.
	Decoder          *decoder            `json:"decoder,omitempty"`
	SnapshotKernel   *ridge.Regressor    `json:"snapshot_kernel,omitempty"`
	SnapshotNetworks []*networks.Network `json:"snapshot_networks,omitempty"`

	// Blend is nil for classes that the user names.
	Blend   *blend           `json:"blend,omitempty"`
	Stacker ensemble.Stacker `json:"stacker"`
}

// opinions holds what the members say of some cases, one case in each row.
type opinions struct {
	// regressions holds those of the class kernel, the snapshot kernel and the snapshot networks, as far as there are
	// such. With snapshots they are distances to the medoids.
	regressions [3]*mat.Dense
	count       int
	// These are logits, or nil.
	classNetworks, classRegions *mat.Dense
}

func (o *opinions) add(regression *mat.Dense) {
	o.regressions[o.count] = regression
	o.count++
}

func (o *opinions) distances() []*mat.Dense { return o.regressions[:o.count] }

// ask takes the coefficients, and the regionInputs made of them.
func (c *committee) ask(coefficients, forRegions *mat.Dense, arena *kernel.Arena) (o opinions) {
	inputs := kernel.ScaleColumns(coefficients, c.InputScales, arena)
	if c.ClassKernel != nil {
		o.add(c.ClassKernel.Predict(coefficients, arena))
	}
	if c.SnapshotKernel != nil {
		o.add(c.Decoder.distances(c.SnapshotKernel.Predict(coefficients, arena), arena))
	}
	if len(c.SnapshotNetworks) > 0 {
		o.add(c.Decoder.distances(meanPrediction(c.SnapshotNetworks, inputs, arena), arena))
	}
	if len(c.ClassNetworks) > 0 {
		o.classNetworks = meanPrediction(c.ClassNetworks, inputs, arena)
	}
	if len(c.ClassRegions) > 0 {
		o.classRegions = arena.Dense(inputs.RawMatrix().Rows, c.Stacker.Classes)
		for k, r := range c.ClassRegions {
			setLogits(o.classRegions, k, len(c.ClassRegions), r.Logit.Predict(forRegions, arena).RawMatrix().Data)
		}
	}
	return o
}

// setLogits puts the logits of one of some regions among the scores, which are shaped (cases, classes). One class's
// logit against all others counts twice in a difference of two, so it is halved.
func setLogits(scores *mat.Dense, region, regions int, logits []float64) {
	for i, logit := range logits {
		if regions == 1 {
			scores.Set(i, 1, logit)
		} else {
			scores.Set(i, region, logit/2)
		}
	}
}

func meanPrediction(members []*networks.Network, inputs *mat.Dense, arena *kernel.Arena) *mat.Dense {
	sum := arena.Dense(inputs.RawMatrix().Rows, members[0].Outputs())
	for _, member := range members {
		member.AddPrediction(sum, 1/float64(len(members)), inputs)
	}
	return sum
}

// scores is the stacker's input: what the regressions say, then the logits of the class networks and of the regions.
func (c *committee) scores(o *opinions, arena *kernel.Arena) *mat.Dense {
	cases, classes := cmp.Or(o.regressions[0], o.classNetworks, o.classRegions).Dims()
	scores := arena.Dense(cases, c.stacked()*classes)
	for i := range cases {
		row := scores.RawRowView(i)
		if c.Blend != nil {
			c.Blend.scores(row[:classes], o.distances(), i, arena)
		} else if o.count > 0 {
			floats.ScaleTo(row[:classes], voteScale, o.regressions[0].RawRowView(i))
		}
		row = row[min(1, o.count)*classes:]
		for _, logits := range [...]*mat.Dense{o.classNetworks, o.classRegions} {
			if logits != nil {
				row = row[copy(row, logits.RawRowView(i)):]
			}
		}
	}
	return scores
}

// regressions counts those members, and stacked the scores that the stacker weighs.
func (c *committee) regressions() int {
	return countTrue(c.ClassKernel != nil, c.SnapshotKernel != nil, len(c.SnapshotNetworks) > 0)
}

func (c *committee) stacked() int {
	return countTrue(c.regressions() > 0, len(c.ClassNetworks) > 0, len(c.ClassRegions) > 0)
}

func countTrue(conditions ...bool) (count int) {
	for _, holds := range conditions {
		if holds {
			count++
		}
	}
	return count
}

// regionCount is the number of regions that tell so many classes apart.
func regionCount(classes int) int {
	if classes == 2 {
		return 1
	}
	return classes
}

func (c *committee) fits(inputs, classes int) bool {
	if c.Decoder != nil || c.SnapshotKernel != nil || len(c.SnapshotNetworks) > 0 {
		if c.Decoder == nil || c.Decoder.width() == 0 || c.Blend == nil || len(c.Decoder.Medoids) != classes {
			return false
		}
		width := c.Decoder.width()
		if (c.SnapshotKernel != nil && !c.SnapshotKernel.Fits(inputs, width)) || (len(c.SnapshotNetworks) > 0 && !allShaped(c.SnapshotNetworks, inputs, width)) {
			return false
		}
	}
	misfit := func(r *region) bool { return r == nil || !r.fits(inputs) }
	return len(c.InputScales) == inputs && c.stacked() > 0 && c.Stacker.Fits(c.stacked(), classes) &&
		(c.ClassKernel == nil || c.ClassKernel.Fits(inputs, classes)) &&
		(len(c.ClassNetworks) == 0 || allShaped(c.ClassNetworks, inputs, classes)) &&
		(len(c.ClassRegions) == 0 || (len(c.ClassRegions) == regionCount(classes) && !slices.ContainsFunc(c.ClassRegions, misfit))) &&
		(c.Blend == nil || (c.regressions() > 0 && len(c.Blend.Weights) == c.regressions() && c.Blend.Floor > 0))
}

func allShaped(members []*networks.Network, inputs, outputs int) bool {
	return len(members) > 0 && !slices.ContainsFunc(members, func(n *networks.Network) bool {
		return n == nil || n.Inputs() != inputs || n.Outputs() != outputs
	})
}
