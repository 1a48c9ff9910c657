package budget

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// reserveShare of the budget, up to the size of the bootstrap, is kept from doubts for a burst of novel cases.
	reserveShare = 0.2
	// alike is the distance, in units of the fields' spread, within which one solve says much of another case.
	alike = 0.5
)

// Bid is a case that waits for a solve.
type Bid struct {
	Claim
	// Position places its field among the others.
	Position []float64
}

// Purse says what has been earned and spent.
type Purse struct {
	// Cases counts the cases seen, and Spent the solves.
	Cases, Spent int
	// Closing says that no more cases will come, so nothing is worth saving.
	Closing bool
	// Refunded counts the failed solves that Spent leaves out.
	Refunded int
}

// UnderLimit is the number of solves that MaxSolves still allows.
func (p Policy) UnderLimit(purse Purse) int {
	return max(0, cmp.Or(p.MaxSolves, math.MaxInt)-purse.Spent-purse.Refunded)
}

// Left is the number of solves that there may still be.
func (p Policy) Left(purse Purse) int {
	return max(0, min(p.Allowance(purse.Cases)-purse.Spent, p.UnderLimit(purse)))
}

// Choose returns the indices of up to limit bids to solve next, in that order. Each pick lowers the priority of the
// bids near it, as do the pending positions: cases that are being solved, or that no model has learnt from yet.
// Among equal bids the first wins.
func (p Policy) Choose(bids []Bid, pending [][]float64, purse Purse, limit int) (chosen []int) {
	allowance := p.Allowance(purse.Cases)
	reserve := min(p.Bootstrap, int(reserveShare*float64(max(0, allowance-p.Bootstrap))))
	if purse.Closing {
		reserve = 0
	}
	likeness := make([]float64, len(bids)) // to the nearest pick; −1 once picked
	for left := p.Left(purse); left > 0 && len(chosen) < limit; left-- {
		best, highest := -1, -1.0
		for i, bid := range bids {
			if likeness[i] < 0 || (bid.Reason == Uncertain && left <= reserve) {
				continue
			}
			for _, position := range pending {
				if !bid.Reason.IsRandom() && bid.Reason != Sampled && len(position) > 0 && len(position) == len(bid.Position) {
					likeness[i] = max(likeness[i], math.Exp(-math.Pow(floats.Distance(position, bid.Position, 2)/alike, 2)))
				}
			}
			if priority := bid.Priority * (1 - likeness[i]); priority > highest {
				best, highest = i, priority
			}
		}
		if best < 0 {
			break
		}
		chosen = append(chosen, best)
		pending = [][]float64{bids[best].Position}
		likeness[best] = -1
	}
	return chosen
}
