package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/romstream/romstream/internal/control"
)

// WriteModel writes what a training has made.
func WriteModel(w io.Writer, labels int, model control.ModelSummary) error {
	var p page
	p.line("Model", "%s, from %d labels, reading %d nodes", model.Method, labels, model.SelectedNodes)
	p.dictionary(model)
	return p.writeTo(w)
}

func (p *page) dictionary(model control.ModelSummary) {
	words := make([]string, len(model.Classes))
	for class, name := range model.Classes {
		words[class] = name
		if class < len(model.Medoids) {
			words[class] += " (medoid " + medoidOf(model, class) + ")"
		}
	}
	p.line("Classes", "%s", strings.Join(words, ", "))
	p.rank(model)
	p.warnings(model.ClassWarnings())
}

func medoidOf(model control.ModelSummary, class int) string {
	if model.ZeroClass && class == len(model.Medoids)-1 {
		return model.Medoids[class] + ", all zeros"
	}
	return model.Medoids[class]
}

// rank also says what makes a class, unless that is the nearest medoid.
func (p *page) rank(model control.ModelSummary) {
	if model.BasisSize > 0 {
		p.line("Bases", "%d modes each; a case's class is the basis that represents its solution best", model.BasisSize)
	}
	if model.Rank() != "" {
		p.line("Rank", "%s", model.Rank())
	}
}

func (p *page) warnings(warnings []string) {
	for _, warning := range warnings {
		p.line("WARNING", "%s", warning)
	}
}

func standing(r control.ModelRecord) string {
	switch {
	case r.Pinned:
		return "serving, pinned"
	case r.Serving:
		return "serving"
	case r.Refused:
		return "refused"
	}
	return "replaced"
}

func trainingKind(r control.ModelRecord) string {
	if r.Incremental {
		return fmt.Sprintf("update, %.1f s", r.Seconds)
	}
	return fmt.Sprintf("full, %.1f s", r.Seconds)
}

// WriteModels writes the registry.
func WriteModels(w io.Writer, records []control.ModelRecord) error {
	rows := [][]string{{"version", "dictionary", "created", "labels", "training", "cross-validated", "errors / incumbent's", "state"}}
	for _, r := range records {
		gate := "-"
		if r.Gate != nil {
			gate = fmt.Sprintf("%d / %d of %d", r.Gate.Errors, r.Gate.IncumbentErrors, r.Gate.Cases)
		}
		rows = append(rows, []string{
			strconv.Itoa(r.Model), strconv.Itoa(r.Dictionary), r.Created.Local().Format(time.DateTime), strconv.Itoa(r.Labels),
			trainingKind(r), Bounded(r.CrossValidated), gate, standing(r),
		})
	}
	return WriteTable(w, rows)
}

// WriteModelRecord writes one version.
func WriteModelRecord(w io.Writer, r control.ModelRecord) error {
	var p page
	p.line("Model", "version %d (%s), of dictionary %d", r.Model, standing(r), r.Dictionary)
	p.line("Trained", "%s by the %s method with seed %d (%s)", r.Created.Local().Format(time.DateTime), r.Method, r.Seed, trainingKind(r))
	p.line("Data", "%d labels, read at %d nodes", r.Labels, r.SelectedNodes)
	if len(r.Outliers) > 0 {
		p.line("Left out", "%s: the field or the solution lies far beyond all others; check its unit and its solve", strings.Join(r.Outliers, ", "))
	}
	p.dictionary(r.ModelSummary)
	p.line("Accuracy", "%s by cross-validation, on the %d labels that were drawn at random", Bounded(r.CrossValidated), r.CrossValidated.Count)
	if r.Gate != nil {
		p.line("Gate", "%d errors against the incumbent's %d, on %d cases that neither learnt from", r.Gate.Errors, r.Gate.IncumbentErrors, r.Gate.Cases)
	}
	return p.writeTo(w)
}
