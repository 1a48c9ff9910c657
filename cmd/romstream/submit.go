package main

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/fieldfile"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/internal/report"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/state"
)

// atDesk is ask for several operations in a row.
func atDesk(c *console, f campaignFlags, work func(consumers.Desk) error) error {
	options, err := f.Reach.options(c)
	if err != nil {
		return err
	}
	desk, closeDesk, err := service.OpenDesk(c.ctx, f.Dir, options)
	if err != nil {
		return err
	}
	return errors.Join(work(desk), closeDesk())
}

// foundingFlags name a campaign, which is started if its folder holds none.
type foundingFlags struct {
	Campaign campaignFlags `embed:""`
	Mesh     string        `help:"File of the mesh, for a new campaign." placeholder:"FILE"`
	Learning learningFlags `embed:"" group:"Learning"`
	Spending budgetFlags   `embed:"" group:"Learning"`
}

func (f foundingFlags) atDesk(c *console, work func(consumers.Desk) error) error {
	err := state.ErrInUse
	if f.Campaign.Dir != "" {
		err = f.found(c)
	}
	switch {
	case errors.Is(err, service.ErrConfig):
		return wrongCall{err}
	case !errors.Is(err, state.ErrInUse) && err != nil:
		return err
	case err != nil && (!reflect.ValueOf(f.Learning).IsZero() || f.Spending != budgetFlags{}):
		c.log.Warn().Msg("a campaign that is being served keeps its settings, so the flags for learning are not used")
	}
	return atDesk(c, f.Campaign, work)
}

func (f foundingFlags) found(c *console) (err error) {
	config := service.Config{Dir: f.Campaign.Dir, Log: c.log, Adjust: func(s *consumers.Settings) {
		f.Learning.adjust(s)
		f.Spending.adjust(s)
	}}
	if config.Connection, err = f.Campaign.Reach.options(c); err == nil && f.Mesh != "" {
		config.Mesh, err = fieldfile.ReadMesh(f.Mesh)
	}
	if err != nil {
		return err
	}
	return service.Found(config)
}

// importer hands submissions to a learner, and counts what becomes of them.
type importer struct {
	c        *console
	desk     consumers.Desk
	effects  map[consumers.Effect]int
	refusals []*romstream.Refusal
}

func newImporter(c *console, desk consumers.Desk) *importer {
	return &importer{c: c, desk: desk, effects: map[consumers.Effect]int{}}
}

// submit takes a label that may be nil.
func (m *importer) submit(s consumers.Submission, label *romstream.Label) error {
	if s.More = true; label != nil && label.Snapshots != nil {
		s.Snapshots = npy.EncodeRows(label.Snapshots)
	} else if label != nil {
		s.Class = label.Class
	}
	receipt, err := consumers.Submit.Ask(m.c.ctx, m.desk, s)
	switch {
	case err != nil:
		return fmt.Errorf("importing %q: %w; what came before is stored, and the same command resumes", s.Case, err)
	case receipt.Effect == consumers.Conflicting && s.Round > 0: // such as the result behind a label that was corrected
		m.c.log.Warn().Str("case", s.Case).Msg("the case has another label, which is kept; `romstream labels correct` replaces it")
	case receipt.Effect == consumers.Conflicting && !s.Correct:
		m.refuse(s.Case, "it has another label, which is kept; add --correct to replace it")
	case receipt.Effect == consumers.Conflicting, receipt.Effect == consumers.Refused:
		m.refuse(s.Case, receipt.Reason)
	default:
		m.effects[receipt.Effect]++
	}
	return m.c.ctx.Err()
}

func (m *importer) refuse(id, reason string) {
	m.refusals = append(m.refusals, &romstream.Refusal{Case: id, Reason: reason})
}

// importSummary is what an import prints with --json.
type importSummary struct {
	Stored    int `json:"stored"`
	Corrected int `json:"corrected"`
	Repeated  int `json:"repeated"`
	Failed    int `json:"failed"`
	Refused   int `json:"refused"`
	// Cases, Labels, Exported and the model describe the campaign afterwards.
	Cases    int `json:"cases"`
	Labels   int `json:"labels"`
	Exported int `json:"exported"`
	consumers.ModelSummary
}

// finish trains on what has come, and prints the outcome.
func (m *importer) finish(output outputFlags, last bool) error {
	m.c.endProgress()
	refused := m.c.reportRefusals(m.refusals)
	if m.effects[consumers.Stored]+m.effects[consumers.Corrected] > 0 {
		m.c.log.Info().Msg("the labels are stored; bringing the model up to date")
	}
	status, err := consumers.CatchUp.Ask(m.c.ctx, m.desk, last)
	if err != nil {
		return errors.Join(err, refused)
	}
	e := m.effects
	if output.JSON {
		return errors.Join(refused, printJSON(m.c, importSummary{
			e[consumers.Stored], e[consumers.Corrected], e[consumers.Repeated], e[consumers.Failed], len(m.refusals),
			status.Cases, status.Labels, status.Exported, status.ModelSummary,
		}))
	}
	parts := []string{fmt.Sprint("New labels: ", e[consumers.Stored])}
	for _, part := range []struct {
		what  string
		count int
	}{{"corrected", e[consumers.Corrected]}, {"imported before", e[consumers.Repeated]}, {"failed", e[consumers.Failed]}, {"jobs still open", status.Exported}} {
		if part.count > 0 {
			parts = append(parts, fmt.Sprint(part.what, ": ", part.count))
		}
	}
	_, err = fmt.Fprintf(m.c.stdout, "%s.\n%s\n", strings.Join(parts, "; "), standing(status))
	return errors.Join(err, refused)
}

// standing says in a line how far a campaign is.
func standing(s consumers.Status) string {
	text := fmt.Sprintf("Model %d serves; %d of the %d cases have labels.", s.Model, s.Labels, s.Cases)
	if s.Model == 0 {
		text = fmt.Sprintf("There is no model yet: %d of the %d cases have labels, and the bootstrap takes %d (see --bootstrap).", s.Labels, s.Cases, s.Bootstrap)
	} else if s.Pinned {
		text += " It is pinned, so no labels are learnt until `romstream models unpin`."
	}
	if s.Failed > 0 {
		text += fmt.Sprintf(" Failed jobs: %d; see `romstream jobs list` and `romstream jobs retry`.", s.Failed)
	}
	return report.Printable(text)
}
