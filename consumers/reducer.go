package consumers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/shelf"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/guess"
	"github.com/romstream/romstream/streams"
)

// The files that a reduced job's folder has beside a labeler's.
const (
	briefingFile = "briefing.json"
	guessFile    = "guess.npy"
)

// preparedCases is the most solved cases of each class that a preparation gets.
const preparedCases = 32

// ReducedSolver is the user's reduced-order model. It is called from as many goroutines as there are workers.
type ReducedSolver interface {
	// Reduce is like a Solver's Solve. The label may be empty. A *romstream.Failure has the case claim a full solve.
	Reduce(ctx context.Context, job romstream.ReducedJob, dir string) (romstream.Label, error)
}

// ReducerOptions set up a reducer.
type ReducerOptions struct {
	Solver ReducedSolver
	// Guesses says that the solver wants each case's predicted solution.
	Guesses bool
	// Prepare, if set, is called once for each new dictionary, before its first job. The folder then also holds some solved
	// cases of each class, and Prepare may add to it. dir is for its own files. A *romstream.Failure halts the reduced solves.
	Prepare func(ctx context.Context, dictionary, dir string) error
	// Preparation names what Prepare does. Under another name, a dictionary is prepared again.
	Preparation string
	// Dir keeps the dictionaries, and each job until the store has confirmed its result. It must outlive the process.
	Dir string
	// Workers is the number of jobs that run at once.
	Workers int
	// Announced says that the learner knows of this reducer, by LearnerOptions.Reducing.
	Announced bool
	Log       zerolog.Logger
}

// Reducer takes answered cases, runs the reduced-order model and delivers the results, with all the care of a labeler.
type Reducer struct {
	options  ReducerOptions
	campaign *streams.Campaign
	learner  *asker
	worker   *Labeler
	shelf    shelf.Shelf
}

// NewReducer prepares the reducer's folder.
func NewReducer(campaign *streams.Campaign, options ReducerOptions) (_ *Reducer, err error) {
	r := &Reducer{options: options, campaign: campaign, learner: &asker{campaign: campaign}}
	r.worker, err = NewLabeler(campaign.Reductions(), LabelerOptions{Dir: options.Dir, Workers: options.Workers, Log: options.Log})
	if err != nil {
		return nil, err
	}
	r.worker.brief = r.brief
	r.shelf, err = shelf.Open(options.Dir)
	return r, err
}

// Run asks the learner for each answered case from now on, and is then like a labeler's.
func (r *Reducer) Run(ctx, abort context.Context) error {
	err := r.campaign.Retry(ctx, "asking the learner for cases to reduce", func() (err error) {
		if !r.options.Announced {
			_, err = control.WantReductions.Ask(ctx, r.learner, true)
		}
		return err
	})
	if err != nil && ctx.Err() == nil {
		return err
	}
	return r.worker.Run(ctx, abort)
}

// Running is the number of reduced solves under way.
func (r *Reducer) Running() int { return r.worker.Running() }

// AwaitConfirmed is like a labeler's.
func (r *Reducer) AwaitConfirmed(ctx context.Context) { r.worker.AwaitConfirmed(ctx) }

// briefed is a reduced solver with the files of one job.
type briefed struct {
	solver ReducedSolver
	Job    romstream.ReducedJob `json:"job"`
	Brief  romstream.Brief      `json:"brief"`
}

func (b briefed) Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error) {
	b.Job.Job = job
	return b.solver.Reduce(ctx, b.Job, dir)
}

// brief gets a job's files ready. One that is taken up again keeps those that it had, since its solver may still run.
func (r *Reducer) brief(ctx context.Context, job romstream.Job, dir string) (Solver, romstream.Brief, error) {
	b, err := durable.ReadJSON[briefed](filepath.Join(dir, briefingFile))
	if err != nil || (b.Job.Basis != "" && !durable.Exists(b.Job.Basis)) {
		b, err = r.fetch(ctx, job.Case.ID, dir)
		if err == nil {
			err = durable.WriteJSON(filepath.Join(dir, briefingFile), b)
		}
	}
	b.solver = r.options.Solver
	return b, b.Brief, err
}

func (r *Reducer) fetch(ctx context.Context, id, dir string) (b briefed, err error) {
	briefing, err := control.BriefReducer.Ask(ctx, r.learner, id)
	if errclass.IsPermanent(err) {
		return b, &romstream.Failure{Reason: "it has no basis: " + err.Error()}
	}
	if err != nil {
		return b, err
	}
	b.Brief = briefing.Brief
	b.Job.Class = briefing.Class
	if briefing.Bases != "" {
		b.Job.Dictionary, err = r.dictionary(ctx, briefing)
		b.Job.Basis = filepath.Join(b.Job.Dictionary, bundle.BasisName(briefing.Class))
	}
	if err == nil && briefing.Modes != "" && r.options.Guesses {
		b.Job.Guess = filepath.Join(dir, guessFile)
		err = r.writeGuess(ctx, b.Job.Guess, briefing)
	}
	return b, err
}

// dictionary returns the folder of a briefing's, once it is prepared.
func (r *Reducer) dictionary(ctx context.Context, briefing control.Briefing) (string, error) {
	name := briefing.Bases
	request := control.BasesRequest{Model: briefing.Model}
	if r.options.Prepare != nil {
		name += "-" + durable.Name(r.options.Preparation)[:8]
		request.Cases = preparedCases
	}
	return r.shelf.Get(ctx, shelf.Dictionaries, name, func(folder string) (err error) {
		if !durable.Exists(filepath.Join(folder, bundle.IndexFile)) {
			err = bundle.Fetch(ctx, r.learner, control.TransferDictionary, request, folder)
		}
		if err != nil || r.options.Prepare == nil {
			return err
		}
		return r.prepare(ctx, folder, briefing.Dictionary)
	})
}

func (r *Reducer) prepare(ctx context.Context, folder string, version int) error {
	r.options.Log.Info().Int("dictionary", version).Msg("preparing the reduced model")
	dir := filepath.Join(folder, "preparation")
	err := durable.MakeDir(dir)
	if err == nil {
		err = r.options.Prepare(ctx, folder, dir)
	}
	failure, failed := errors.AsType[*romstream.Failure](err)
	if !failed {
		return err
	}
	failure.Setup = true
	failure.Reason = fmt.Sprintf("preparing dictionary %d failed: %s", version, failure.Reason)
	// Else the next start would take the failed attempt over.
	return errors.Join(failure, os.RemoveAll(dir))
}

func (r *Reducer) writeGuess(ctx context.Context, path string, briefing control.Briefing) error {
	folder, err := r.shelf.Get(ctx, shelf.Modes, briefing.Modes, func(folder string) error {
		return bundle.Fetch(ctx, r.learner, control.TransferGuessModes, briefing.Model, folder)
	})
	if err != nil {
		return err
	}
	modes, err := npy.OpenFileRows(filepath.Join(folder, guess.ModesFile))
	if err != nil {
		return errors.Join(err, os.RemoveAll(folder))
	}
	return guess.WriteOne(ctx, path, modes, briefing.Guess)
}
