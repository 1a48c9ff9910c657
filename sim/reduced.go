package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/sim/internal/fem"
)

// maxReducedValues bounds the modes' strains at all integration points, which a reduced model holds twice.
const maxReducedValues = 1 << 27

// Reduced is a reduced-order model of the blade: the Galerkin projection of a [Solver]'s equations on a basis. It is safe
// for concurrent use.
type Reduced struct {
	solver *Solver
	model  *fem.Reduced
}

// Cubature is a rule of integration over a few of the solver's Gauss points. Those count as in [PlasticStrain].
type Cubature struct {
	Points []int `json:"points"`
	// Weights are volumes, in mm³.
	Weights []float64 `json:"weights"`
}

// Reduce returns the reduced model for a basis, which holds a mode of [Displacement] in each row. The modes need not be
// orthonormal. The model integrates over all points.
func (s *Solver) Reduce(basis romstream.Snapshots) (*Reduced, error) {
	err := snapshot.Check(basis)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the basis is unusable: %w", err)
	case basis.Width() != 3*s.own.nodes():
		return nil, fmt.Errorf("each mode has %d values, but the solver's mesh has %d displacements; use a basis of displacements, and the same number of solver nodes",
			basis.Width(), 3*s.own.nodes())
	case len(basis)*6*8*s.own.nodes() > maxReducedValues:
		return nil, fmt.Errorf("%d modes are too many for this mesh; use at most %d", len(basis), maxReducedValues/(6*8*s.own.nodes()))
	}
	modes := make([][]float64, len(basis))
	for i, mode := range basis {
		modes[i] = make([]float64, len(mode))
		for node := range s.own.nodes() {
			copy(modes[i][3*s.own.inBody(node):][:3], mode[3*node:])
		}
	}
	model, err := s.body.Reduce(modes, s.reference)
	if err != nil {
		return nil, err
	}
	return &Reduced{solver: s, model: model}, nil
}

// Points is the number of Gauss points that the model integrates over.
func (r *Reduced) Points() int { return r.model.Points() }

// Thin finds an empirical cubature of at most so many of the model's points, which suits fields like the given ones.
func (r *Reduced) Thin(ctx context.Context, fields []romstream.Field, points int) (Cubature, error) {
	if len(fields) == 0 || points < 1 {
		return Cubature{}, errors.New("a cubature needs at least one field and one point")
	}
	cases := make([][]fem.Load, len(fields))
	for i, field := range fields {
		steps, err := r.solver.loadSteps(field)
		if err != nil {
			return Cubature{}, err
		}
		cases[i] = slices.Concat(steps...)
	}
	cubature, err := r.model.Thin(ctx, cases, min(points, r.Points()))
	return Cubature(cubature), err
}

// With returns the model with another cubature.
func (r *Reduced) With(cubature Cubature) (*Reduced, error) {
	model, err := r.model.With(fem.Cubature(cubature))
	if err != nil {
		return nil, err
	}
	return &Reduced{solver: r.solver, model: model}, nil
}

// Solve is the solver's. Plastic strains come from the material law, run once at all points on the reduced displacements.
func (r *Reduced) Solve(ctx context.Context, field romstream.Field) (snapshots romstream.Snapshots, err error) {
	end, err := r.solve(ctx, field, r.solver.physics.Output == PlasticStrain)
	return end.snapshots, err
}

func (r *Reduced) solve(ctx context.Context, field romstream.Field, withStrains bool) (ending, error) {
	s := r.solver
	steps, err := s.loadSteps(field)
	if err != nil {
		return ending{}, err
	}
	loads := slices.Concat(steps...)
	displacements, err := r.model.Solve(ctx, loads)
	if err != nil {
		return ending{}, err
	}
	var snapshots romstream.Snapshots
	var state fem.State
	if withStrains {
		state = s.body.Rest()
	}
	for i, displacement := range displacements {
		state.Displacement = displacement
		if withStrains {
			state = s.body.Impose(state, loads[i], displacement)
		}
		if (i+1)%s.physics.Increments == 0 {
			snapshots = append(snapshots, s.snapshot(state))
		}
	}
	return ending{snapshots, state, loads[len(loads)-1]}, nil
}
