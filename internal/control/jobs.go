package control

import (
	"github.com/romstream/romstream"
)

// JobReport describes a job that is open or has failed.
type JobReport struct {
	Case  string `json:"case"`
	Round int    `json:"round"`
	// State is exported, queued (for a labeler) or failed.
	State  string `json:"state"`
	Reason string `json:"reason"`
	// Batch names the folder of an exported job.
	Batch   string             `json:"batch,omitempty"`
	Failure *romstream.Failure `json:"failure,omitempty"`
}

// ListJobs reports the open and the failed jobs.
var ListJobs = Operation[struct{}, []JobReport]{"jobs"}

// CatchUp trains on the labels that no model has seen, answers the cases that wait, and returns the status. A stopped
// campaign does neither unasked. If the question is true, no more cases will come, and the first model
// is trained even on fewer labels than the bootstrap.
var CatchUp = Operation[bool, Status]{"catch-up"}

// Export asks for jobs to run elsewhere.
type Export struct {
	// Batch names the folder that they go to.
	Batch string `json:"batch"`
	// Limit, if above 0, bounds the batch's open jobs.
	Limit int `json:"limit"`
	// Last says that no more cases will come, so no budget is saved.
	Last bool `json:"last"`
}

// ExportJobs opens the jobs that the budget allows, and returns all that are open in the batch. They are marked in the
// same commit that pays for them, so no labeler and no other batch gets them, and asking again loses none.
var ExportJobs = Operation[Export, []JobReport]{"export-jobs"}

// Retrial says which jobs get another round. The zero value is all that have failed.
type Retrial struct {
	// Cases may name failed jobs and open ones.
	Cases []string `json:"cases"`
	// Exported takes back all exported jobs that have no result.
	Exported bool `json:"exported"`
}

// RetryJobs lets jobs be chosen again, ahead of other cases, lifts a halt, and returns their ids. A job that gave no
// label is refunded, so its next round fits a budget that is spent.
var RetryJobs = Operation[Retrial, []string]{"retry-jobs"}
