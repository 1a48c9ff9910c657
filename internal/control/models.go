package control

import (
	"errors"
	"time"

	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
)

// ErrNoModel is the answer to an operation that needs a model, during the bootstrap.
var ErrNoModel = errors.New("the campaign has no model yet; `romstream status` says what it waits for")

// ModelRecord is a version's entry in the registry.
type ModelRecord struct {
	ModelSummary
	Created time.Time `json:"created"`
	Seed    uint64    `json:"seed"`
	Labels  int       `json:"labels"`
	// Outliers lists the labels that it left out, because their fields or solutions lie far beyond all others.
	Outliers []string `json:"outliers,omitempty"`
	// Incremental says that it is an update of the version before, and Seconds how long that or the training took.
	Incremental bool    `json:"incremental"`
	Seconds     float64 `json:"seconds"`
	// CrossValidated is the accuracy on the labelled cases that were drawn at random, each answered by members that
	// did not learn from it. Those members saw fewer labels than the model, so it errs on the low side.
	CrossValidated drift.Interval `json:"cross_validated"`
	// Gate compares it with the model that was in service. A Refused model has not served by the gate's choice.
	Gate    *recommender.Comparison `json:"gate,omitempty"`
	Refused bool                    `json:"refused"`

	// Serving and Pinned are the present state.
	Serving bool `json:"serving"`
	Pinned  bool `json:"pinned"`
	// Cases lists what it learnt from. Only ShowModel fills it.
	Cases []string `json:"cases,omitempty"`
}

// ListModels returns the registry, the oldest version first.
var ListModels = Operation[struct{}, []ModelRecord]{"models"}

// ShowModel returns a version's record with its cases and nodes. Version 0 is the one in service.
var ShowModel = Operation[int, ModelRecord]{"model"}

// ExportModel returns a version's file, which `classify` reads. Version 0 is the one in service.
var ExportModel = Operation[int, []byte]{"model-file"}

// Choice puts a version in service.
type Choice struct {
	// Version 0 is the one in service or, with Back, the last one before it that the gate let through.
	Version int  `json:"version"`
	Back    bool `json:"back"`
	// Pin stops training until a choice without it. Otherwise the next labels bring a successor.
	Pin bool `json:"pin"`
}

// ChooseModel rolls back, pins or unpins, and returns the model that then serves.
var ChooseModel = Operation[Choice, ModelRecord]{"choose-model"}

// ReadPlannedClasses returns the number of classes that the first model will have. It is 0 while the solver may yet name
// its own.
var ReadPlannedClasses = Operation[struct{}, int]{"planned-classes"}
