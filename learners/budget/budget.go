// Package budget decides which cases are worth a solve, and how many solves there may be.
package budget

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/romstream/romstream"
)

// Reason says why a case goes to the solver.
type Reason string

// The reasons.
const (
	// Bootstrap cases are the first to arrive, and teach the first model.
	Bootstrap Reason = "bootstrap"
	// Audit cases are drawn at random, so that they show the model's true accuracy and any class that it lacks.
	Audit Reason = "audit"
	// Uncertain cases are those that the model doubts.
	Uncertain Reason = "uncertain"
)

// Policy is a campaign's rule for spending solves.
type Policy struct {
	// Bootstrap is the number of cases that are solved before there is a model.
	Bootstrap int `json:"bootstrap"`
	// Share is the part of the later cases that may be solved.
	Share float64 `json:"share"`
	// AuditShare is the part of Share that is reserved for audits.
	AuditShare float64 `json:"audit_share"`
	// SureFrom is the confidence from which a case is not worth a solve.
	SureFrom float64 `json:"sure_from"`
	Seed     uint64  `json:"seed"`
}

// Check reports a setting that is out of range.
func (p Policy) Check() error {
	if p.Bootstrap < 2 {
		return fmt.Errorf("the bootstrap is %d cases; it must be at least 2", p.Bootstrap)
	}
	for _, share := range []struct {
		name  string
		value float64
	}{{"budget", p.Share}, {"audit share", p.AuditShare}, {"confidence that counts as sure", p.SureFrom}} {
		if !(share.value >= 0 && share.value <= 1) {
			return fmt.Errorf("the %s is %v; it must be from 0 to 1", share.name, share.value)
		}
	}
	return nil
}

// Allowance is the most solves that there may be once this many cases have been seen.
func (p Policy) Allowance(cases int) int {
	// The small addend keeps 0.29 × 100 from rounding down to 28.
	return min(cases, p.Bootstrap+int(math.Floor(p.Share*float64(max(0, cases-p.Bootstrap))+1e-9)))
}

// Claim is a case's bid for a solve. The zero value is no bid.
type Claim struct {
	Reason Reason `json:"reason,omitempty"`
	// Priority ranks the bids; the highest is solved first.
	Priority float64 `json:"priority,omitempty"`
}

// auditPriority outranks every doubt: an audit that waited on the model's confidence would not be random.
const auditPriority = 10

// Assess returns the claim of a case that the model has answered.
func (p Policy) Assess(answer romstream.Recommendation) Claim {
	switch {
	case p.Share == 0:
		return Claim{}
	case p.draw(answer.Case) < p.Share*p.AuditShare:
		return Claim{Audit, auditPriority}
	case answer.Confidence < p.SureFrom:
		return Claim{Uncertain, 1 - answer.Confidence}
	}
	return Claim{}
}

// draw is uniform on [0, 1) and depends on the seed and the id alone, so every classifier and every redelivery
// makes the same choice.
func (p Policy) draw(id string) float64 {
	sum := sha256.Sum256(append(binary.LittleEndian.AppendUint64(nil, p.Seed), id...))
	return float64(binary.LittleEndian.Uint64(sum[:])>>11) / (1 << 53)
}
