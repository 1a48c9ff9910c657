package sim

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/sim/internal/fem"
)

// The quantities of a solve. Each is the highest in the blade at the end of the last load step.
const (
	// PeakDisplacement is in mm.
	PeakDisplacement = "peak_displacement"
	// PeakPlasticStrain is the accumulated one.
	PeakPlasticStrain = "peak_plastic_strain"
	// PeakStress is von Mises's, in MPa.
	PeakStress = "peak_stress"
)

// Label is Solve with the quantities too.
func (s *Solver) Label(ctx context.Context, field romstream.Field) (romstream.Label, error) {
	return s.label(s.solve(ctx, field))
}

// Label is Solve with the quantities too, for which it runs the material law at all points.
func (r *Reduced) Label(ctx context.Context, field romstream.Field) (romstream.Label, error) {
	return r.solver.label(r.solve(ctx, field, true))
}

// ending is a solve's snapshots, with its last state and load.
type ending struct {
	snapshots romstream.Snapshots
	state     fem.State
	load      fem.Load
}

func (s *Solver) label(end ending, err error) (romstream.Label, error) {
	if err != nil {
		return romstream.Label{}, err
	}
	displacement := 0.0
	for node := range slices.Chunk(end.state.Displacement, 3) {
		displacement = max(displacement, floats.Norm(node, 2))
	}
	return romstream.Label{Snapshots: end.snapshots, Quantities: map[string]float64{
		PeakDisplacement:  displacement,
		PeakPlasticStrain: slices.Max(end.state.PlasticStrain()),
		PeakStress:        s.body.PeakStress(end.state, end.load),
	}}, nil
}
