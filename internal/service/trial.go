package service

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/state"
)

// checksDir keeps the files of a trial's solves, within a campaign's folder.
const checksDir = "checks"

// Trial tries a campaign's solver on one case, with no broker and no change to the store.
type Trial struct {
	Mesh romstream.Mesh

	config   Config
	settings consumers.Settings
	// These are empty for a new campaign.
	tally    state.Tally
	progress state.Progress
}

// NewTrial takes from the folder's campaign, if it has one, what config leaves open. It uses Dir, Mesh, Adjust, Solver,
// Workers and Log.
func NewTrial(config Config) (*Trial, error) {
	t := &Trial{config: config, settings: consumers.DefaultSettings()}
	if config.Dir != "" && state.Exists(filepath.Join(config.Dir, storeDir)) {
		learner, closeStore, err := OpenAtRest(config.Dir, config.Log)
		if err != nil {
			return nil, err
		}
		t.settings = learner.Settings
		t.tally = learner.Store.Tally()
		t.progress = learner.Store.Progress()
		t.Mesh = learner.Mesh
		err = closeStore()
		if err != nil {
			return nil, err
		}
	}
	err := config.settleMesh(t.Mesh)
	if err != nil {
		return nil, err
	}
	t.Mesh = config.Mesh
	err = config.adjust(&t.settings)
	return t, err
}

// Run reads all cases, and solves the first that is usable.
func (t *Trial) Run(ctx context.Context, cases Cases) (check control.Check, refusals []*romstream.Refusal, err error) {
	in, err := survey(ctx, cases, t.Mesh, func(string) (state.Case, error) { return state.Case{}, state.ErrNotFound })
	if err == nil && len(in.pool.IDs) == 0 {
		err = errors.New("none of the cases could be used")
	}
	if err != nil {
		return check, in.refusals, err
	}
	check = control.Check{
		Cases: len(in.pool.IDs), Fields: len(slices.Compact(slices.Sorted(slices.Values(in.pool.Digests)))), Nodes: len(parts.Nodes(t.Mesh).Points), Parts: t.Mesh.Parts,
		Case: in.pool.IDs[0], Workers: t.config.Workers,
	}
	field := make(romstream.Field, len(t.Mesh.Points))
	err = in.pool.Fields.ReadRange(0, 0, field)
	if err == nil {
		check.Dir, err = t.makeDir(field)
	}
	if err != nil {
		return check, in.refusals, err
	}
	check.Field = rangeOf(field)
	t.config.Log.Info().Str("case", check.Case).Str("folder", check.Dir).Msg("solving one case")
	start := time.Now()
	label, err := t.config.Solver.Solve(ctx, romstream.Job{Case: romstream.Case{ID: check.Case, Field: field}, Round: 1, Parts: t.Mesh.Parts}, check.Dir)
	check.Seconds = time.Since(start).Seconds()
	if err == nil {
		err = t.describe(ctx, &check, label)
	}
	t.cost(&check)
	return check, in.refusals, err
}

// makeDir returns a new folder for a job, with its field.
func (t *Trial) makeDir(field romstream.Field) (dir string, err error) {
	parent := os.TempDir()
	if t.config.Dir != "" {
		parent = filepath.Join(t.config.Dir, checksDir)
		err = durable.MakeDir(parent)
	}
	if err == nil {
		dir, err = os.MkdirTemp(parent, "check-")
	}
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	if err != nil {
		return "", err
	}
	return dir, durable.WriteFile(filepath.Join(dir, "field.npy"), npy.Encode(field))
}

func rangeOf(values []float64) control.Range {
	return control.Range{Lowest: slices.Min(values), Highest: slices.Max(values)}
}

// describe holds a label against the campaign's rules.
func (t *Trial) describe(ctx context.Context, check *control.Check, label romstream.Label) error {
	rules := shape.NewRules(check.Nodes, t.settings.Steps, t.settings.Rank)
	if t.progress.Model > 0 {
		rules = rules.InCampaign(t.progress.Width)
	}
	options := dictionary.Options{Resolution: dictionary.Resolution{Rank: t.settings.Rank}, Weights: t.settings.Weights}
	quantities := label.Quantities
	label, err := rules.Admit(label)
	if err == nil {
		err = options.CheckWidth(snapshot.Width(label.Reader))
	}
	if err != nil {
		return fmt.Errorf("case %q: %w", check.Case, err)
	}
	derived, err := quantity.ParseRules(t.settings.Quantities)
	if err == nil {
		check.Quantities, err = derived.Complete(quantities, label.Reader)
	}
	if err != nil {
		return err
	}
	check.Class = label.Class
	if label.Reader == nil {
		return nil
	}
	check.Values = label.Reader.Width()
	check.Steps, err = stepRanges(label.Reader)
	if err != nil {
		return err
	}
	clustering := dictionary.NewClustering(options)
	solution, err := clustering.Prepare(label.Reader)
	if err != nil {
		return err
	}
	resolution, solutions, err := clustering.Resolve(ctx, []dictionary.Solution{solution})
	check.Rank = solutions[0].Rank()
	check.Noise = resolution.Noise
	return err
}

func stepRanges(solution romstream.SnapshotReader) ([]control.Range, error) {
	ranges := slices.Repeat([]control.Range{{Lowest: math.Inf(1), Highest: math.Inf(-1)}}, solution.Steps())
	width := solution.Width()
	return ranges, snapshot.Each(solution, func(from int, block []float64) error {
		for i, v := range block {
			r := &ranges[(from+i)/width]
			r.Lowest = min(r.Lowest, v)
			r.Highest = max(r.Highest, v)
		}
		return nil
	})
}

func (t *Trial) cost(check *control.Check) {
	policy := t.settings.Policy
	check.Solves = max(0, min(check.Fields, policy.Allowance(max(check.Cases, t.tally.Cases)))-t.tally.Charges)
	if t.progress.Model == 0 {
		check.Bootstrap = min(check.Solves, max(0, policy.Bootstrap-t.tally.Stages[state.Solved]))
	}
	check.WallSeconds = check.Seconds * float64((check.Solves+check.Workers-1)/check.Workers)
	check.Bytes = 8 * check.Solves * (len(t.Mesh.Points) + len(check.Steps)*check.Values)
}
