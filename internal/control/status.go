package control

import (
	"fmt"
	"strings"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

// ModelSummary is the part of a report that describes a model.
type ModelSummary struct {
	// Model is the version, or 0 if there is none yet.
	Model      int                `json:"model"`
	Dictionary int                `json:"dictionary"`
	Method     recommender.Method `json:"method"`
	Classes    []string           `json:"classes"`
	// Medoids holds case ids in class order. It is empty for classes that the user names.
	Medoids []string `json:"medoids"`
	// Resolution, ZeroClass and Provisional are as in a recommender.Description.
	Resolution  *dictionary.Resolution `json:"resolution,omitempty"`
	ZeroClass   bool                   `json:"zero_class,omitempty"`
	Provisional bool                   `json:"provisional,omitempty"`
	// Clustering is empty for classes that the user names, and BasisSize is set for those by projection error.
	Clustering Clustering `json:"clustering,omitempty"`
	BasisSize  int        `json:"basis_size,omitempty"`
	// SelectedNodes counts the nodes that the model reads, and SelectedNodeIndices lists them, from 0.
	SelectedNodes       int   `json:"selected_nodes"`
	SelectedNodeIndices []int `json:"selected_node_indices"`
}

// Summarise describes a model.
func Summarise(d recommender.Description) ModelSummary {
	return ModelSummary{
		Model: d.Version, Dictionary: d.Dictionary, Method: d.Method, Classes: append([]string{}, d.Classes...),
		Medoids: append([]string{}, d.Medoids...), SelectedNodes: len(d.Nodes), SelectedNodeIndices: append([]int{}, d.Nodes...),
		Resolution: d.Resolution, ZeroClass: d.ZeroClass, Provisional: d.Provisional, Clustering: ClusteringOf(d), BasisSize: d.BasisSize,
	}
}

// Status is the state of a campaign.
type Status struct {
	Campaign string `json:"campaign"`
	// Serving says that a learner is running.
	Serving bool `json:"serving"`
	Cases   int  `json:"cases"`
	Labels  int  `json:"labels"`
	// Waiting counts the cases that have no answer yet, because there is no model.
	Waiting int `json:"waiting"`
	// Retired counts the labels that no longer train the model, since the physics has changed.
	Retired int `json:"retired"`
	ModelSummary
	Pinned bool `json:"pinned"`

	Accuracy drift.Summary `json:"accuracy"`
	Errors   Errors        `json:"errors,omitzero"`
	// Reductions is nil unless the campaign has had a reducer.
	Reductions *Reductions `json:"reductions,omitempty"`
	// Quantities names those that solved cases have.
	Quantities []string `json:"quantities,omitempty"`
	// PendingAudits are drawn but not yet solved, and so in no figure.
	PendingAudits int `json:"pending_audits"`
	// Alarms holds the event that raised each alarm that stands.
	Alarms []streams.Event `json:"alarms"`
	// Sensors holds the health of each layout that has had readings.
	Sensors []health.Layout `json:"sensors"`
	// Units are those that the user has named.
	Units Units `json:"units,omitzero"`
	// Shares holds each class's share of the answers. Its bounds allow for the sampling of the cases, and for as many
	// wrong answers as the random solves cannot rule out.
	Shares map[string]drift.Interval `json:"shares"`

	Bootstrap int `json:"bootstrap"`
	// Solves counts the jobs that the budget has paid for, and Allowance those that it may pay for so far.
	Solves    int `json:"solves"`
	Allowance int `json:"allowance"`
	// SolverSeconds adds up the time that the solved cases took.
	SolverSeconds float64 `json:"solver_seconds"`
	// Queued jobs are with a labeler. Candidates wait for budget or for a free labeler.
	Queued     int `json:"queued"`
	Candidates int `json:"candidates"`
	// Exported counts those of the queued jobs that run elsewhere, and wait for their import.
	Exported int `json:"exported"`

	// Failures and Refusals list some of the Failed and the Refused.
	Failed   int                 `json:"failed"`
	Failures []romstream.Failure `json:"failures"`
	Refused  int                 `json:"refused"`
	Refusals []romstream.Refusal `json:"refusals"`
	// Halted, if not empty, says why no more jobs are sent.
	Halted        string `json:"halted,omitempty"`
	TrainingError string `json:"training_error,omitempty"`
	// Warnings say what is suspect about the solver's results or the classes.
	Warnings []string `json:"warnings,omitempty"`
	// Stop is set only at the end of `run`.
	Stop *Stop `json:"stop,omitempty"`
	// Stalls lists the queues that stand still, and the steps of the learner's process that keep failing.
	Stalls []streams.Stall `json:"stalls,omitempty"`
}

// Units name those of a campaign's fields and of its mesh, for display. Either may be empty.
type Units struct {
	Field  string `json:"field,omitempty"`
	Length string `json:"length,omitempty"`
}

// WithUnit writes a number, and its unit if it has one.
func WithUnit(format string, value float64, unit string) string {
	return strings.TrimSpace(fmt.Sprintf(format, value) + " " + unit)
}

// SensorAlarm is the kind of the events about sensors. Package drift has those of the other alarms.
const SensorAlarm = "sensors"

// The states of a streams.Event: of news that is no alarm, of an alarm, and of a model.
const (
	EventChanged = "changed"
	EventRaised  = "raised"
	EventCleared = "cleared"
	EventServing = "serving"
	EventRefused = "refused"
)

// ReadStatus returns the status.
var ReadStatus = Operation[struct{}, Status]{"status"}

// ReadHistory returns the course of the campaign.
var ReadHistory = Operation[struct{}, History]{"history"}

// Point is the state of a campaign after some number of cases.
type Point struct {
	Cases int       `json:"cases"`
	Time  time.Time `json:"time"`
	// CaseTime is the time that the last case came with.
	CaseTime time.Time `json:"case_time,omitzero"`
	// Novelty is the highest since the point before.
	Novelty float64 `json:"novelty"`
	// Audited is the accuracy on the latest audits.
	Audited drift.Interval `json:"audited"`
	// Estimated is the model's own estimate, or 0 before it has one.
	Estimated  float64 `json:"estimated"`
	Reliable   bool    `json:"reliable"`
	NovelShare float64 `json:"novel_share"`
	Solves     int     `json:"solves"`
	Allowance  int     `json:"allowance"`
}

// History is the course of a campaign.
type History struct {
	Points []Point `json:"points"`
	// Events holds the latest events, the oldest first.
	Events []streams.Event `json:"events"`
}
