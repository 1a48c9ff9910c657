// Package dashboard shows a campaign as a page: live in a browser, or as one file.
package dashboard

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

var (
	//go:embed *.html
	templates embed.FS
	//go:embed style.css
	style string
	//go:embed live.js
	script string
)

// A page lists this many of the latest models, and this many rows of each other kind.
const (
	modelsShown = 8
	rowsShown   = 10
)

var layout = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"number": number, "counted": counted, "duration": duration, "percent": report.Percent, "bounds": bounds,
		"unit": control.WithUnit, "shown": shownSensors, "error": report.Error, "advice": report.Advice, "speed": report.SpeedUp,
		"whole": func(share float64) string { return fmt.Sprintf("%.0f", 100*share) },
		"part":  func(n, of int) float64 { return min(1, float64(n)/float64(max(1, of))) },
		"minus": func(a, b int) int { return a - b },
		"when":  func(t time.Time) string { return t.UTC().Format("2 Jan 15:04:05") },
	}).ParseFS(templates, "*.html"))
})

// facts is what a page shows, apart from the mesh.
type facts struct {
	control.Status
	History  control.History
	Workload control.Workload
	Models   []control.ModelRecord
	estimate estimated
}

// readFacts takes the registry, which only grows, from earlier facts unless a model may have changed since.
func readFacts(ctx context.Context, learner control.Client, earlier facts) (f facts, err error) {
	f.Status, err = control.ReadStatus.Ask(ctx, learner, struct{}{})
	if err != nil {
		return f, err
	}
	f.History, err = control.ReadHistory.Ask(ctx, learner, struct{}{})
	if err != nil {
		return f, err
	}
	f.Workload, err = control.ReadWorkload.Ask(ctx, learner, struct{}{})
	if err != nil {
		return f, err
	}
	f.Models = earlier.Models
	if f.lastEvent() != earlier.lastEvent() || f.Model != earlier.Model {
		f.Models, err = control.ListModels.Ask(ctx, learner, struct{}{})
	}
	f.estimate = earlier.estimate.renewed(ctx, learner, f.Status)
	return f, err
}

func (f facts) lastEvent() int {
	if n := len(f.History.Events); n > 0 {
		return f.History.Events[n-1].Number
	}
	return 0
}

// latestSolved is the case that the mesh shows unless another is asked for.
func (f facts) latestSolved() string {
	if len(f.Workload.Latest) == 0 {
		return ""
	}
	return f.Workload.Latest[0]
}

// page is what the templates see.
type page struct {
	facts
	Verdict Verdict
	Cost    Cost
	// Answer is nil for a campaign without quantities.
	Answer *quantitiesPanel
	// Unreachable, if not empty, says why there are no facts.
	Unreachable string

	WideAccuracy, NarrowAccuracy, WideNovelty, NarrowNovelty, SolvesChart template.HTML
	// A live page fetches its mesh whenever MeshKey changes. A report has the Mesh, and the time at which it was Made.
	MeshKey string
	Mesh    *meshPanel
	Made    time.Time
}

func newPage(f facts) (page, error) {
	p := page{facts: f, Verdict: Judge(f.Status), Cost: Reckon(f.Status), MeshKey: f.meshKey()}
	line := newTimeline(f.History, f.Alarms, f.Cases)
	accuracy, novelty := accuracyChart(line), noveltyChart(line)
	solves := solvesChart(line)
	for _, c := range []*chart{accuracy, novelty, solves} {
		if c != nil && c.err != nil {
			return p, fmt.Errorf("drawing %q: %w", c.Y.Label.Text, c.err)
		}
	}
	p.WideAccuracy = accuracy.draw(wideChart)
	p.NarrowAccuracy = accuracy.draw(narrowChart)
	p.WideNovelty = novelty.draw(wideChart)
	p.NarrowNovelty = novelty.draw(narrowChart)
	p.SolvesChart = solves.draw(narrowChart)
	var err error
	p.Answer, err = f.estimate.panel()
	return p, err
}

// meshKey changes with what the mesh shows: at a full training, with the selected nodes, and with the alarms.
func (f facts) meshKey() string {
	trained, alarms := 0, []int{}
	for _, model := range f.Models {
		if !model.Incremental && !model.Refused {
			trained = model.Model
		}
	}
	for _, alarm := range f.Alarms {
		alarms = append(alarms, alarm.Number)
	}
	return digest(fmt.Sprint(trained, f.SelectedNodeIndices, alarms, f.Labels > 0))
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return base64.StdEncoding.EncodeToString(sum[:])
}

func render[T page | meshPanel](name string, data T) ([]byte, error) {
	var text bytes.Buffer
	err := layout().ExecuteTemplate(&text, name, data)
	return text.Bytes(), err
}

// Report returns the page as one file, which loads nothing else and runs no script. It shows the field of the case
// with the id, or else of the latest solved one.
func Report(ctx context.Context, learner control.Client, id string, now time.Time) ([]byte, error) {
	f, err := readFacts(ctx, learner, facts{})
	if err != nil {
		return nil, err
	}
	p, err := newPage(f)
	if err != nil {
		return nil, err
	}
	mesh, err := readMesh(ctx, learner, cmp.Or(id, f.latestSolved()), f.Status)
	if err != nil {
		return nil, err
	}
	if id != "" && len(mesh.Field) == 0 {
		return nil, fmt.Errorf("the store holds no field for %q; name a case that is solved, or waits for the solver", id)
	}
	p.Mesh, p.Made = &mesh, now
	return render("page.html", p)
}

