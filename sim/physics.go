package sim

import (
	"errors"
	"fmt"
	"math"

	"github.com/romstream/romstream/sim/internal/fem"
)

// DefaultSolverNodes is the size of the solver's default mesh.
const DefaultSolverNodes = 693

const (
	maxSolverNodes = 20_000 // a solve then takes about 1 GB
	density        = 8.2e-9 // t/mm³
	stepDuration   = 100.0  // s
)

// Output is the quantity that snapshots hold.
type Output string

// The outputs.
const (
	// Displacement is x, y and z for each node of the solver's mesh, in mm.
	Displacement Output = "displacement"
	// PlasticStrain is the accumulated plastic strain at the eight Gauss points of each element.
	PlasticStrain Output = "plastic-strain"
)

// Physics says what a solver computes. Start from [DefaultPhysics].
type Physics struct {
	// Spin is the top speed, in revolutions per minute.
	Spin float64
	// Pressure acts on the concave side, in MPa.
	Pressure float64
	// Yield and Hardening are factors on the alloy's yield stress and hardening modulus, at all temperatures.
	Yield, Hardening float64
	// Viscosity is K, in MPa·s^(1/n), and Exponent is n in the rate law ṗ = ⟨overstress/K⟩ⁿ. A Viscosity of 0 is
	// rate-independent plasticity.
	Viscosity, Exponent float64

	// Nodes is the size of the solver's own mesh, rounded as by [NewBlade], up to 20,000.
	Nodes int
	// Increments is the number of implicit time increments in each load step.
	Increments int
	Output     Output
}

// DefaultPhysics is a viscoplastic blade at about 13,500 rpm.
func DefaultPhysics() Physics {
	return Physics{
		Spin: 13505, Pressure: 0.08, Yield: 1, Hardening: 1, Viscosity: 150, Exponent: 5,
		Nodes: DefaultSolverNodes, Increments: 1, Output: Displacement,
	}
}

// ChangedPhysics is DefaultPhysics with a weaker alloy. About a third of the default fields then have another class.
func ChangedPhysics() Physics {
	p := DefaultPhysics()
	p.Yield = 0.85
	return p
}

func (p Physics) check() error {
	if p.Output != Displacement && p.Output != PlasticStrain {
		return fmt.Errorf("the output must be %s or %s, not %q", Displacement, PlasticStrain, p.Output)
	}
	return errors.Join(
		within("the spin", p.Spin, 0, 1e5),
		within("the pressure", p.Pressure, -100, 100),
		within("the factor on the yield stress", p.Yield, 0, 1000),
		within("the factor on the hardening", p.Hardening, 0, 1000),
		within("the viscosity", p.Viscosity, 0, 1e5),
		within("the rate law's exponent", p.Exponent, 1, 50),
		within("the number of the solver's nodes", float64(p.Nodes), 1, maxSolverNodes),
		within("the number of increments", float64(p.Increments), 1, 1000))
}

// alloy is as stiff as a nickel superalloy, and soft enough that every default case yields.
func (p Physics) alloy() fem.Material {
	return fem.Material{
		Table: []fem.Properties{
			{Temperature: 700, Young: 175e3, Yield: 390 * p.Yield, Hardening: 12e3 * p.Hardening},
			{Temperature: 1000, Young: 155e3, Yield: 300 * p.Yield, Hardening: 10e3 * p.Hardening},
			{Temperature: 1300, Young: 135e3, Yield: 120 * p.Yield, Hardening: 6e3 * p.Hardening},
		},
		Poisson: 0.3, Expansion: 1.5e-5, StressFree: rootTemperature, Viscosity: p.Viscosity, Exponent: p.Exponent,
	}
}

// centrifugal is the force per volume and distance from the axis, at top speed.
func (p Physics) centrifugal() float64 {
	omega := p.Spin * math.Pi / 30
	return density * omega * omega
}
