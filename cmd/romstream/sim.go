package main

import (
	"fmt"

	"github.com/romstream/romstream/sim"
)

type simCommand struct {
	Generate simGenerateCommand `cmd:"" help:"Write the blade's mesh and random fields to files, and snapshots on request."`
	Solve    simSolveCommand    `cmd:"" help:"Solve one field of the blade. It works as --solver."`
	Reduce   simReduceCommand   `cmd:"" help:"Solve one field in a reduced basis. It works as --reduced-solver."`
	Prepare  simPrepareCommand  `cmd:"" help:"Find an empirical cubature for each basis of a dictionary. It works as --reduced-prepare."`
	Publish  simPublishCommand  `cmd:"" help:"Send the blade's fields to a running service, at a steady rate."`
}

// scenarioFlags say how the blade's fields are drawn.
type scenarioFlags struct {
	Seed          *uint64    `help:"Seed of the cases (default 0)." placeholder:"N"`
	Family        *uint64    `help:"Number that chooses the modes' shapes, and so the problem (default 0)." placeholder:"N"`
	Modes         *int       `help:"Number of random modes (default 10)." placeholder:"N"`
	Amplitude     *float64   `help:"Root mean square of the fluctuation, in kelvin (default 40)." placeholder:"K"`
	Scenario      *sim.Drift `help:"How the fields change: steady (the default), shift, new-modes, hot-spot or hot-streak. With cycle, each load step has a field, and the spin varies." enum:"steady,shift,new-modes,hot-spot,hot-streak,cycle" placeholder:"NAME"`
	DriftFrom     *int       `help:"First case that changes (default 0)." placeholder:"N"`
	DriftOver     *int       `help:"Cases over which the change grows (default: 500 for shift, else 0)." placeholder:"N"`
	DriftStrength *float64   `help:"Factor on the change (default 1)." placeholder:"X"`
}

// shiftOver makes a shift gradual unless --drift-over is given.
const shiftOver = 500

func (f scenarioFlags) scenario() sim.Scenario {
	s := sim.DefaultScenario()
	override(&s.Seed, f.Seed)
	override(&s.Family, f.Family)
	override(&s.Modes, f.Modes)
	override(&s.Amplitude, f.Amplitude)
	override(&s.Drift, f.Scenario)
	if s.Drift == sim.Shift {
		s.Over = shiftOver
	}
	override(&s.From, f.DriftFrom)
	override(&s.Over, f.DriftOver)
	override(&s.Strength, f.DriftStrength)
	return s
}

func (f scenarioFlags) stream(blade *sim.Blade) (*sim.Stream, error) {
	scenario := f.scenario()
	if (scenario.Drift == sim.Steady || scenario.Drift == sim.Cycle) && (f.DriftFrom != nil || f.DriftOver != nil || f.DriftStrength != nil) {
		return nil, wrongCall{fmt.Errorf("the --drift flags need a --scenario other than %s and %s", sim.Steady, sim.Cycle)}
	}
	stream, err := blade.Stream(scenario)
	if err != nil {
		return nil, wrongCall{err}
	}
	return stream, nil
}

// physicsFlags say what the blade's solver computes.
type physicsFlags struct {
	Physics     string      `help:"Loads and material that the other flags start from: default, or changed, which gives about a third of the fields another class." enum:"default,changed" default:"default" placeholder:"NAME"`
	Spin        *float64    `help:"Top speed (default 13505)." placeholder:"RPM"`
	Pressure    *float64    `help:"Pressure on the concave side (default 0.08)." placeholder:"MPA"`
	Yield       *float64    `help:"Factor on the yield stress (default 1)." placeholder:"X"`
	Hardening   *float64    `help:"Factor on the hardening modulus (default 1)." placeholder:"X"`
	Viscosity   *float64    `help:"Stress K of the rate law; 0 is rate-independent (default 150)." placeholder:"K"`
	Exponent    *float64    `help:"Exponent of the rate law (default 5)." placeholder:"N"`
	SolverNodes *int        `help:"Size of the solver's own mesh (default 693)." placeholder:"N"`
	Increments  *int        `help:"Time increments in each of the three load steps (default 1)." placeholder:"N"`
	Quantity    *sim.Output `help:"What snapshots hold: displacement (the default) or plastic-strain." enum:"displacement,plastic-strain" placeholder:"NAME"`
}

func (f physicsFlags) solver(blade *sim.Blade) (*sim.Solver, error) {
	p := sim.DefaultPhysics()
	if f.Physics == "changed" {
		p = sim.ChangedPhysics()
	}
	override(&p.Spin, f.Spin)
	override(&p.Pressure, f.Pressure)
	override(&p.Yield, f.Yield)
	override(&p.Hardening, f.Hardening)
	override(&p.Viscosity, f.Viscosity)
	override(&p.Exponent, f.Exponent)
	override(&p.Nodes, f.SolverNodes)
	override(&p.Increments, f.Increments)
	override(&p.Output, f.Quantity)
	solver, err := blade.Solver(p)
	if err != nil {
		return nil, wrongCall{err}
	}
	return solver, nil
}

// bladeNear returns the blade for --nodes.
func bladeNear(nodes int) (*sim.Blade, error) {
	blade, err := sim.NewBlade(nodes)
	if err != nil {
		return nil, wrongCall{fmt.Errorf("--nodes: %w", err)}
	}
	return blade, nil
}

// bladeOf returns the blade whose fields or cycles have exactly as many values as the owner, and checks it against --nodes if that is given.
func bladeOf(owner string, nodes int, flag *int) (*sim.Blade, error) {
	const steps = 3
	if cycled, err := sim.NewBlade(nodes / steps); err == nil && cycled.CycleParts().Len() == nodes {
		if single, err := sim.NewBlade(nodes); err != nil || single.Nodes() != nodes {
			nodes = cycled.Nodes()
		}
	}
	if flag != nil {
		blade, err := bladeNear(*flag)
		if err == nil && blade.Nodes() != nodes {
			err = fmt.Errorf("%s has %d nodes, but --nodes %d gives a blade of %d; use the --nodes of sim generate, or leave it out", owner, nodes, *flag, blade.Nodes())
		}
		return blade, err
	}
	blade, err := sim.NewBlade(nodes)
	if err == nil && blade.Nodes() != nodes {
		err = fmt.Errorf("%s has %d nodes, which no built-in blade has (the nearest has %d); use a mesh that sim generate wrote", owner, nodes, blade.Nodes())
	}
	return blade, err
}
