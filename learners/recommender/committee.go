package recommender

import (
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

// committee is the learnt state of the auto method. Its members read a field's standardised POD coefficients.
type committee struct {
	// InputScales multiplies the coefficients for the networks.
	InputScales []float64 `json:"input_scales"`
	// ClassKernel predicts the distances to the medoids, or else the one-hot class.
	ClassKernel   *ridge.Regressor    `json:"class_kernel"`
	ClassNetworks []*networks.Network `json:"class_networks"`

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
	// regressions holds the other members' opinions. Those of the snapshots are distances to the medoids.
	regressions   [3]*mat.Dense
	classNetworks *mat.Dense
}

// The regressions. Without a decoder there is only the first.
const (
	byClassKernel = iota
	bySnapshotKernel
	bySnapshotNetworks
)

func (c *committee) ask(coefficients *mat.Dense, arena *kernel.Arena) opinions {
	inputs := kernel.ScaleColumns(coefficients, c.InputScales, arena)
	o := opinions{classNetworks: meanPrediction(c.ClassNetworks, inputs, arena)}
	o.regressions[byClassKernel] = c.ClassKernel.Predict(coefficients, arena)
	if c.Decoder != nil {
		o.regressions[bySnapshotKernel] = c.Decoder.distances(c.SnapshotKernel.Predict(coefficients, arena), arena)
		o.regressions[bySnapshotNetworks] = c.Decoder.distances(meanPrediction(c.SnapshotNetworks, inputs, arena), arena)
	}
	return o
}

func meanPrediction(members []*networks.Network, inputs *mat.Dense, arena *kernel.Arena) *mat.Dense {
	sum := arena.Dense(inputs.RawMatrix().Rows, members[0].Outputs())
	for _, member := range members {
		member.AddPrediction(sum, 1/float64(len(members)), inputs)
	}
	return sum
}

// distances lists the opinions that are distances to the medoids.
func (o *opinions) distances() []*mat.Dense {
	if o.regressions[bySnapshotKernel] == nil {
		return o.regressions[:1]
	}
	return o.regressions[:]
}

// scores is the stacker's input: what the regressions say, then the class networks' logits.
func (c *committee) scores(o opinions, arena *kernel.Arena) *mat.Dense {
	cases, classes := o.classNetworks.Dims()
	scores := arena.Dense(cases, 2*classes)
	for i := range cases {
		row := scores.RawRowView(i)
		copy(row[classes:], o.classNetworks.RawRowView(i))
		if c.Blend != nil {
			c.Blend.scores(row[:classes], o.distances(), i, arena)
		} else {
			floats.ScaleTo(row[:classes], voteScale, o.regressions[byClassKernel].RawRowView(i))
		}
	}
	return scores
}

func (c *committee) fits(inputs, classes int) bool {
	blended := 1
	if c.Decoder != nil {
		width := c.Decoder.width()
		blended = 3
		if width == 0 || c.Blend == nil || len(c.Decoder.Medoids) != classes || !c.SnapshotKernel.Fits(inputs, width) || !allShaped(c.SnapshotNetworks, inputs, width) {
			return false
		}
	}
	return len(c.InputScales) == inputs && c.ClassKernel.Fits(inputs, classes) && allShaped(c.ClassNetworks, inputs, classes) &&
		(c.Blend == nil || (len(c.Blend.Weights) == blended && c.Blend.Floor > 0)) && c.Stacker.Fits(2, classes)
}

func allShaped(members []*networks.Network, inputs, outputs int) bool {
	return len(members) > 0 && !slices.ContainsFunc(members, func(n *networks.Network) bool {
		return n == nil || n.Inputs() != inputs || n.Outputs() != outputs
	})
}
