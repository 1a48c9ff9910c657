package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/sim/internal/fem"
)

const (
	// cruise is the share of the top centrifugal load in the first two steps.
	cruise = 0.7
	// Above its limit load, a mesh of these elements locks and still finds an equilibrium, at absurd strains.
	maxPlasticStrain = 0.2
)

var errCollapsed = fmt.Errorf("the plastic strain exceeds %g, which is beyond a small-strain model", maxPlasticStrain)

// Solver computes the blade's response to temperature fields.
type Solver struct {
	physics     Physics
	fields, own grid
	body        *fem.Body

	pressure, cruiseForce, topForce []float64
	reference                       []float64 // temperatures, in the body's order
	// first is the state after the first step, which for a single field does not depend on it.
	first atomic.Pointer[fem.State]
}

// Solver returns a solver for fields on this blade.
func (b *Blade) Solver(physics Physics) (*Solver, error) {
	if err := physics.check(); err != nil {
		return nil, err
	}
	own := nearestGrid(physics.Nodes)
	points := make([]r3.Vec, own.nodes())
	reference := make([]float64, own.nodes())
	for node := range points {
		at := own.inBody(node)
		points[at] = own.point(node)
		reference[at] = referenceTemperature(points[at])
	}
	root := kernel.UpTo(3 * own[0] * own[1])
	hexahedra, pressureSide := own.cells()
	body, err := fem.NewBody(points, hexahedra, physics.alloy(), root)
	if err != nil {
		return nil, err
	}
	pressure := body.PressureForce(pressureSide)
	floats.Scale(physics.Pressure, pressure)
	s := &Solver{physics: physics, fields: b.grid, own: own, body: body, reference: reference, pressure: pressure}
	s.cruiseForce, s.topForce = s.forces(physics)
	return s, nil
}

// forces returns those at cruise and at the top speed of the given physics.
func (s *Solver) forces(physics Physics) (atCruise, atTop []float64) {
	spin := s.body.VolumeForce(func(p r3.Vec) r3.Vec { return r3.Scale(physics.centrifugal(), r3.Vec{X: p.X, Z: p.Z}) })
	return floats.AddScaledTo(make([]float64, len(spin)), s.pressure, cruise, spin), floats.AddTo(make([]float64, len(spin)), s.pressure, spin)
}

// inBody renumbers a node with the thickness first, which gives the stiffness matrix its narrowest band.
func (g grid) inBody(node int) int {
	at := g.indices(node)
	return at[1] + g[1]*(at[0]+g[0]*at[2])
}

// cells returns the elements and the faces of the pressure side, in the body's numbers.
func (g grid) cells() (hexahedra [][8]int, pressureSide [][4]int) {
	for node := range g.nodes() {
		at := g.indices(node)
		if at[0] == g[0]-1 || at[1] == g[1]-1 || at[2] == g[2]-1 {
			continue
		}
		corner := func(i, j, k int) int { return g.inBody(node + g.node(i, j, k)) }
		hexahedra = append(hexahedra, [8]int{
			corner(0, 0, 0), corner(1, 0, 0), corner(1, 1, 0), corner(0, 1, 0),
			corner(0, 0, 1), corner(1, 0, 1), corner(1, 1, 1), corner(0, 1, 1),
		})
		if at[1] == 0 {
			pressureSide = append(pressureSide, [4]int{corner(0, 0, 0), corner(0, 0, 1), corner(1, 0, 1), corner(1, 0, 0)})
		}
	}
	return hexahedra, pressureSide
}

// Solve returns a snapshot for each of three load steps: cruise at the reference temperatures, cruise at the field's,
// and top speed at the field's. A case of [Blade.CycleParts] has its own temperatures for each, and its own speed.
// It uses one core. A solve that does not converge, or collapses, is an error.
func (s *Solver) Solve(ctx context.Context, field romstream.Field) (romstream.Snapshots, error) {
	end, err := s.solve(ctx, field)
	return end.snapshots, err
}

