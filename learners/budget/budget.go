// Package budget decides which cases are worth a solve, and how many solves there may be.
package budget

import (
	"cmp"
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
	// Bootstrap cases teach the first model. They are the first to arrive, or are drawn at random.
	Bootstrap Reason = "bootstrap"
	// Covering cases teach it too, and are chosen to lie far from the others.
	Covering Reason = "covering"
	// Audit cases are drawn at random, so that they show the model's true accuracy and any class that it lacks.
	Audit Reason = "audit"
	// Novel cases are unlike all that the model has learnt from.
	Novel Reason = "novel"
	// Relearning cases replace the labels that a change of the physics has outdated.
	Relearning Reason = "relearning"
	// Uncertain cases are those that the model doubts.
	Uncertain Reason = "uncertain"
	// Distant cases lie farthest from all solved ones. They get the solves that a campaign has left at its end.
	Distant Reason = "distant"
	// Drawn cases are the choice of the Random strategy.
	Drawn Reason = "random"
	// Sampled cases are the choice of the Estimate strategy: drawn at random, each with a chance of its own.
	Sampled Reason = "sampled"
	// Requested cases are those that the user has asked for.
	Requested Reason = "requested"
	// Rescued cases are those on which the reduced model has failed.
	Rescued Reason = "rescued"
	// Imported cases came with their labels. Nothing is known of how they were chosen.
	Imported Reason = "imported"
)

// IsRandom reports whether cases with this reason are a fair sample of the stream.
func (r Reason) IsRandom() bool { return r == Bootstrap || r == Audit || r == Drawn }

// HasChance reports whether cases with this reason are drawn with a known probability, after their first answers.
func (r Reason) HasChance() bool { return r == Audit || r == Sampled }

// Strategy says which cases get the solves that audits leave.
type Strategy string

// The strategies.
const (
	// Doubt prefers novel and uncertain cases that differ from each other.
	Doubt Strategy = "uncertainty"
	// Random ignores the model. It is the yardstick for Doubt.
	Random Strategy = "random"
	// Estimate draws at random, and more often where a solve tells more of the quantities.
	Estimate Strategy = "estimate"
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
	SureFrom float64  `json:"sure_from"`
	Strategy Strategy `json:"strategy"`
	Seed     uint64   `json:"seed"`
	// MaxSolves, if above 0, bounds all solves, the failed ones too.
	MaxSolves int `json:"max_solves,omitempty"`
	// AuditReadings draws readings of sensors for audits too.
	AuditReadings bool `json:"audit_readings,omitempty"`
	// Relearning is set while the labels are outdated. Every case then claims a solve.
	Relearning bool `json:"relearning,omitempty"`
	// Reducing is set while each answered case goes to a reduced model, which needs its field.
	Reducing bool `json:"reducing,omitempty"`
}

// Check reports a setting that is out of range.
func (p Policy) Check() error {
	if p.Bootstrap < 2 {
		return fmt.Errorf("the bootstrap is %d cases; it must be at least 2", p.Bootstrap)
	}
	if p.MaxSolves < 0 {
		return fmt.Errorf("the most solves are %d; they must be 0, for no limit, or more", p.MaxSolves)
	}
	if p.Strategy != Doubt && p.Strategy != Random && p.Strategy != Estimate {
		return fmt.Errorf("there is no strategy %q; use %s, %s or %s", p.Strategy, Doubt, Estimate, Random)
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
	earned := p.Bootstrap + int(math.Floor(p.Share*float64(max(0, cases-p.Bootstrap))+1e-9))
	return min(cases, earned, cmp.Or(p.MaxSolves, math.MaxInt))
}

// Claim is a case's bid for a solve. The zero value is no bid.
type Claim struct {
	Reason Reason `json:"reason,omitempty"`
	// Priority ranks the bids; the highest is solved first.
	Priority float64 `json:"priority,omitempty"`
}

// Doubts rank from 0 to 1, and the rest above them. An audit outranks all, since one that waited on the model's
// confidence would not be random.
const (
	urgentPriority  = 1
	rescuePriority  = 4
	requestPriority = 5
	auditPriority   = 10
)

// usualStake is what a wrong basis may cost, as a share of its error, for SureFrom to hold as it stands.
const usualStake = 0.1

// Drawing is the claim of a case that is drawn for an audit.
func Drawing() Claim { return Claim{Audit, auditPriority} }

// Rescue is the claim of a case whose reduced solve has failed.
func Rescue() Claim { return Claim{Rescued, rescuePriority} }

// Request is the claim of a case that the user asks to have solved.
func Request() Claim { return Claim{Requested, requestPriority} }

// Assess returns the claim of a case that the model has answered. A flagged case is solved only as an audit, which
// shows whether solves still fail there. So is a reading: a solve cannot lift a doubt that comes from its noise.
func (p Policy) Assess(answer romstream.Recommendation) Claim {
	draw := p.draw(answer.Case)
	isReading := answer.Sensing != nil
	switch {
	case p.Share == 0, isReading && !p.AuditReadings:
	case draw < p.Share*p.AuditShare:
		return Drawing()
	case answer.Flag != "", isReading:
	case p.Strategy == Estimate:
		key := p.Key(answer)
		if key < p.Share {
			return Claim{Sampled, 1 - key}
		}
	case p.Strategy == Random:
		// Twice as many bids as there are solves leave none of the budget unspent by chance.
		if draw < 2*p.Share {
			return Claim{Drawn, 1 - draw}
		}
	case answer.Novelty > 1:
		return Claim{Novel, urgentPriority + 1 - 1/answer.Novelty}
	case p.Relearning:
		return Claim{Relearning, urgentPriority + draw}
	case answer.ExpectedLoss > 0:
		if answer.ExpectedLoss > usualStake*(1-p.SureFrom) {
			return Claim{Uncertain, min(1, answer.ExpectedLoss)}
		}
	case answer.Confidence < p.SureFrom:
		return Claim{Uncertain, 1 - answer.Confidence}
	}
	return Claim{}
}

// Key orders the cases for the Estimate strategy: at a rate, those whose keys are below it are drawn. It takes a case's first
// answer, since a later one would give the case a second chance.
func (p Policy) Key(answer romstream.Recommendation) float64 {
	return p.draw(answer.Case) / cmp.Or(answer.Weight, 1)
}

// Chance is the probability that a case with this first answer is drawn at a rate, as an audit or by its Key.
func (p Policy) Chance(answer romstream.Recommendation, rate float64) float64 {
	if p.Strategy != Estimate || answer.Flag != "" {
		rate = 0
	}
	return min(1, max(p.Share*p.AuditShare, rate*cmp.Or(answer.Weight, 1)))
}

// draw is uniform on [0, 1) and depends on the seed and the id alone, so every classifier and every redelivery
// makes the same choice.
func (p Policy) draw(id string) float64 {
	sum := sha256.Sum256(append(binary.LittleEndian.AppendUint64(nil, p.Seed), id...))
	return float64(binary.LittleEndian.Uint64(sum[:])>>11) / (1 << 53)
}
