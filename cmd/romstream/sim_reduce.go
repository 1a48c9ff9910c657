package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/sim"
)

type simReduceCommand struct {
	AllPoints  bool         `help:"Integrate over all points, even if sim prepare has found a cubature for the basis."`
	Physics    physicsFlags `embed:"" group:"Physics"`
	Field      string       `arg:"" help:"File of one temperature field, in kelvin."`
	Basis      string       `arg:"" help:"File of modes of the displacement, a .npy array shaped (modes, values)."`
	Out        string       `arg:"" help:"File for the snapshots, a .npy array shaped (3, values)."`
	Quantities string       `arg:"" optional:"" help:"File for the peak displacement, plastic strain and stress, as JSON."`
}

func (simReduceCommand) Help() string {
	return `Solves the Galerkin projection of the blade's equations. Give it the physics of sim solve.

Example:

	romstream run --dir campaign --mesh blade/mesh.npy --solver 'romstream sim solve {field} {out}' --clustering projection \
	  --reduced-solver 'romstream sim reduce {field} {basis} {out}' --reduced-prepare 'romstream sim prepare {dictionary}' blade/fields.npy`
}

func (s simReduceCommand) Run(c *console) error {
	field, solver, err := s.Physics.solverFor(s.Field, nil)
	if err != nil {
		return err
	}
	model, digest, err := readReduced(solver, s.Basis)
	if err == nil && !s.AllPoints {
		model, err = withCubature(model, s.Basis, digest)
	}
	if err != nil {
		return err
	}
	var label romstream.Label
	if s.Quantities == "" {
		label.Snapshots, err = model.Solve(c.ctx, field)
	} else {
		label, err = model.Label(c.ctx, field)
	}
	if err != nil {
		return fmt.Errorf("solving %s: %w", s.Field, err)
	}
	return writeSimLabel(s.Out, s.Quantities, label)
}

// readReduced also returns a digest of the basis.
func readReduced(solver *sim.Solver, path string) (model *sim.Reduced, digest string, err error) {
	rows, err := npy.OpenFileRows(path)
	var basis romstream.Snapshots
	if err == nil {
		basis, err = snapshot.Load(rows)
	}
	if err == nil {
		model, err = solver.Reduce(basis)
	}
	if err == nil {
		digest, err = shape.Digest(basis)
	}
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", path, err)
	}
	return model, digest, nil
}

// savedCubature lies beside the basis that has this digest.
type savedCubature struct {
	Basis string `json:"basis"`
	sim.Cubature
}

func cubaturePath(basis string) string {
	return strings.TrimSuffix(basis, filepath.Ext(basis)) + "-cubature.json"
}

// withCubature returns the model as it is if its basis has none.
func withCubature(model *sim.Reduced, basis, digest string) (*sim.Reduced, error) {
	saved, err := durable.ReadJSON[savedCubature](cubaturePath(basis))
	if errors.Is(err, fs.ErrNotExist) {
		return model, nil
	}
	if err == nil && saved.Basis != digest {
		err = errors.New("it was found for another basis")
	}
	if err == nil {
		model, err = model.With(saved.Cubature)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; run sim prepare again, or add --all-points", cubaturePath(basis), err)
	}
	return model, nil
}

type simPrepareCommand struct {
	Points  int          `help:"Most integration points of each cubature." default:"400"`
	Physics physicsFlags `embed:"" group:"Physics"`
	Dir     string       `arg:"" help:"Folder that dictionary export --cases has written."`
}

func (simPrepareCommand) Help() string {
	return "Writes a file beside each basis, which sim reduce then uses.\n\n" + example("sim prepare bases")
}

func (s simPrepareCommand) Run(c *console) error {
	if s.Points < 1 {
		return wrongCall{errors.New("--points must be at least 1")}
	}
	index, err := bundle.ReadIndex(s.Dir)
	if err != nil {
		return err
	}
	lines := make([]string, len(index.Classes))
	err = kernel.Try(len(lines), func(k int) (err error) {
		if !index.Classes[k].Zero {
			lines[k], err = s.prepare(c, index.Classes[k])
		}
		return err
	})
	if err == nil {
		_, err = fmt.Fprint(c.stdout, strings.Join(lines, ""))
	}
	return err
}

// prepare returns a line that says what it has found.
func (s simPrepareCommand) prepare(c *console, class bundle.IndexedClass) (_ string, err error) {
	if len(class.Cases) == 0 {
		return "", fmt.Errorf("class %s has no solved cases in %s; write it with `romstream dictionary export --cases 32`", class.Name, s.Dir)
	}
	fields := make([]romstream.Field, len(class.Cases))
	var solver *sim.Solver
	for i, own := range class.Cases {
		fields[i], solver, err = s.Physics.solverFor(filepath.Join(s.Dir, own.Field), nil)
		if err != nil {
			return "", err
		}
	}
	basis := filepath.Join(s.Dir, class.Basis)
	model, digest, err := readReduced(solver, basis)
	if err != nil {
		return "", err
	}
	cubature, err := model.Thin(c.ctx, fields, s.Points)
	if err != nil {
		return "", err
	}
	line := fmt.Sprintf("Class %s: %d of %d points, from %d cases.\n", class.Name, len(cubature.Points), model.Points(), len(fields))
	return line, durable.WriteJSON(cubaturePath(basis), savedCubature{Basis: digest, Cubature: cubature})
}
