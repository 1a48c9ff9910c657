package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/solvers/command"
	"github.com/romstream/romstream/internal/solvers/jobfolder"
)

type reducerFlags struct {
	ReducedSolver  string `help:"Command of your reduced-order model, for each answered case. It may read {field}, {basis} and {guess}, and write {out} and {quantities}." placeholder:"CMD"`
	ReducedPrepare string `help:"Command that runs once for each new dictionary, whose folder is {dictionary}." placeholder:"CMD"`
	ReducedWorkers int    `help:"Reduced solves that run at once (default: --workers)." placeholder:"N"`
	ReducedOutput  string `help:"Name of its {out}, like --solver-output (default: out.npy)." placeholder:"NAME"`
}

// options takes the solver's, which hold for both commands.
func (f reducerFlags) options(workers int, shared command.Options) (options consumers.ReducerOptions, err error) {
	if f.ReducedWorkers < 0 || (f.ReducedSolver == "" && f != reducerFlags{}) {
		return options, wrongCall{errors.New("the other --reduced flags need --reduced-solver, and --reduced-workers must be at least 1")}
	}
	if f.ReducedSolver == "" {
		return options, nil
	}
	shared.Flag = "--reduced-solver"
	shared.Output = f.ReducedOutput
	program, err := command.Parse(f.ReducedSolver, shared)
	if err != nil {
		return options, err
	}
	options = consumers.ReducerOptions{Solver: program, Guesses: program.Names("guess"), Workers: cmp.Or(f.ReducedWorkers, workers), Preparation: f.ReducedPrepare}
	if f.ReducedPrepare == "" {
		return options, nil
	}
	shared.Flag = "--reduced-prepare"
	shared.Output = ""
	preparation, err := command.Parse(f.ReducedPrepare, shared)
	if err == nil {
		options.Prepare = preparation.Prepare
	}
	return options, err
}

type reducedCommand struct {
	List   reducedListCommand   `cmd:"" help:"Print a CSV row for each reduced solve, with its time, its quantities and any measured error."`
	Export reducedExportCommand `cmd:"" help:"Write each case's snapshots: the solver's, or else the reduced model's."`
	Stop   reducedStopCommand   `cmd:"" help:"Stop keeping new cases for reducers in other processes, until one starts again."`
}

type reducedListCommand struct {
	Campaign campaignFlags `embed:""`
}

func (reducedListCommand) Help() string { return example("reduced list --dir campaign > reduced.csv") }

func (r reducedListCommand) Run(c *console) error {
	return withClient(c, r.Campaign, func(learner control.Client) error {
		cases, err := control.AllCases(c.ctx, learner)
		if err == nil {
			_, err = c.stdout.Write(report.ReductionsCSV(cases))
		}
		return err
	})
}

type reducedExportCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `required:"" help:"Folder for a .npy file of each case, and for solutions.csv, which names them." placeholder:"DIR"`
	Cases    []string      `arg:"" optional:"" name:"case" help:"Ids of the cases (default: all that have snapshots)."`
}

func (reducedExportCommand) Help() string {
	return example("reduced export --dir campaign --out solutions")
}

func (r reducedExportCommand) Run(c *console) error {
	return withClient(c, r.Campaign, func(learner control.Client) error {
		cases, err := r.wanted(c, learner)
		if err != nil {
			return err
		}
		rows := [][]string{{"case", "source", "file"}}
		for i, own := range cases {
			c.progress("cases", i, len(cases))
			name := jobfolder.NameOf(own.Case) + ".npy"
			err = bundle.Fetch(c.ctx, learner, control.TransferBest, own.Case, r.Out)
			if err == nil {
				err = os.Rename(filepath.Join(r.Out, control.BestFile), filepath.Join(r.Out, name))
			}
			if err != nil {
				return err
			}
			rows = append(rows, []string{own.Case, own.SolutionSource(), name})
		}
		c.endProgress()
		err = durable.WriteFile(filepath.Join(r.Out, "solutions.csv"), report.CSV(rows))
		if err == nil {
			_, err = fmt.Fprintf(c.stdout, "Wrote %d solutions to %s; solutions.csv names their files.\n", len(cases), r.Out)
		}
		return err
	})
}

func (r reducedExportCommand) wanted(c *console, learner control.Client) (cases []control.CaseReport, err error) {
	for _, id := range r.Cases {
		own, err := control.ReadCase.Ask(c.ctx, learner, id)
		if err != nil || own == nil {
			return nil, cmp.Or(err, fmt.Errorf("the campaign has no case %q; `romstream reduced list` shows the ids", id))
		}
		cases = append(cases, *own)
	}
	if len(cases) > 0 {
		return cases, nil
	}
	cases, err = control.AllCases(c.ctx, learner)
	cases = slices.DeleteFunc(cases, func(own control.CaseReport) bool { return own.SolutionSource() == "" })
	if err == nil && len(cases) == 0 {
		err = errors.New("no case has snapshots yet; give `run` or `serve` a --solver and a --reduced-solver that write them")
	}
	return cases, err
}

type reducedStopCommand struct {
	Campaign campaignFlags `embed:""`
}

func (reducedStopCommand) Help() string { return example("reduced stop --dir campaign") }

func (r reducedStopCommand) Run(c *console) error {
	_, err := ask(c, r.Campaign, control.WantReductions, false)
	if err == nil {
		_, err = fmt.Fprintln(c.stdout, "New cases no longer wait for reducers in other processes. Those that wait already stay for the next one.")
	}
	return err
}
