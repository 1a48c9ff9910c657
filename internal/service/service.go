// Package service wires the broker, the store and the roles into one process.
package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Role is a part of the service that can run in a process of its own.
type Role string

// The roles.
const (
	Classifier Role = "classifier"
	Labeler    Role = "labeler"
	Learner    Role = "learner"
	Reducer    Role = "reducer"
)

// AllRoles is what one process runs by default.
var AllRoles = []Role{Classifier, Labeler, Learner, Reducer}

// The parts of a campaign's folder.
const (
	storeDir   = "store"
	brokerDir  = "broker"
	jobsDir    = "jobs"
	reducedDir = "reduced"
)

// confirmWait bounds the wait, at shutdown, for the store to take the last results. They are safe either way.
const confirmWait = 3 * time.Second

// ErrConfig marks a Config that cannot work.
var ErrConfig = errors.New("wrong settings")

// Config describes a process.
type Config struct {
	Dir   string
	Roles []Role
	// Connection has no URL if the broker is embedded.
	Connection streams.Options
	// Listen, SyncInterval and the TLS files set up the embedded broker. It asks for the connection's credentials.
	CertFile, KeyFile string
	Listen            string
	SyncInterval      time.Duration
	Layout            streams.Layout

	// Mesh may be empty if the store has it.
	Mesh romstream.Mesh
	// Cells, if set, reads the mesh's, for pictures.
	Cells func() (dataset.Cells, error)
	// Declare, if set, returns both from what the store has, which is empty for a new campaign.
	Declare func(stored romstream.Mesh) (romstream.Mesh, func() (dataset.Cells, error), error)
	// Adjust changes the stored settings, or the defaults of a new campaign.
	Adjust func(*consumers.Settings)
	// Paced and Goal are for Run.
	Paced bool
	Goal  control.Goal

	// Solver may be nil; jobs then wait for a labeler elsewhere.
	Solver consumers.Solver
	// SolverLine is how the user has named it, without secrets.
	SolverLine string
	Workers    int
	// Reducing sets up a reducer if it has a Solver. The service fills in its folder and its log.
	Reducing consumers.ReducerOptions
	Log      zerolog.Logger
}

// Service is a running process. A role that it does not run is nil.
type Service struct {
	Campaign   *streams.Campaign
	Learner    *consumers.Learner
	Classifier *consumers.Classifier
	Labeler    *consumers.Labeler
	Reducer    *consumers.Reducer
	// URL is the broker's address.
	URL string

	config Config
	store  *state.Store
	broker *streams.Broker
	// fed counts the usable cases of earlier calls of Feed.
	fed int

	// failed ends when a role gives up.
	failed                context.Context
	fail                  context.CancelCauseFunc
	stopJobs, abortJobs   context.CancelFunc
	stopRoles             context.CancelFunc
	labeling, otherDuties sync.WaitGroup
}

// Start returns once the roles are at work. ctx bounds the start alone; Stop ends the service.
func Start(ctx context.Context, config Config) (_ *Service, err error) {
	s := &Service{config: config, URL: config.Connection.URL}
	defer func() {
		if err != nil {
			_ = s.close()
		}
	}()
	if config.Dir == "" && (s.runs(Learner) || s.runs(Labeler) || s.reduces()) {
		return nil, fmt.Errorf("%w: the learner, the labeler and the reducer keep files; name their folder with --dir", ErrConfig)
	}
	access := config.Connection.Credentials
	if s.URL == "" && cmp.Or(access.File, access.CAFile, access.CertFile, access.KeyFile) != "" {
		return nil, fmt.Errorf("%w: --nats-creds, --nats-ca, --nats-cert and --nats-key are for a broker that --nats names, and would have no effect "+
			"on the embedded one; protect that with --nats-token, --tls-cert and --tls-key", ErrConfig)
	}
	var options consumers.LearnerOptions
	if s.runs(Learner) {
		// The store first: its lock guards the broker's files too.
		options, err = s.openStore(ctx)
		if err != nil {
			return nil, err
		}
	}
	if err := s.connect(); err != nil {
		return nil, err
	}
	if s.runs(Learner) {
		s.Learner, err = consumers.NewLearner(ctx, s.Campaign, options)
		if err != nil {
			return nil, err
		}
		err = cmp.Or(s.config.keepSurface(s.store), writeAddress(config.Dir, s.URL, s.Campaign.Name()))
		if err != nil {
			return nil, err
		}
	}
	if s.runs(Classifier) {
		s.Classifier = consumers.NewClassifier(s.Campaign, config.Log)
	}
	if s.runs(Labeler) && config.Solver != nil {
		dir := filepath.Join(config.Dir, jobsDir, s.Campaign.Name())
		s.Labeler, err = consumers.NewLabeler(s.Campaign, consumers.LabelerOptions{Solver: config.Solver, Dir: dir, Workers: config.Workers, Log: config.Log})
		if err == nil {
			err = noteSolver(dir, config.SolverLine, config.Log)
		}
		if err != nil {
			return nil, err
		}
	}
	if s.reduces() {
		options := config.Reducing
		options.Dir = filepath.Join(config.Dir, reducedDir, s.Campaign.Name())
		options.Announced = s.runs(Learner)
		options.Log = config.Log
		s.Reducer, err = consumers.NewReducer(s.Campaign, options)
		if err != nil {
			return nil, err
		}
	}
	s.launch()
	return s, nil
}

