package dictionary

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
)

// longWidth takes more than one block in every pass, and ends within one.
const longWidth = 36_006

// longSolutions lie in a space of 7 dimensions, so most of their directions depend on the others. Their second and third
// directions are 10⁻² and 10⁻⁵ of the first. One is zero, one a repeat, and one has fewer steps.
func longSolutions(cases, width int, round func(float64) float64) []romstream.Snapshots {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := kernel.New[float64](7, width)
	for i := range shapes.Data {
		shapes.Data[i] = rng.NormFloat64() * float64(i%width) // later blocks are larger
	}
	all := make([]romstream.Snapshots, cases)
	for i := range all {
		sum := make([]float64, width)
		for step, strength := range []float64{1, 1e-2, 1e-5} {
			floats.AddScaled(sum, strength, shapes.Row(step))
			for k := range shapes.Rows {
				floats.AddScaled(sum, strength*rng.NormFloat64()/5, shapes.Row(k))
			}
			snapshot := make([]float64, width)
			for j := 0; j < width && i != 1; j++ {
				snapshot[j] = round(sum[j])
			}
			all[i] = append(all[i], snapshot)
		}
	}
	all[3] = all[2]
	all[4] = all[4][:2]
	return all
}

func heldSpans(all []romstream.Snapshots, options Options) (spans []Span) {
	for _, snapshots := range all {
		spans = append(spans, weightedSpan(snapshots, options))
	}
	return spans
}

func readSpans(t *testing.T, all []romstream.Snapshots, options Options) (spans []Span) {
	for _, snapshots := range all {
		spans = append(spans, testkit.Must(readSpan(snapshots, options))(t))
	}
	return spans
}

func TestLongSolutionsHaveTheDistancesOfHeldOnes(t *testing.T) {
	for name, round := range map[string]func(float64) float64{
		"double": func(v float64) float64 { return v },
		"single": single,
		"tiny":   func(v float64) float64 { return 1e-190 * v },
		"seven digits": func(v float64) float64 {
			rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 6, 64), 64)
			return rounded
		},
	} {
		all := longSolutions(12, longWidth, round)
		options := Options{Weights: []float64{1, 0, 3}}
		held, read := heldSpans(all, options), readSpans(t, all, options)
		placed := testkit.Must(place(t.Context(), read[:5], 0))(t)
		placed = testkit.Must(place(t.Context(), append(placed, read[5:]...), 5))(t)
		distances := Distances{}.Extend(placed[:5]).Extend(placed)
		for i, span := range placed {
			if span.Rank() != held[i].Rank() || span.Coordinates() > 36 || math.Abs(span.Size()-held[i].Size()) > 1e-12*span.Size() ||
				(i != 1 && math.Abs(span.rounding/held[i].rounding-1) > 0.3) {
				t.Errorf("%s: span %d has rank %d, size %v and rounding %v", name, i, span.Rank(), span.Size(), span.rounding)
			}
			for j := range i {
				want := Distance(held[i], held[j])
				tolerance := 1e-9
				if want < 1e-6 { // arccos magnifies the rounding there
					tolerance = 2e-7
				}
				if math.Abs(Distance(span, placed[j])-want) > tolerance || math.Abs(distances.At(i, j)-want) > 1e-6+tolerance {
					t.Errorf("%s: %d and %d are %v and %v apart, want %v", name, i, j, Distance(span, placed[j]), distances.At(i, j), want)
				}
			}
		}
		var got, scratch []float64
		for _, products := range testkit.Must(readProducts(t.Context(), read[0], read[4:7]))(t) {
			got = append(got, distanceFromCosines(wideCopy(products, &scratch)))
		}
		if !floats.EqualApprox(got, ToMedoids(held[0], held[4:7]), 1e-9) {
			t.Errorf("%s: without a frame the distances are %v", name, got)
		}
		resolution, want := testkit.Must(resolve(t.Context(), read, 0))(t), testkit.Must(resolve(t.Context(), held, 0))(t)
		if resolution.Rank != want.Rank || resolution.Arbitrary != want.Arbitrary {
			t.Errorf("%s: the resolution is %+v, want %+v", name, resolution, want)
		}
	}
}

func TestAFrameOfManyAlikeDirectionsIsStableAndRepeats(t *testing.T) {
	all := longSolutions(150, heldWidth+1, func(v float64) float64 { return v })
	held, read := heldSpans(all, Options{}), readSpans(t, all, Options{})
	placed := testkit.Must(place(t.Context(), read, 0))(t)
	for i := 5; i < len(all); i++ {
		for j := i % 7; j < i; j += 7 {
			if math.Abs(Distance(placed[i], placed[j])-Distance(held[i], held[j])) > 1e-8 {
				t.Fatalf("%d and %d are %v apart, want %v", i, j, Distance(placed[i], placed[j]), Distance(held[i], held[j]))
			}
		}
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if !reflect.DeepEqual(placed[149].basis, testkit.Must(place(t.Context(), read, 0))(t)[149].basis) {
		t.Error("one thread gives other coordinates")
	}
}

func TestLongSolutionsHaveTheBasesAndErrorsOfHeldOnes(t *testing.T) {
	all := longSolutions(12, longWidth, single)
	held := heldSpans(all, Options{})
	survey := testkit.Must(NewSurvey(t.Context(), Options{}, readers(all[0]), readers(all...)))(t)
	want, values := ReducedBasis(held, 7)
	modes := survey.Basis(0, 20)
	got := testkit.Must(modes.Load(t.Context()))(t)
	if len(got) < 7 || !floats.EqualApprox(modes.Values[:7], values, 1e-8) {
		t.Fatalf("the singular values are %v, want %v", modes.Values, values)
	}
	for m, mode := range got {
		if m < 7 && math.Abs(math.Abs(floats.Dot(mode, want[m]))-1) > 1e-9 {
			t.Errorf("mode %d has the cosine %v with the held one", m, floats.Dot(mode, want[m]))
		}
		for _, other := range got[:m] {
			if math.Abs(floats.Dot(mode, other)) > 1e-9 {
				t.Errorf("mode %d is not orthogonal", m)
			}
		}
	}
	probes := []Probe{{Row: 0}, {Row: 5}, {Row: 11}}
	worth, heldWorth := survey.Worth(probes, 3), Appraise(held, survey.classes, 2, probes, 3)
	if math.Abs(worth.Global/heldWorth.Global-1) > 1e-6 {
		t.Errorf("the worth is %+v, want %+v", worth, heldWorth)
	}
}

func TestALongSolutionIsChecked(t *testing.T) {
	spoilt := longSolutions(5, longWidth, single)[0]
	spoilt[2][longWidth-1] = math.Inf(1)
	_, err := NewClustering(Options{}).Prepare(spoilt)
	testkit.WantError(t, err, fmt.Sprintf("value %d of snapshot 2", longWidth-1))
}