// Style is the style sheet, for a report.
func (page) Style() template.CSS { return template.CSS(style) }

// Policy lets a report use its own style sheet and images, and nothing else.
func (page) Policy() string {
	return "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; style-src 'sha256-" + digest(style) + "'"
}

// purpose is a row of what solves are for.
type purpose struct {
	Name               string
	Solved, Candidates int
}

// Purposes lists the reasons that any case has for a solve.
func (p page) Purposes() (rows []purpose) {
	for _, r := range []struct {
		reason budget.Reason
		name   string
	}{
		{budget.Bootstrap, "The first model"}, {budget.Covering, "Covering the fields"}, {budget.Audit, "Random audits"},
		{budget.Uncertain, "Uncertain cases"}, {budget.Distant, "Distant cases"},
		{budget.Novel, "Novel fields"}, {budget.Relearning, "Learning anew"}, {budget.Drawn, "Random cases"}, {budget.Sampled, "Drawn for the estimate"},
		{budget.Requested, "Asked for"}, {budget.Rescued, "Failed reduced solves"}, {budget.Imported, "Imported"},
	} {
		if row := (purpose{r.name, p.Workload.Solved[string(r.reason)], p.Workload.Candidates[string(r.reason)]}); row.Solved+row.Candidates > 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

// standIn is a row of what can take the place of a solve.
type standIn struct {
	Name, Note string
	Error      drift.Interval
	Advised    bool
	// Drawn is the error on the scale that all rows share.
	Drawn drift.Interval
}

// StandIns lists those that the campaign has.
func (p page) StandIns() (rows []standIn) {
	e := p.Errors
	if p.Reductions != nil {
		rows = append(rows, standIn{Name: "Reduced model", Error: e.Reduced, Advised: e.Use == control.UseReduced})
		if e.SpeedUp > 0 {
			rows[0].Note = report.SpeedUp(e)
		}
	}
	if e.Predicted.Count > 0 {
		note := "no solve; the models expected " + report.Error(e.Expected)
		rows = append(rows, standIn{Name: "Predicted solution", Note: note, Error: e.Predicted, Advised: e.Use == control.UsePredicted})
	}
	if e.Basis.Count > 0 {
		note := "the least that a reduced model can have; wrong picks make " + report.Percent(e.Loss) + " of it"
		rows = append(rows, standIn{Name: "Projection on the basis", Note: note, Error: e.Basis})
	}
	scale := 1e-12
	for _, row := range rows {
		scale = max(scale, min(row.Error.High, 3*row.Error.Value))
	}
	for i, row := range rows {
		rows[i].Drawn = drift.Interval{Value: row.Error.Value / scale, Low: row.Error.Low / scale, High: min(1, row.Error.High/scale)}
	}
	return rows
}

// cell counts the audits of one true class that got one answer.
type cell struct {
	Count int
	// Depth, from 0 to 3, grows with its share of the row.
	Depth int
	Right bool
}

// Confusion returns a true class's row.
func (p page) Confusion(truth string) (row []cell) {
	for _, answer := range p.Classes {
		count := p.Accuracy.Confusion[truth][answer]
		row = append(row, cell{count, int(math.Ceil(3 * float64(count) / float64(max(1, p.Accuracy.ByClass[truth].Count)))), answer == truth})
	}
	return row
}

// LatestModels holds the newest versions, and the one in service however old it is.
func (p page) LatestModels() []control.ModelRecord {
	models := newestFirst(p.Models, modelsShown)
	for _, model := range p.Models[:len(p.Models)-len(models)] {
		if model.Model == p.Model {
			models = append(models, model)
		}
	}
	return models
}

// Notable holds the latest events but for new models, which have their own table.
func (p page) Notable() []streams.Event {
	return newestFirst(slices.DeleteFunc(slices.Clone(p.History.Events), func(e streams.Event) bool { return e.Kind == "model" && e.State == "serving" }), rowsShown)
}

// LastMove is the latest change of the fields or the readings, or nil.
func (p page) LastMove() *streams.Event {
	for _, event := range slices.Backward(p.History.Events) {
		if event.Kind == string(drift.InputAlarm) && event.State != control.EventCleared && event.Change != string(drift.Frozen) {
			return &event
		}
	}
	return nil
}

// shownSensors lists a layout's failed sensors first, and no more than a panel holds.
func shownSensors(layout health.Layout) []health.Sensor {
	const most = 60
	working := slices.DeleteFunc(slices.Clone(layout.Sensors), func(s health.Sensor) bool { return s.Fault != "" })
	return append(layout.Failed(), working...)[:min(most, len(layout.Sensors))]
}

// Trimmed is the status with only as many failures and refusals as a page lists.
func (p page) Trimmed() control.Status {
	s := p.Status
	s.Failures = newestFirst(s.Failures, rowsShown)
	if s.Reductions != nil {
		s.Reductions = new(*s.Reductions)
		s.Reductions.Failures = newestFirst(s.Reductions.Failures, rowsShown)
	}
	s.Refusals = s.Refusals[:min(len(s.Refusals), rowsShown)]
	return s
}

func newestFirst[T any](rows []T, limit int) []T {
	rows = slices.Clone(rows[max(0, len(rows)-limit):])
	slices.Reverse(rows)
	return rows
}