func (s *Service) runs(role Role) bool { return slices.Contains(s.config.Roles, role) }

func (s *Service) reduces() bool { return s.runs(Reducer) && s.config.Reducing.Solver != nil }

func (s *Service) openStore(ctx context.Context) (options consumers.LearnerOptions, err error) {
	s.store, err = s.config.openStore(func() (*state.Store, error) { return awaitStore(ctx, s.config.Dir, s.config.Log) })
	if err != nil {
		return options, err
	}
	config := s.config
	options = consumers.LearnerOptions{Store: s.store, Mesh: config.Mesh, Layout: config.Layout, Alone: s.URL == "", Paced: config.Paced, Reducing: s.reduces(), Log: config.Log}
	options.Settings, err = consumers.StoredSettings(s.store)
	if err != nil {
		return options, err
	}
	err = config.adjust(&options.Settings)
	return options, err
}

func (s *Service) connect() (err error) {
	config := s.config
	config.Connection.Log = config.Log
	if s.URL != "" {
		s.Campaign, err = streams.Connect(config.Connection)
		if err != nil {
			return err
		}
		err = s.Campaign.CheckCredentials()
		if err != nil {
			return fmt.Errorf("%w: %w", ErrConfig, err)
		}
		return nil
	}
	if !s.runs(Learner) {
		return fmt.Errorf("%w: the embedded broker runs with the learner; name the broker with --nats", ErrConfig)
	}
	s.broker, err = streams.StartBroker(streams.BrokerOptions{
		Dir: filepath.Join(config.Dir, brokerDir), Listen: config.Listen, SyncInterval: config.SyncInterval,
		Credentials: config.Connection.Credentials, CertFile: config.CertFile, KeyFile: config.KeyFile, Log: config.Log,
	})
	if errors.Is(err, streams.ErrOpenToAll) {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	} else if err != nil {
		return err
	}
	s.URL = s.broker.URL()
	s.Campaign, err = s.broker.Connect(config.Connection)
	return err
}

func (s *Service) launch() {
	var roles, jobs, abort context.Context
	s.failed, s.fail = context.WithCancelCause(context.Background())
	roles, s.stopRoles = context.WithCancel(context.Background())
	jobs, s.stopJobs = context.WithCancel(context.Background())
	abort, s.abortJobs = context.WithCancel(context.Background())
	start := func(group *sync.WaitGroup, run func() error) {
		group.Go(func() {
			if err := run(); err != nil {
				s.fail(err)
			}
		})
	}
	if s.Learner != nil {
		start(&s.otherDuties, func() error { return s.Learner.Run(roles) })
	}
	if s.broker != nil {
		start(&s.otherDuties, func() error { return s.watchRoom(roles) })
	}
	if s.Classifier != nil {
		start(&s.otherDuties, func() error { return s.Classifier.Run(roles) })
	}
	if s.Labeler != nil {
		start(&s.labeling, func() error { return s.Labeler.Run(jobs, abort) })
	}
	if s.Reducer != nil {
		start(&s.labeling, func() error { return s.Reducer.Run(jobs, abort) })
	}
}

// Status needs the learner's role.
func (s *Service) Status() (control.Status, error) {
	return control.ReadStatus.Ask(context.Background(), s.Learner, struct{}{})
}

// Failed is closed when a role has given up. Stop then returns why.
func (s *Service) Failed() <-chan struct{} { return s.failed.Done() }

// Stop drains the service: it takes no new job, lets running solves finish, and stores their results. If abort ends
// first, the solvers are ended and their jobs stay queued.
func (s *Service) Stop(abort context.Context) error {
	s.stopJobs()
	defer context.AfterFunc(abort, s.abortJobs)()
	running := 0
	for _, w := range s.workers() {
		running += w.Running()
	}
	if running > 0 && abort.Err() == nil {
		s.config.Log.Info().Int("solves", running).Msg("waiting for the running solves; Ctrl-C ends them")
	}
	s.labeling.Wait()
	for _, w := range s.workers() {
		ctx, cancel := context.WithTimeout(abort, confirmWait)
		w.AwaitConfirmed(ctx)
		cancel()
	}
	s.stopRoles()
	s.otherDuties.Wait()
	s.abortJobs()
	return errors.Join(context.Cause(s.failed), s.close())
}

// worker is a role that runs a solver.
type worker interface {
	Running() int
	AwaitConfirmed(ctx context.Context)
}

func (s *Service) workers() (workers []worker) {
	if s.Labeler != nil {
		workers = append(workers, s.Labeler)
	}
	if s.Reducer != nil {
		workers = append(workers, s.Reducer)
	}
	return workers
}

func (s *Service) close() error {
	if s.Campaign != nil {
		s.Campaign.Close()
	}
	if s.broker != nil {
		s.broker.Close()
	}
	if s.store == nil {
		return nil
	}
	removeAddress(s.config.Dir)
	return s.store.Close()
}
