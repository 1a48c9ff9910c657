package budget

import (
	"fmt"
	"testing"

	"github.com/romstream/romstream"
)

func TestAllowance(t *testing.T) {
	for _, test := range []struct {
		share       float64
		cases, want int
	}{{0.1, 20, 20}, {0.1, 59, 50}, {0.1, 60, 51}, {0.1, 1600, 205}, {0.29, 150, 79}, {0, 1600, 50}, {1, 70, 70}} {
		if got := (Policy{Bootstrap: 50, Share: test.share}).Allowance(test.cases); got != test.want {
			t.Errorf("share %v of %d cases: %d, want %d", test.share, test.cases, got, test.want)
		}
	}
}

func TestAuditsIgnoreConfidenceAndDoubtsRankByIt(t *testing.T) {
	policy, audits := Policy{Share: 0.1, AuditShare: 0.2, SureFrom: 0.9, Strategy: Doubt}, 0
	for i := range 20000 {
		assess := func(confidence float64) Claim {
			return policy.Assess(romstream.Recommendation{Case: fmt.Sprint("case-", i), Confidence: confidence})
		}
		sure := assess(0.99)
		unsure := assess(0.8)
		lost := assess(0.3)
		if sure.Reason == Audit && sure == unsure && sure == lost {
			audits++
		} else if sure != (Claim{}) || unsure.Reason != Uncertain || lost.Priority <= unsure.Priority {
			t.Fatalf("case %d: claims %v, %v and %v", i, sure, unsure, lost)
		}
	}
	if audits < 340 || audits > 460 {
		t.Errorf("%d audits of 20000, want 400 within three standard deviations", audits)
	}
}

func TestANearTieBetweenBasesIsNotWorthASolve(t *testing.T) {
	policy := Policy{Share: 0.1, SureFrom: 0.95, Strategy: Doubt}
	tie := policy.Assess(romstream.Recommendation{Confidence: 0.5, ExpectedLoss: 0.001})
	costly := policy.Assess(romstream.Recommendation{Confidence: 0.96, ExpectedLoss: 0.03})
	if tie != (Claim{}) || costly != (Claim{Uncertain, 0.03}) {
		t.Errorf("claims %v and %v", tie, costly)
	}
}
