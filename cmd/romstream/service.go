package main

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/solvers/command"
	"github.com/romstream/romstream/internal/solvers/umbridge"
	"github.com/romstream/romstream/streams"
)

// syncInterval is how often the embedded broker syncs with --sync interval.
const syncInterval = time.Second

type solverFlags struct {
	Solver          string        `help:"Command that reads {field} and writes {out}; {case} is the id and {dir} a folder for the job. It runs without a shell. Or a model at umbridge://host:port/name." placeholder:"CMD"`
	Workers         int           `help:"Solves that run at once." default:"1"`
	SolverTimeout   time.Duration `help:"Time after which a solve is ended; 0 for none." default:"24h"`
	SolverRetries   int           `help:"Further attempts after a solver crashes or writes nothing." default:"1"`
	SolverExitCodes []int         `help:"Exit codes besides 0 with which the solver has succeeded." placeholder:"N"`
	SolverInJobDir  bool          `help:"Start the solver in the job's folder, not in the current one."`
	SolverOutput    string        `help:"Name of {out} in the job's folder, in any format that is read; a glob for a file for each step (default: out.npy)." placeholder:"NAME"`
	SolverArray     string        `help:"Array of the solution, in an output that holds several (default: the displacement)." placeholder:"NAME"`
}

func (f solverFlags) solver(c *console, text table.Options) (consumers.Solver, error) {
	if f.Workers < 1 || f.SolverRetries < 0 || f.SolverTimeout < 0 {
		return nil, wrongCall{errors.New("--workers must be at least 1, and --solver-retries and --solver-timeout not negative")}
	}
	if slices.ContainsFunc(f.SolverExitCodes, func(code int) bool { return code < 0 }) {
		return nil, wrongCall{errors.New("--solver-exit-codes must not be negative; a solver that a signal has ended has failed")}
	}
	if f.Solver == "" {
		return nil, nil
	}
	if umbridge.IsAddress(f.Solver) {
		client, err := umbridge.Parse(f.Solver, umbridge.Options{Timeout: f.SolverTimeout, Retries: f.SolverRetries, Workers: f.Workers})
		if err != nil {
			return nil, wrongCall{err}
		}
		return client, nil
	}
	program, err := command.Parse(f.Solver, f.options(c, text))
	if err != nil {
		return nil, err
	}
	if !program.NamesOutput() {
		c.log.Warn().Msg("--solver has no {out}, so the solver must take its output's path from ROMSTREAM_JOB_OUT")
	}
	return program, nil
}

func (f solverFlags) options(c *console, text table.Options) command.Options {
	return command.Options{
		Timeout: f.SolverTimeout, Retries: f.SolverRetries, InJobDir: f.SolverInJobDir, Output: f.SolverOutput, Array: f.SolverArray, Text: text,
		ExitCodes: f.SolverExitCodes, Log: c.log,
	}
}

// line is --solver without the secrets that an address may hold.
func (f solverFlags) line() string {
	address, err := url.Parse(f.Solver)
	if err != nil || !umbridge.IsAddress(f.Solver) {
		return f.Solver
	}
	address.User = nil
	return address.String()
}

// withPrinted adds to a solver's failure what the solver printed.
func withPrinted(err error) error {
	failure, failed := errors.AsType[*romstream.Failure](err)
	if !failed {
		return err
	}
	return fmt.Errorf("%w%s", err, control.Printed(*failure))
}

// serviceFlags are what run and serve share.
type serviceFlags struct {
	Dir  string `help:"Folder of the campaign's store, jobs and embedded broker." placeholder:"DIR"`
	Mesh string `help:"File of the mesh, or of the nodes' coordinates. The folder keeps it for later starts." placeholder:"FILE"`

	Case     caseFlags       `embed:""`
	Solving  solverFlags     `embed:"" group:"Solver"`
	Reducing reducerFlags    `embed:"" group:"Reduced model"`
	Learning learningFlags   `embed:"" group:"Learning"`
	Spending budgetFlags     `embed:"" group:"Learning"`
	Units    unitFlags       `embed:"" group:"Display"`
	Reach    connectionFlags `embed:"" group:"Broker"`

	Sync         string        `group:"Broker" help:"When the embedded broker syncs: always, or interval, which is quicker but can lose a second of fields in a power cut." enum:"always,interval" default:"always"`
	Backlog      int64         `group:"Broker" help:"Megabytes of unclassified fields at which producers must wait." default:"2048"`
	Replicas     int           `group:"Broker" help:"Brokers of a cluster that keep each stream (default: as before, or 1)." placeholder:"N"`
	JobLease     time.Duration `group:"Broker" help:"Time for which a silent labeler keeps its job." default:"1m"`
	LedgerWindow int           `group:"Broker" help:"Newest ids that the broker remembers, so that a reused one is refused at once even while the learner is down." default:"20000"`
}

// config takes the files of fields, if there are any, and how they are read.
func (f serviceFlags) config(c *console, fields []string, options fieldfile.Options) (config service.Config, err error) {
	config = service.Config{
		Dir: f.Dir, Roles: service.AllRoles, Workers: f.Solving.Workers, SolverLine: f.Solving.line(), Log: c.log,
		Layout: streams.Layout{Backlog: f.Backlog << 20, Replicas: f.Replicas, JobLease: f.JobLease, LedgerWindow: f.LedgerWindow},
		Adjust: adjustment(f.Learning, f.Spending, f.Units.or(options.Unit)), Declare: f.Case.declaring(f.Mesh, fields, options),
	}
	if f.Backlog < 1 || f.Backlog > 1<<28 || f.Replicas < 0 || f.JobLease < 2*time.Second || f.LedgerWindow < 100 {
		return config, wrongCall{errors.New("--backlog must be at least 1, --replicas not negative, --job-lease at least 2s, and --ledger-window at least 100")}
	}
	if f.Sync == "interval" {
		config.SyncInterval = syncInterval
	}
	config.Connection, err = f.Reach.options(c)
	if err != nil {
		return config, err
	}
	config.Solver, err = f.Solving.solver(c, options.Text)
	if err == nil {
		config.Reducing, err = f.Reducing.options(f.Solving.Workers, f.Solving.options(c, options.Text))
	}
	return config, err
}

// start starts a service, and counts settings that cannot work as a wrong call.
func start(c *console, config service.Config) (*service.Service, error) {
	s, err := service.Start(c.ctx, config)
	if errors.Is(err, service.ErrConfig) {
		err = wrongCall{err}
	}
	return s, err
}
