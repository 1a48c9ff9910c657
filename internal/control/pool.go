package control

import (
	"time"

	"github.com/romstream/romstream/learners/selection"
)

// Pool is a campaign's cases, where all are known from its start. Their fields suit the mesh, and their ids differ.
type Pool struct {
	IDs     []string
	Digests []string
	// Times holds those that the cases came with, and Means each field's over the patches.
	Times  []time.Time
	Means  [][]float64
	Fields selection.Fields
	Goal
}

// Goal says how a campaign with a pool spends its solves.
type Goal struct {
	// FirstCases makes the bootstrap of the first cases, and not of some that cover all.
	FirstCases bool
	// Accuracy, if above 0, ends all solves but the audits while the answers are at least this right.
	Accuracy float64
	// Precision, if above 0, ends the Estimate strategy's draws once each quantity's mean is known to this share of it.
	Precision float64
	// Workers is the number of solves that run at once.
	Workers int
	// Reducing says that a reduced model takes the unsolved cases at the end. The audits then wait for it, so that they
	// measure the very model and bases that it got.
	Reducing bool
}

// StopCause says what has ended a campaign's solves.
type StopCause string

// The causes.
const (
	StopBudget    StopCause = "budget"
	StopMaxSolves StopCause = "max-solves"
	StopAccuracy  StopCause = "accuracy"
	StopPrecision StopCause = "precision"
	// StopExhausted means that no case is left whose solve would tell anything.
	StopExhausted StopCause = "exhausted"
	StopHalted    StopCause = "halted"
)

// Stop says why a campaign with a pool solves no more, and how it then stands.
type Stop struct {
	Cause StopCause `json:"cause"`
	// Unsolved counts the cases that the model answers without a flag, each field once.
	Unsolved int `json:"unsolved"`
	// Accuracy is a cautious estimate of the share of those that it gets right.
	Accuracy float64 `json:"accuracy"`
	// Goal is the accuracy that was asked for, or 0.
	Goal float64 `json:"goal,omitempty"`
	// WantedPrecision is the one that was asked for, or 0. Precision is then the one reached, or nil if there are no bounds.
	WantedPrecision float64  `json:"wanted_precision,omitempty"`
	Precision       *float64 `json:"precision,omitempty"`
	// Flagged counts the unsolved cases in the region where solves fail, and Repeated those with the field of a case that
	// has had a job.
	Flagged  int `json:"flagged"`
	Repeated int `json:"repeated"`
}

// Halt is the error of a campaign that sends no more jobs. It holds the reason.
type Halt string

func (h Halt) Error() string { return string(h) }
