package state

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/romstream/romstream"
)

// Stage says where a case stands. The store holds the field of a case at every stage but Answered, and
// while its reduced solve is open.
type Stage string

// The stages.
const (
	// Waiting cases came before the first model.
	Waiting Stage = "waiting"
	// Answered cases have the model's answer, and will not be solved.
	Answered Stage = "answered"
	// Candidate cases have the model's answer, and are solved if the budget reaches them.
	Candidate Stage = "candidate"
	// Queued cases are jobs.
	Queued Stage = "queued"
	// Solved cases have a label.
	Solved Stage = "solved"
	// Failed cases had a job that gave no label.
	Failed Stage = "failed"
)

// Case is the record of a case.
type Case struct {
	ID      string    `json:"id"`
	Digest  string    `json:"digest"`
	Arrived time.Time `json:"arrived"`
	Stage   Stage     `json:"stage"`
	// Time is the one that the case came with.
	Time time.Time `json:"time,omitzero"`
	// Reconstructed says that the case is a reading of sensors, and its field an estimate.
	Reconstructed bool `json:"reconstructed,omitempty"`
	// Guess is the model's first answer, given before any label was known.
	Guess *romstream.Recommendation `json:"guess,omitempty"`
	// Class is the true class, once it is known.
	Class string `json:"class,omitempty"`
	// Verdict is the solver's answer, for this case or for one with the same field.
	Verdict *romstream.Recommendation `json:"verdict,omitempty"`

	// Reason, Priority and Position are the case's claim to a solve, as the model with version AssessedBy sees it.
	Reason     string    `json:"reason,omitempty"`
	Priority   float64   `json:"priority,omitempty"`
	Position   []float64 `json:"position,omitempty"`
	AssessedBy int       `json:"assessed_by,omitempty"` // Chance is the probability with which an audit or a sampled case was drawn.
	Chance     float64   `json:"chance,omitempty"`

	// Round counts the case's jobs, and Charges those that the budget has paid for.
	Round   int `json:"round,omitempty"`
	Charges int `json:"charges,omitempty"`
	// Batch names the folder that an open job was exported to. No labeler gets such a job.
	Batch string `json:"batch,omitempty"`
	// Label is the tally's revision when the case got its label, so it orders the labels in time.
	Label int `json:"label,omitempty"`
	// Width is the number of values in each snapshot, or 0 if the solver named the class.
	Width int `json:"width,omitempty"`
	// ResultDigest is equal for equal snapshots. It is empty for zeros, and for labels of the first release.
	ResultDigest string             `json:"result_digest,omitempty"`
	Seconds      float64            `json:"seconds,omitempty"`
	Failure      *romstream.Failure `json:"failure,omitempty"`
	// Quantities are the solver's, and those that the campaign's rules derive.
	Quantities map[string]float64 `json:"quantities,omitempty"`
	// BasisError and GuessError are those of an audit's recommended basis and of its predicted solution.
	BasisError *Miss     `json:"basis_error,omitempty"`
	GuessError *Miss     `json:"guess_error,omitempty"`
	Reduction  Reduction `json:"reduction,omitzero"`

	// LedgerDue and AnswerDue say what the broker has yet to be told.
	LedgerDue bool `json:"ledger_due,omitempty"`
	AnswerDue bool `json:"answer_due,omitempty"`
}

// Answer is the solver's answer if there is one, else the model's, else nil.
func (c Case) Answer() *romstream.Recommendation { return cmp.Or(c.Verdict, c.Guess) }

// HasField reports whether the store holds the case's field.
func (c Case) HasField() bool { return (c.Stage != Answered && c.Stage != "") || c.Reduction.IsOpen() }

func (c Case) isDue() bool { return c.LedgerDue || c.AnswerDue }

// Case returns a case's record, or ErrNotFound.
func (s *Store) Case(id string) (Case, error) {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	return get[Case](s.committed, casePrefix+id)
}

// Cases lists the cases at any stages but Answered, in order of arrival.
func (s *Store) Cases(stages ...Stage) []Case {
	return s.Select(func(Case) bool { return true }, stages...)
}

// Select is Cases for those that are wanted. wanted must not use the store.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Select(wanted func(Case) bool, stages ...Stage) (cases []Case) {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	for _, stage := range stages {
		for _, c := range s.live[stage] {
			if wanted(c) {
				cases = append(cases, c)
			}
		}
	}
	return byArrival(cases)
}

// Due lists the cases that the broker has yet to be told about, in order of arrival.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Due() []Case {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	return byArrival(slices.Collect(maps.Values(s.due)))
}

func byArrival(cases []Case) []Case {
	slices.SortFunc(cases, func(a, b Case) int { return cmp.Or(a.Arrived.Compare(b.Arrived), cmp.Compare(a.ID, b.ID)) })
	return cases
}

// Refusal is the record of a refused field.
type Refusal struct {
	romstream.Refusal
	Digest string `json:"digest,omitempty"`
}

// Refusals returns up to limit refusals, in order of their cases' ids.
func (s *Store) Refusals(limit int) ([]Refusal, error) {
	return readAll[Refusal](s, refusalPrefix, limit)
}
