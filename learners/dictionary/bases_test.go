package dictionary

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/romstream/romstream"
)

// In separate planes, two local modes are exact while two global ones miss a whole class. In one plane, all are exact.
func TestADictionaryPaysOnlyWhereClassesNeedOtherModes(t *testing.T) {
	for _, apart := range []bool{true, false} {
		rng := rand.New(rand.NewPCG(1, 2))
		var spans []Span
		var classes []int
		var probes []Probe
		for row := range 40 {
			snapshot, class := make([]float64, 4), row%2
			at, size := 0, 1.0
			if apart {
				at, size = 2*class, 1+99*float64(class)
			}
			snapshot[at], snapshot[at+1] = size*rng.NormFloat64(), size*rng.NormFloat64()
			spans = append(spans, NewSpan(romstream.Snapshots{snapshot}, 0))
			classes = append(classes, class)
			probes = append(probes, Probe{row, class})
		}
		probes[0].Recommended = 1
		worth, want := Appraise(spans, classes, 2, probes, 2), Worth{}
		if apart {
			want = Worth{Recommended: 1.0 / 40, Global: 0.5, Pays: true}
		}
		if math.Abs(worth.Recommended-want.Recommended)+math.Abs(worth.Global-want.Global)+worth.BestLocal > 1e-6 || worth.Pays != want.Pays {
			t.Errorf("apart %v: %+v, want %+v", apart, worth, want)
		}
	}
}

// For the points 0, 1, 4 and 6 in two classes, the widths are 4/5, 3/4, 3/7 and 7/11.
func TestSilhouetteOfFourPoints(t *testing.T) {
	points := []float64{0, 1, 4, 6}
	d := NewDistances(4, func(i, j int) float64 { return math.Abs(points[i] - points[j]) })
	if got, want := Silhouette(d, []int{0, 2}), (4.0/5+3.0/4+3.0/7+7.0/11)/4; math.Abs(got-want) > 1e-9 {
		t.Errorf("silhouette %v, want %v", got, want)
	}
}
