package main

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
)

type simSolveCommand struct {
	Nodes   *int         `help:"Size of the blade, as given to sim generate (default: that of the field)." placeholder:"N"`
	Physics physicsFlags `embed:"" group:"Physics"`
	Field   string       `arg:"" help:"File of one temperature field, in kelvin."`
	Out     string       `arg:"" help:"File for the snapshots, a .npy array shaped (3, values)."`
}

func (simSolveCommand) Help() string {
	return `With the flags that sim generate had, it gives the snapshots that sim generate wrote.

Example:

	romstream run --dir campaign --mesh blade/mesh.npy --solver 'romstream sim solve {field} {out}' blade/fields.npy`
}

func (s simSolveCommand) Run(c *console) error {
	file, err := fieldfile.Open(s.Field, fieldfile.Options{})
	if err != nil {
		return err
	}
	if file.Len() != 1 {
		return fmt.Errorf("%s holds %d fields, and sim solve takes one; sim generate --snapshots solves a whole campaign", s.Field, file.Len())
	}
	blade, err := bladeOf(s.Field, file.Nodes(), s.Nodes)
	if err != nil {
		return err
	}
	solver, err := s.Physics.solver(blade)
	if err != nil {
		return err
	}
	field, err := file.Read(0)
	if err != nil {
		return err
	}
	snapshots, err := solver.Solve(c.ctx, field.Field)
	if err != nil {
		return fmt.Errorf("solving %s: %w", s.Field, err)
	}
	header := npy.Header("<f4", []int{len(snapshots), snapshots.Width()})
	return durable.WriteFile(s.Out, npy.AppendSingle(header, slices.Concat(snapshots...)))
}
