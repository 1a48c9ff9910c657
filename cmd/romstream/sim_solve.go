package main

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/sim"
)

type simSolveCommand struct {
	Nodes      *int         `help:"Size of the blade, as given to sim generate (default: that of the field)." placeholder:"N"`
	Physics    physicsFlags `embed:"" group:"Physics"`
	Field      string       `arg:"" help:"File of one temperature field, in kelvin."`
	Out        string       `arg:"" help:"File for the snapshots, a .npy array shaped (3, values)."`
	Quantities string       `arg:"" optional:"" help:"File for the peak displacement, plastic strain and stress, as JSON."`
}

func (simSolveCommand) Help() string {
	return `With the flags that sim generate had, it gives the snapshots that sim generate wrote.

Example:

	romstream run --dir campaign --mesh blade/mesh.npy --solver 'romstream sim solve {field} {out}' blade/fields.npy`
}

func (s simSolveCommand) Run(c *console) error {
	field, solver, err := s.Physics.solverFor(s.Field, s.Nodes)
	if err != nil {
		return err
	}
	label, err := solver.Label(c.ctx, field)
	if err != nil {
		return fmt.Errorf("solving %s: %w", s.Field, err)
	}
	return writeSimLabel(s.Out, s.Quantities, label)
}

// solverFor reads a file of one field, and returns the solver for its blade. nodes is --nodes, or nil.
func (f physicsFlags) solverFor(path string, nodes *int) (romstream.Field, *sim.Solver, error) {
	file, err := fieldfile.Open(path, fieldfile.Options{})
	if err != nil {
		return nil, nil, err
	}
	if file.Len() != 1 {
		return nil, nil, fmt.Errorf("%s holds %d fields, and sim solve takes one; sim generate --snapshots solves a whole campaign", path, file.Len())
	}
	blade, err := bladeOf(path, file.Nodes(), nodes)
	if err != nil {
		return nil, nil, err
	}
	solver, err := f.solver(blade)
	if err != nil {
		return nil, nil, err
	}
	field, err := file.Read(0)
	return field.Field, solver, err
}

// writeSimLabel writes the quantities too, unless their path is empty.
func writeSimLabel(out, quantities string, label romstream.Label) error {
	header := npy.Header("<f4", []int{len(label.Snapshots), label.Snapshots.Width()})
	err := durable.WriteFile(out, npy.AppendSingle(header, slices.Concat(label.Snapshots...)))
	if err != nil || quantities == "" {
		return err
	}
	return durable.WriteJSON(quantities, label.Quantities)
}
