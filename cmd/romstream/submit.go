package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/snapshot"
)

// importer hands submissions to a learner, and counts what becomes of them.
type importer struct {
	c        *console
	learner  control.Client
	effects  map[control.Effect]int
	refusals []*romstream.Refusal
}

func newImporter(c *console, learner control.Client) *importer {
	return &importer{c: c, learner: learner, effects: map[control.Effect]int{}}
}

// submit takes a label that may be nil.
func (m *importer) submit(s control.Submission, label *romstream.Label) (err error) {
	s.More = true
	if label != nil {
		s.Quantities = label.Quantities
	}
	if label != nil && label.Solution() != nil {
		err = snapshot.CheckSize(label.Solution())
		if err != nil {
			m.refuse(s.Case, err.Error())
			return nil
		}
		err = s.Attach(m.c.ctx, m.learner, func(file io.Writer) error { return npy.WriteRows(file, label.Solution()) })
	} else if label != nil {
		s.Class = label.Class
	}
	var receipt control.Receipt
	if err == nil {
		receipt, err = control.Submit.Ask(m.c.ctx, m.learner, s)
	}
	switch {
	case err != nil:
		return fmt.Errorf("importing %q: %w; what came before is stored, and the same command resumes", s.Case, err)
	case receipt.Effect == control.Conflicting && s.Round > 0: // such as the result behind a label that was corrected
		m.c.log.Warn().Str("case", s.Case).Msg("the case has another label, which is kept; `romstream labels correct` replaces it")
	case receipt.Effect == control.Conflicting && !s.Correct:
		m.refuse(s.Case, "it has another label, which is kept; add --correct to replace it")
	case receipt.Effect == control.Conflicting, receipt.Effect == control.Refused:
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
	control.ModelSummary
}

// finish trains on what has come, and prints the outcome.
func (m *importer) finish(output outputFlags, last bool) error {
	m.c.endProgress()
	refused := m.c.reportRefusals(m.refusals)
	if m.effects[control.Stored]+m.effects[control.Corrected] > 0 {
		m.c.log.Info().Msg("the labels are stored; bringing the model up to date")
	}
	status, err := control.CatchUp.Ask(m.c.ctx, m.learner, last)
	if err != nil {
		return errors.Join(err, refused)
	}
	e := m.effects
	if output.JSON {
		return errors.Join(refused, printJSON(m.c, importSummary{
			e[control.Stored], e[control.Corrected], e[control.Repeated], e[control.Failed], len(m.refusals),
			status.Cases, status.Labels, status.Exported, status.ModelSummary,
		}))
	}
	parts := []string{fmt.Sprint("New labels: ", e[control.Stored])}
	for _, part := range []struct {
		what  string
		count int
	}{{"corrected", e[control.Corrected]}, {"imported before", e[control.Repeated]}, {"failed", e[control.Failed]}, {"jobs still open", status.Exported}} {
		if part.count > 0 {
			parts = append(parts, fmt.Sprint(part.what, ": ", part.count))
		}
	}
	_, err = fmt.Fprintf(m.c.stdout, "%s.\n%s\n", strings.Join(parts, "; "), standing(status))
	return errors.Join(err, refused)
}

// standing says in a line how far a campaign is.
func standing(s control.Status) string {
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
