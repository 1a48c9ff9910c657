package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/solver"
	"github.com/romstream/romstream/internal/umbridge"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

// syncInterval is how often the embedded broker syncs with --sync interval.
const syncInterval = time.Second

// connectionFlags say how to reach a campaign.
type connectionFlags struct {
	NATS     string `name:"nats" help:"Address of the NATS broker." placeholder:"URL"`
	Campaign string `help:"Name of the campaign, so that several can share a broker." default:"default" placeholder:"NAME"`

	Token    string `name:"nats-token" group:"Credentials" help:"Token for the broker. The embedded one asks for it. Other users can see flags, so prefer the variable." placeholder:"SECRET"`
	User     string `name:"nats-user" group:"Credentials" help:"User for the broker, in place of a token." placeholder:"NAME"`
	Password string `name:"nats-password" group:"Credentials" help:"That user's password." placeholder:"SECRET"`
	Creds    string `name:"nats-creds" group:"Credentials" help:"NATS credentials file." placeholder:"FILE"`
	CA       string `name:"nats-ca" group:"Credentials" help:"Certificates that the broker's must be signed by." placeholder:"FILE"`
	Cert     string `name:"nats-cert" group:"Credentials" help:"Client certificate for the broker." placeholder:"FILE"`
	Key      string `name:"nats-key" group:"Credentials" help:"Its key." placeholder:"FILE"`
}

func (f connectionFlags) options(c *console) (streams.Options, error) {
	if err := streams.CheckCampaignName(f.Campaign); err != nil {
		return streams.Options{}, wrongCall{err}
	}
	if f.Token != "" && f.User != "" {
		return streams.Options{}, wrongCall{errors.New("give --nats-token or --nats-user, not both")}
	}
	return streams.Options{URL: f.NATS, Campaign: f.Campaign, Log: c.log, Credentials: streams.Credentials{
		Token: f.Token, User: f.User, Password: f.Password, File: f.Creds, CAFile: f.CA, CertFile: f.Cert, KeyFile: f.Key,
	}}, nil
}

// campaignFlags name a campaign that is served or stopped.
type campaignFlags struct {
	Dir   string          `help:"Folder of the campaign. Without it, the broker is asked." placeholder:"DIR"`
	Reach connectionFlags `embed:""`
}

// ask carries out an operation on the campaign.
func ask[Q, A any](c *console, f campaignFlags, operation consumers.Operation[Q, A], question Q) (answer A, err error) {
	options, err := f.Reach.options(c)
	if err != nil {
		return answer, err
	}
	return service.Ask(c.ctx, f.Dir, options, operation, question)
}

// outputFlags choose between a page and JSON.
type outputFlags struct {
	JSON bool `name:"json" help:"Print JSON."`
}

// show prints an operation's answer, unless it failed.
func show[A any](c *console, f outputFlags, write func(io.Writer, A) error) func(A, error) error {
	return func(answer A, err error) error {
		if err != nil {
			return err
		}
		if f.JSON {
			return printJSON(c, answer)
		}
		return write(c.stdout, answer)
	}
}

// learningFlags are pointers, so that a campaign keeps its stored settings where no flag is given.
type learningFlags struct {
	Classes *int                `help:"Number of classes that the snapshots are clustered into (default 4)." placeholder:"K"`
	Method  *recommender.Method `help:"Way of learning: auto (the default) or paper." enum:"auto,paper" placeholder:"NAME"`
	Rank    *int                `help:"Most directions of each case's snapshots that count (default: all)." placeholder:"N"`
	Medoids medoidsFlag         `help:"Cases that define the classes, in place of clustering: their ids in class order, or a dictionary.json." placeholder:"ID,ID,..."`
	Seed    *uint64             `help:"Seed of all randomness (default 0)." placeholder:"N"`
}

func (f learningFlags) adjust(s *consumers.Settings) {
	override(&s.Classes, f.Classes)
	override(&s.Method, f.Method)
	override(&s.Rank, f.Rank)
	override(&s.Policy.Seed, f.Seed)
	if len(f.Medoids) > 0 {
		s.Medoids, s.Classes = f.Medoids, len(f.Medoids)
	}
}

// medoidsFlag is a list of case ids, given with commas or as a JSON file with the key "medoids".
type medoidsFlag []string

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *medoidsFlag) UnmarshalText(text []byte) error {
	if !strings.HasSuffix(string(text), ".json") {
		*m = kong.SplitEscaped(string(text), ',')
		return nil
	}
	file, err := durable.ReadJSON[struct{ Medoids []string }](string(text))
	if *m = file.Medoids; err == nil && len(*m) == 0 {
		err = fmt.Errorf("%s lists no medoids; give what `dictionary export` or --json wrote", text)
	}
	return err
}

