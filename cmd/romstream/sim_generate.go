package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/sim"
)

const (
	simMeshFile       = "mesh.npy"
	simFieldsFile     = "fields.npy"
	simParametersFile = "parameters.csv"
	simSnapshotsFile  = "snapshots.npy"
	simQuantitiesFile = "quantities.csv"
)

var simFiles = []string{simMeshFile, simFieldsFile, simParametersFile, simSnapshotsFile, simQuantitiesFile}

type simGenerateCommand struct {
	Cases     int           `help:"Number of fields." default:"1000"`
	Nodes     *int          `help:"Size of the mesh, rounded to the nearest blade (default 41860)." placeholder:"N"`
	Snapshots bool          `help:"Solve each case too, and write snapshots.npy and quantities.csv."`
	Replace   bool          `help:"Replace a campaign that the folder already holds."`
	Fields    scenarioFlags `embed:"" group:"Fields"`
	Physics   physicsFlags  `embed:"" group:"Physics"`
	Dir       string        `arg:"" help:"Folder for mesh.npy, fields.npy, snapshots.npy and, for cycles, parameters.csv."`
}

func (simGenerateCommand) Help() string {
	return `The same flags always give the same files. It holds only a few fields and solutions in memory.

Example:

	romstream sim generate --cases 1000 --nodes 5000 --snapshots blade`
}

func (g simGenerateCommand) Run(c *console) error {
	if g.Cases < 1 {
		return wrongCall{errors.New("--cases must be at least 1")}
	}
	nodes := sim.DefaultNodes
	override(&nodes, g.Nodes)
	blade, err := bladeNear(nodes)
	if err != nil {
		return err
	}
	solver, err := g.Physics.solver(blade)
	if err != nil {
		return err
	}
	stream, err := g.Fields.stream(blade)
	if err != nil {
		return err
	}
	for _, name := range simFiles {
		if _, err := os.Lstat(filepath.Join(g.Dir, name)); err == nil && !g.Replace {
			return fmt.Errorf("%s already holds %s; name another folder, or add --replace", g.Dir, name)
		}
	}
	// The files take their places only once all are whole, so that a failure leaves the folder as it was.
	if err := durable.MakeDir(g.Dir); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(g.Dir, ".partial-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(staging) }()
	if err := writeSimMesh(filepath.Join(staging, simMeshFile), blade.Mesh()); err != nil {
		return err
	}
	if err := g.writeCases(c, staging, blade, stream, solver); err != nil {
		return err
	}
	written, err := g.moveIn(staging)
	if err != nil {
		return err
	}
	c.endProgress()
	_, err = fmt.Fprintf(c.stdout, "Wrote %d cases on %d nodes: %s\n", g.Cases, blade.Nodes(), strings.Join(written, ", "))
	return err
}

func writeSimMesh(path string, mesh romstream.Mesh) error {
	coordinates := make([]float64, 0, 3*len(mesh.Points))
	for _, point := range mesh.Points {
		coordinates = append(coordinates, point[:]...)
	}
	return durable.WriteFile(path, npy.EncodeShaped([]int{len(mesh.Points), 3}, coordinates))
}

// writeCases draws and solves a few cases for each core at a time, and writes them in order.
func (g simGenerateCommand) writeCases(c *console, dir string, blade *sim.Blade, stream *sim.Stream, solver *sim.Solver) (err error) {
	fieldsOut := growingArray{path: filepath.Join(dir, simFieldsFile), rows: g.Cases}
	snapshotsOut := growingArray{path: filepath.Join(dir, simSnapshotsFile), rows: g.Cases}
	defer func() { err = errors.Join(err, fieldsOut.close(), snapshotsOut.close()) }()
	batch := 4 * runtime.GOMAXPROCS(0)
	fields := make([]romstream.Field, batch)
	labels := make([]romstream.Label, batch)
	names := []string{sim.PeakDisplacement, sim.PeakPlasticStrain, sim.PeakStress}
	table := []byte(strings.Join(names, ",") + "\n")
	isCycle, cycle := g.Fields.scenario().Drift == sim.Cycle, blade.CycleParts()
	spins := fmt.Appendln(nil, cycle.Parameters[0])
	for first := 0; first < g.Cases; first += batch {
		c.progress("cases", first, g.Cases)
		count := min(batch, g.Cases-first)
		err := kernel.Try(count, func(i int) (err error) {
			fields[i] = stream.Field(first + i)
			if g.Snapshots {
				labels[i], err = solver.Label(c.ctx, fields[i])
				if err != nil {
					return fmt.Errorf("solving case %d: %w", first+i, err)
				}
			}
			return c.ctx.Err()
		})
		for i := 0; i < count && err == nil; i++ {
			if last := len(fields[i]) - 1; isCycle {
				spins = fmt.Appendln(spins, fields[i][last])
				err = fieldsOut.add(fields[i][:last], cycle.Times, cycle.Nodes)
			} else {
				err = fieldsOut.add(fields[i], len(fields[i]))
			}
			if err == nil && g.Snapshots {
				snapshots, peaks := labels[i].Snapshots, labels[i].Quantities
				table = fmt.Appendf(table, "%v,%v,%v\n", peaks[names[0]], peaks[names[1]], peaks[names[2]])
				err = snapshotsOut.add(slices.Concat(snapshots...), len(snapshots), snapshots.Width())
			}
		}
		if err != nil {
			return err
		}
	}
	if isCycle {
		err = durable.WriteFile(filepath.Join(dir, simParametersFile), spins)
	}
	if err != nil || !g.Snapshots {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, simQuantitiesFile), table)
}

// moveIn moves the staged files to the folder. Older results and parameters go first, since they belong to other fields.
func (g simGenerateCommand) moveIn(staging string) (written []string, err error) {
	for _, name := range []string{simParametersFile, simSnapshotsFile, simQuantitiesFile} {
		err = os.Remove(filepath.Join(g.Dir, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, name := range simFiles {
		if !durable.Exists(filepath.Join(staging, name)) {
			continue
		}
		path := filepath.Join(g.Dir, name)
		if err := os.Rename(filepath.Join(staging, name), path); err != nil {
			return nil, err
		}
		written = append(written, path)
	}
	return written, durable.Sync(g.Dir)
}

// growingArray writes a float32 .npy file row by row. The first row creates the file and fixes its shape.
type growingArray struct {
	path   string
	rows   int
	file   *os.File
	buffer []byte
}

func (a *growingArray) add(row []float64, shape ...int) (err error) {
	a.buffer = a.buffer[:0]
	if a.file == nil {
		a.file, err = os.Create(a.path)
		if err != nil {
			return err
		}
		a.buffer = npy.Header("<f4", append([]int{a.rows}, shape...))
	}
	a.buffer = npy.AppendSingle(a.buffer, row)
	_, err = a.file.Write(a.buffer)
	return err
}

func (a *growingArray) close() error {
	if a.file == nil {
		return nil
	}
	return errors.Join(a.file.Sync(), a.file.Close())
}
