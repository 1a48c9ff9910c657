package demo

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/guess"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// A reduced model's cubature has up to cubaturePoints, from cubatureCases.
const (
	cubaturePoints = 400
	cubatureCases  = 24
)

// exam is a set of cases that were solved only to measure the service, which never sees them.
type exam struct {
	cases     Cases
	solutions []romstream.Snapshots
	// seconds is the mean time of a solve.
	seconds float64
}

func newExam(ctx context.Context, solver *sim.Solver, cases Cases) (e exam, err error) {
	e = exam{cases: cases}
	e.solutions, e.seconds, err = e.timed(func(c romstream.Case) (romstream.Snapshots, error) { return solver.Solve(ctx, c.Field) })
	return e, err
}

// timed solves the cases on all cores, and returns the mean time of one.
func (e exam) timed(solve func(romstream.Case) (romstream.Snapshots, error)) ([]romstream.Snapshots, float64, error) {
	solutions := make([]romstream.Snapshots, e.cases.Len())
	seconds := make([]float64, len(solutions))
	err := kernel.Try(len(solutions), func(i int) (err error) {
		c, _ := e.cases.Read(i)
		start := time.Now()
		solutions[i], err = solve(c)
		seconds[i] = time.Since(start).Seconds()
		return err
	})
	return solutions, kernel.Mean(seconds), err
}

// try measures another way to the solutions.
func (e exam) try(name string, solve func(romstream.Case) (romstream.Snapshots, error)) (Way, error) {
	solutions, seconds, err := e.timed(solve)
	errors := make([]float64, len(solutions))
	for i := 0; i < len(errors) && err == nil; i++ {
		errors[i], err = snapshot.RelativeError(solutions[i], e.solutions[i], nil)
	}
	return Way{Name: name, Error: kernel.Mean(errors), Seconds: seconds}, err
}

// standing is the service's model at one moment, with its dictionary.
type standing struct {
	model *recommender.Model
	bases []romstream.Snapshots
}

func standingOf(ctx context.Context, s *service.Service) (standing, error) {
	model := s.Learner.Model()
	classes, err := control.ExportDictionary.Ask(ctx, s.Learner, model.BasisSize)
	now := standing{model: model}
	for _, class := range classes {
		now.bases = append(now.bases, class.Basis)
	}
	return now, err
}

func (s standing) classOf(c romstream.Case) int {
	return slices.Index(s.model.Classes, s.model.PredictFields(c)[0].Class)
}

// right counts the cases to which the model gives the basis that represents them best.
func (e exam) right(s standing) (right int) {
	for i, solution := range e.solutions {
		held := make([]float64, len(s.bases))
		for class, basis := range s.bases {
			for _, mode := range basis {
				for _, values := range solution {
					held[class] += floats.Dot(mode, values) * floats.Dot(mode, values)
				}
			}
		}
		c, _ := e.cases.Read(i)
		if s.classOf(c) == floats.MaxIdx(held) {
			right++
		}
	}
	return right
}

// ways tries the local reduced models, a global one of their size from the same solves, and the predicted solutions. dir is
// for scratch files.
func (e exam) ways(ctx context.Context, s *service.Service, solver *sim.Solver, now standing, dir string) ([]Way, error) {
	data, err := s.Learner.Data()
	if err != nil {
		return nil, err
	}
	models, err := reducedModels(ctx, solver, now, data)
	if err != nil {
		return nil, err
	}
	err = bundle.Fetch(ctx, s.Learner, control.TransferGuessModes, now.model.Version, dir)
	if err != nil {
		return nil, err
	}
	file, err := npy.OpenFileRows(filepath.Join(dir, guess.ModesFile))
	if err != nil {
		return nil, err
	}
	modes, err := snapshot.Load(file)
	ways := []Way{{Name: "solving everything", Seconds: e.seconds}}
	add := func(name string, solve func(romstream.Case) (romstream.Snapshots, error)) {
		if err == nil {
			var way Way
			way, err = e.try(name, solve)
			ways = append(ways, way)
		}
	}
	add("one global reduced model", func(c romstream.Case) (romstream.Snapshots, error) { return models[len(now.bases)].Solve(ctx, c.Field) })
	add(fmt.Sprintf("%d local reduced models", len(now.bases)), func(c romstream.Case) (romstream.Snapshots, error) { return models[now.classOf(c)].Solve(ctx, c.Field) })
	add("predicted solutions", func(c romstream.Case) (romstream.Snapshots, error) {
		return guess.Solution(modes, now.model.Guess(mat.NewDense(1, len(now.model.Nodes), kernel.Pick(c.Field, now.model.Nodes)))[0]), nil
	})
	return ways, err
}

// reducedModels returns each class's, and then a global one.
func reducedModels(ctx context.Context, solver *sim.Solver, now standing, data recommender.Data) ([]*sim.Reduced, error) {
	global := len(now.bases)
	fields := make([][]romstream.Field, global+1)
	var spans []dictionary.Span
	for row := range data.Cases {
		field := make(romstream.Field, len(data.Mesh.Points))
		err := data.Fields.ReadRange(row, 0, field)
		if err != nil {
			return nil, err
		}
		snapshots, err := data.Snapshots(row)
		if err != nil {
			return nil, err
		}
		spans = append(spans, dictionary.NewSpan(snapshots, 0))
		class := now.classOf(romstream.Case{Field: field})
		fields[class] = append(fields[class], field)
		fields[global] = append(fields[global], field)
	}
	basis, _ := dictionary.ReducedBasis(spans, now.model.BasisSize)
	bases := append(slices.Clone(now.bases), basis)
	models := make([]*sim.Reduced, len(bases))
	return models, kernel.Try(len(bases), func(k int) (err error) {
		models[k], err = solver.Reduce(bases[k])
		if err != nil || len(fields[k]) == 0 {
			return err
		}
		sample := make([]romstream.Field, min(cubatureCases, len(fields[k])))
		for i := range sample {
			sample[i] = fields[k][i*len(fields[k])/len(sample)]
		}
		cubature, err := models[k].Thin(ctx, sample, cubaturePoints)
		if err == nil {
			models[k], err = models[k].With(cubature)
		}
		return err
	})
}