func (s *Solver) solve(ctx context.Context, field romstream.Field) (ending, error) {
	steps, err := s.loadSteps(field)
	if err != nil {
		return ending{}, err
	}
	var snapshots romstream.Snapshots
	var state fem.State
	isSingle := len(field) == s.fields.nodes()
	if first := s.first.Load(); first != nil && isSingle {
		state = *first
		snapshots = append(snapshots, s.snapshot(*first))
	} else {
		state = s.body.Rest()
	}
	for step := len(snapshots); step < len(steps); step++ {
		for i := 0; i < len(steps[step]) && err == nil; i++ {
			state, err = s.body.Advance(ctx, state, steps[step][i])
		}
		if err == nil && slices.Max(state.PlasticStrain()) > maxPlasticStrain {
			err = errCollapsed
		}
		if errors.Is(err, fem.ErrDiverged) || errors.Is(err, errCollapsed) {
			err = fmt.Errorf("load step %d: %w; the blade may not bear this load, so lower it or raise the yield stress or hardening", step+1, err)
		}
		if err != nil {
			return ending{}, err
		}
		if step == 0 && isSingle {
			s.first.Store(new(state))
		}
		snapshots = append(snapshots, s.snapshot(state))
	}
	return ending{snapshots, state, steps[len(steps)-1][s.physics.Increments-1]}, nil
}

// loadSteps returns the increments of each load step, in which forces and temperatures change linearly with time.
func (s *Solver) loadSteps(field romstream.Field) (steps [][]fem.Load, err error) {
	ends, err := s.stepEnds(field)
	if err != nil {
		return nil, err
	}
	from := fem.Load{Force: make([]float64, len(s.topForce)), Temperature: slices.Repeat([]float64{rootTemperature}, s.own.nodes())}
	for _, to := range ends {
		increments := make([]fem.Load, s.physics.Increments)
		for i := range increments {
			share := float64(i+1) / float64(len(increments))
			increments[i] = fem.Load{
				Duration: stepDuration / float64(len(increments)),
				Force:    blend(from.Force, to.Force, share), Temperature: blend(from.Temperature, to.Temperature, share),
			}
		}
		steps = append(steps, increments)
		from = to
	}
	return steps, nil
}

// stepEnds returns the load at the end of each step.
func (s *Solver) stepEnds(field romstream.Field) ([]fem.Load, error) {
	nodes := s.fields.nodes()
	if len(field) != s.fields.cycleParts().Len() {
		temperature, err := s.temperatures(field)
		return []fem.Load{{Force: s.cruiseForce, Temperature: s.reference}, {Force: s.cruiseForce, Temperature: temperature}, {Force: s.topForce, Temperature: temperature}}, err
	}
	physics := s.physics
	physics.Spin = field[len(field)-1]
	err := physics.check()
	cruiseForce, topForce := s.forces(physics)
	ends := []fem.Load{{Force: cruiseForce}, {Force: cruiseForce}, {Force: topForce}}
	for step := 0; step < len(ends) && err == nil; step++ {
		ends[step].Temperature, err = s.temperatures(field[step*nodes:][:nodes])
	}
	return ends, err
}

// temperatures returns a field at the body's nodes.
func (s *Solver) temperatures(field romstream.Field) ([]float64, error) {
	err := field.Check(s.fields.nodes())
	if err != nil {
		return nil, err
	}
	if coldest := slices.Min(field); coldest <= 0 {
		return nil, fmt.Errorf("the field falls to %g, but temperatures are in kelvin and above 0", coldest)
	}
	temperature := make([]float64, s.own.nodes())
	for node := range temperature {
		temperature[s.own.inBody(node)] = s.fields.interpolate(field, s.own.shares(node))
	}
	return temperature, nil
}

func blend(from, to []float64, share float64) []float64 {
	mixture := floats.ScaleTo(make([]float64, len(to)), share, to)
	floats.AddScaled(mixture, 1-share, from)
	return mixture
}

func (s *Solver) snapshot(state fem.State) []float64 {
	if s.physics.Output == PlasticStrain {
		return state.PlasticStrain()
	}
	values := make([]float64, 0, len(state.Displacement))
	for node := range s.own.nodes() {
		values = append(values, state.Displacement[3*s.own.inBody(node):][:3]...)
	}
	return values
}