type budgetFlags struct {
	Bootstrap       *int             `help:"Cases that are solved before the first model (default 50)." placeholder:"N"`
	Budget          *float64         `help:"Share of the later cases that may be solved (default 0.1)." placeholder:"SHARE"`
	AuditShare      *float64         `help:"Share of the budget for cases drawn at random (default 0.2)." placeholder:"SHARE"`
	SureFrom        *float64         `help:"Confidence from which a case is not worth a solve (default 0.95)." placeholder:"P"`
	Strategy        *budget.Strategy `help:"Cases that are solved: uncertainty (the default) or random." enum:"uncertainty,random" placeholder:"NAME"`
	FalseAlarmEvery *int             `help:"Allow one false alarm in this many steady cases (default 1000000)." placeholder:"N"`
}

func (f budgetFlags) adjust(s *consumers.Settings) {
	override(&s.Policy.Bootstrap, f.Bootstrap)
	override(&s.Policy.Share, f.Budget)
	override(&s.Policy.AuditShare, f.AuditShare)
	override(&s.Policy.SureFrom, f.SureFrom)
	override(&s.Policy.Strategy, f.Strategy)
	override(&s.FalseAlarmEvery, f.FalseAlarmEvery)
}

func override[T any](setting, flag *T) {
	if flag != nil {
		*setting = *flag
	}
}

type solverFlags struct {
	Solver         string        `help:"Command that reads {field} and writes {out}; {case} is the id and {dir} a folder for the job. It runs without a shell. Or a model at umbridge://host:port/name." placeholder:"CMD"`
	Workers        int           `help:"Solves that run at once." default:"1"`
	SolverTimeout  time.Duration `help:"Time after which a solve is ended; 0 for none." default:"24h"`
	SolverRetries  int           `help:"Further attempts after a solver crashes or writes nothing." default:"1"`
	SolverInJobDir bool          `help:"Start the solver in the job's folder, not in the current one."`
	SolverOutput   string        `help:"Name of {out} in the job's folder, in any format that is read; a glob for a file for each step (default: out.npy)." placeholder:"NAME"`
	SolverArray    string        `help:"Array of the solution, in an output that holds several (default: the displacement)." placeholder:"NAME"`
}

func (f solverFlags) solver(c *console) (consumers.Solver, error) {
	if f.Workers < 1 || f.SolverRetries < 0 || f.SolverTimeout < 0 {
		return nil, wrongCall{errors.New("--workers must be at least 1, and --solver-retries and --solver-timeout not negative")}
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
	command, err := solver.Parse(f.Solver, solver.Options{
		Timeout: f.SolverTimeout, Retries: f.SolverRetries, InJobDir: f.SolverInJobDir, Output: f.SolverOutput, Array: f.SolverArray,
	})
	if err != nil {
		return nil, err
	}
	if !command.NamesOutput() {
		c.log.Warn().Msg("--solver has no {out}, so the solver must take its output's path from ROMSTREAM_JOB_OUT")
	}
	return command, nil
}

// serviceFlags are what run and serve share.
type serviceFlags struct {
	Dir  string `help:"Folder of the campaign's store, jobs and embedded broker." placeholder:"DIR"`
	Mesh string `help:"File of the nodes' coordinates. The folder keeps it for later starts." placeholder:"FILE"`

	Solving  solverFlags     `embed:"" group:"Solver"`
	Learning learningFlags   `embed:"" group:"Learning"`
	Spending budgetFlags     `embed:"" group:"Learning"`
	Reach    connectionFlags `embed:"" group:"Broker"`

	Sync         string        `group:"Broker" help:"When the embedded broker syncs: always, or interval, which is quicker but can lose a second of fields in a power cut." enum:"always,interval" default:"always"`
	Backlog      int64         `group:"Broker" help:"Megabytes of unclassified fields at which producers must wait." default:"2048"`
	Replicas     int           `group:"Broker" help:"Brokers of a cluster that keep each stream (default: as before, or 1)." placeholder:"N"`
	JobLease     time.Duration `group:"Broker" help:"Time for which a silent labeler keeps its job." default:"1m"`
	LedgerWindow int           `group:"Broker" help:"Newest ids that the broker remembers, so that a reused one is refused at once even while the learner is down." default:"20000"`
}

func (f serviceFlags) config(c *console, format formatFlags) (config service.Config, err error) {
	config = service.Config{
		Dir: f.Dir, Roles: service.AllRoles, Workers: f.Solving.Workers, Log: c.log,
		Layout: streams.Layout{Backlog: f.Backlog << 20, Replicas: f.Replicas, JobLease: f.JobLease, LedgerWindow: f.LedgerWindow},
		Adjust: func(s *consumers.Settings) {
			f.Learning.adjust(s)
			f.Spending.adjust(s)
		},
	}
	if f.Backlog < 1 || f.Backlog > 1<<28 || f.Replicas < 0 || f.JobLease < 2*time.Second || f.LedgerWindow < 100 {
		return config, wrongCall{errors.New("--backlog must be at least 1, --replicas not negative, --job-lease at least 2s, and --ledger-window at least 100")}
	}
	if f.Sync == "interval" {
		config.SyncInterval = syncInterval
	}
	if config.Connection, err = f.Reach.options(c); err != nil {
		return config, err
	}
	if config.Solver, err = f.Solving.solver(c); err != nil || f.Mesh == "" {
		return config, err
	}
	options, err := fileFlags{Format: format}.options(c, f.Mesh, nil)
	config.Mesh = options.Mesh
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
