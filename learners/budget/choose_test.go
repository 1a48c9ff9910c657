package budget

import (
	"slices"
	"testing"
)

func TestChoosingSpreadsOutAndSavesForNovelCases(t *testing.T) {
	policy := Policy{Bootstrap: 50, Share: 0.1}
	doubt := func(priority, position float64) Bid { return Bid{Claim{Uncertain, priority}, []float64{position}} }
	bids := []Bid{doubt(0.5, 0), doubt(0.49, 0.01), doubt(0.3, 5), {Claim{Novel, 1.5}, []float64{9}}, {Claim{Audit, auditPriority}, []float64{9}}}
	// 550 cases earn 100 solves, of which 10 are kept from doubts.
	for name, test := range map[string]struct {
		purse   Purse
		pending [][]float64
		want    []int
	}{
		"a twin waits, and so does one beside an audit": {Purse{Cases: 550, Spent: 50}, nil, []int{4, 0, 2, 1, 3}},
		"a running solve counts as a pick":              {Purse{Cases: 550, Spent: 87}, [][]float64{{0}}, []int{4, 2, 1, 3}},
		"the reserve is for audits and novel cases":     {Purse{Cases: 550, Spent: 90}, nil, []int{4, 3}},
		"nothing is saved at the end":                   {Purse{Cases: 550, Spent: 97, Closing: true}, nil, []int{4, 0, 2}},
		"the budget holds":                              {Purse{Cases: 550, Spent: 100, Closing: true}, nil, nil},
	} {
		if got := policy.Choose(bids, test.pending, test.purse, 10); !slices.Equal(got, test.want) {
			t.Errorf("%s: chose %v, want %v", name, got, test.want)
		}
	}
}

func TestTheMostSolvesCountTheRefundedOnes(t *testing.T) {
	policy := Policy{Bootstrap: 50, Share: 0.1, MaxSolves: 70}
	for purse, want := range map[Purse]int{{Cases: 150, Spent: 55, Refunded: 4}: 5, {Cases: 550, Spent: 55, Refunded: 4}: 11, {Cases: 550, Spent: 70, Refunded: 4}: 0} {
		if got := policy.Left(purse); got != want {
			t.Errorf("%+v leaves %d, want %d", purse, got, want)
		}
	}
}
