// Package demo takes the service through a campaign on the built-in blade, with a drift in the middle, and measures
// its true accuracy along the way. At the end it tries the reduced models that the campaign has led to.
package demo

import (
	"context"
	"errors"
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/sim"
)

// Plan sizes the demo.
type Plan struct {
	Nodes int
	// Steady and Drifted are the numbers of cases before and after the fields change.
	Steady, Drifted int
	// ExamCases is the number of fresh cases of each kind that accuracy is measured on.
	ExamCases int
	Seed      uint64
}

// Demo is a planned demo.
type Demo struct {
	Plan
	Blade  *sim.Blade
	Solver Solver

	stream, fresh *sim.Stream
}

// New builds the blade and its streams.
func New(plan Plan) (d *Demo, err error) {
	d = &Demo{Plan: plan}
	d.Blade, err = sim.NewBlade(plan.Nodes)
	if err != nil {
		return nil, err
	}
	scenario := sim.DefaultScenario()
	scenario.Seed = 2 * plan.Seed
	scenario.Drift = sim.NewModes
	scenario.From = plan.Steady
	fresh := scenario
	fresh.Seed, fresh.From = 2*plan.Seed+1, plan.ExamCases
	var errs [3]error
	d.Solver.Blade, errs[0] = d.Blade.Solver(sim.DefaultPhysics())
	d.stream, errs[1] = d.Blade.Stream(scenario)
	d.fresh, errs[2] = d.Blade.Stream(fresh)
	return d, errors.Join(errs[:]...)
}

// Moment is the campaign at one point.
type Moment struct {
	Name   string `json:"name"`
	Cases  int    `json:"cases"`
	Solves int    `json:"solves"`
	// Accuracy is that of the model then in service, on fresh cases of the kind that then arrives.
	Accuracy drift.Interval `json:"accuracy"`
}

// BasisSize is that of the demo's reduced models.
const BasisSize = 20

// Way is a way to a case's solution.
type Way struct {
	Name string `json:"name"`
	// Error is the mean of ‖its snapshots − the solver's‖/‖the solver's‖, and Seconds the mean time of a case on one core.
	Error   float64 `json:"error"`
	Seconds float64 `json:"seconds"`
}

// Result is what the demo has shown.
type Result struct {
	// Moments holds the campaign before, during and after the drift.
	Moments []Moment `json:"moments"`
	// AlarmAfter is the number of changed cases that raised the alarm, or 0 if none was raised.
	AlarmAfter int            `json:"alarm_after"`
	Status     control.Status `json:"status"`
	// Ways begins with the solver's. Each is tried at the end, on fresh cases of the kind that then arrives.
	Ways []Way `json:"ways"`
	// Estimate is a second campaign's for Quantity, and Truth what solving all its cases gives.
	Estimate control.Distribution `json:"estimate"`
	Truth    control.Distribution `json:"truth"`
}

// Run needs a new, paced service on the demo's blade and solver, with classes by projection error. It tells what it is
// about to do. dir is for scratch files.
func (d *Demo) Run(ctx context.Context, s *service.Service, dir string, tell func(string)) (result Result, err error) {
	var standings []standing
	feed := func(from, to int, last bool) error {
		if err := s.Feed(ctx, Cases{d.stream, from, to}, last); err != nil {
			return err
		}
		result.Status, err = s.Status()
		result.Moments = append(result.Moments, Moment{Cases: result.Status.Cases, Solves: result.Status.Solves})
		now, exportErr := standingOf(ctx, s)
		standings = append(standings, now)
		return errors.Join(err, exportErr)
	}
	tell(fmt.Sprintf("Streaming %d temperature fields of %d nodes. The first %d are solved, and then only the doubtful ones.",
		d.Steady, d.Blade.Nodes(), s.Learner.Settings.Policy.Bootstrap))
	if err := feed(0, d.Steady, false); err != nil {
		return result, err
	}
	tell(fmt.Sprintf("The next %d fields are made of ten other modes. The service is not told.", d.Drifted))
	if err := feed(d.Steady, d.Steady+d.Drifted, true); err != nil {
		return result, err
	}
	history, err := control.ReadHistory.Ask(ctx, s.Learner, struct{}{})
	if err != nil {
		return result, err
	}
	for _, event := range history.Events {
		if event.Kind == string(drift.InputAlarm) && event.Cases > d.Steady && result.AlarmAfter == 0 {
			result.AlarmAfter = event.Cases - d.Steady
		}
	}

	tell(fmt.Sprintf("Solving %d fresh cases, which the service never sees, to measure its true accuracy.", 2*d.ExamCases))
	steady, steadyErr := newExam(ctx, d.Solver.Blade, Cases{d.fresh, 0, d.ExamCases})
	changed, changedErr := newExam(ctx, d.Solver.Blade, Cases{d.fresh, d.ExamCases, 2 * d.ExamCases})
	err = errors.Join(steadyErr, changedErr)
	if err != nil {
		return result, err
	}
	measured := func(name string, moment int, e exam) Moment {
		m := result.Moments[moment]
		m.Name = name
		m.Accuracy = drift.Proportion(e.right(standings[moment]), d.ExamCases, 0)
		return m
	}
	result.Moments = []Moment{measured("before the drift", 0, steady), measured("during the drift", 0, changed), measured("after the drift", 1, changed)}
	tell("Building a reduced model on each class's basis, and one on a global basis, and trying them on those cases.")
	result.Ways, err = changed.ways(ctx, s, d.Solver.Blade, standings[1], dir)
	if err != nil {
		return result, err
	}
	tell(fmt.Sprintf("Estimating the plastic strain of the first %d cases with --strategy estimate, and solving them all for the truth.", d.Steady))
	result.Estimate, result.Truth, err = d.answer(ctx, dir)
	return result, err
}

// Cells returns the blade's.
func (d *Demo) Cells() (cells dataset.Cells, _ error) {
	for _, corners := range d.Blade.Hexahedra() {
		cells.Add(dataset.Hexahedron, corners[:]...)
	}
	return cells, nil
}
