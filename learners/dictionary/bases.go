package dictionary

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/pod"
)

// snapshotRows puts the snapshots of the spans under each other, with this many coordinates.
func snapshotRows(spans []Span, length int) *mat.Dense {
	rows := 0
	for _, span := range spans {
		rows += span.Steps()
	}
	x, row := mat.NewDense(rows, max(1, length), nil), 0
	for _, span := range spans {
		for step := range span.Steps() {
			span.AddSnapshot(x.RawRowView(row), 1, step)
			row++
		}
	}
	return x
}

// ReducedBasis returns the leading POD modes of all snapshots of the spans, which are not empty, and their singular
// values. It is the basis of a reduced-order model for those cases. Solutions of zeros have none.
func ReducedBasis(spans []Span, modes int) (romstream.Snapshots, []float64) {
	basis := pod.Fit(snapshotRows(spans, coordinates(spans)), modes)
	if basis.Modes == nil {
		return nil, nil
	}
	return slices.Collect(slices.Chunk(basis.Modes.RawMatrix().Data, coordinates(spans))), basis.Values
}

// Probe is a case on which the bases are tried.
type Probe struct {
	Row int
	// Recommended is the class that a model gave it without having learnt from it.
	Recommended int
}

// Worth compares local bases with a global one of the same size. Each error is the mean, over the probes, of
// ‖snapshots − projection‖/‖snapshots‖, with bases that were built without the probe.
type Worth struct {
	Modes int `json:"modes"`
	Cases int `json:"cases"`
	// Recommended is the error with the recommended class's basis, and BestLocal with whichever class's is best.
	Recommended float64 `json:"recommended"`
	BestLocal   float64 `json:"best_local"`
	Global      float64 `json:"global"`
	// Pays says that the recommended basis is better than the global one by a tenth, and by more than chance explains.
	Pays bool `json:"pays"`
}

// Appraise measures the worth of a dictionary by cross-validation. classes holds each span's class, below count.
func Appraise(spans []Span, classes []int, count int, probes []Probe, modes int) Worth {
	const folds = 5
	// One row for each probe: the errors with each class's basis, then with the global one.
	errors := kernel.New[float64](len(probes), count+1)
	kernel.For(folds*(count+1), func(task int) {
		fold, class := task/(count+1), task%(count+1)
		held := map[int]bool{}
		for p := fold; p < len(probes); p += folds {
			held[probes[p].Row] = true
		}
		var members []Span
		for row, span := range spans {
			if !held[row] && (class == count || classes[row] == class) {
				members = append(members, span)
			}
		}
		var basis pod.Basis
		if len(members) > 0 && len(held) > 0 {
			basis = pod.Fit(snapshotRows(members, coordinates(spans)), modes)
		}
		for p := fold; p < len(probes); p += folds {
			errors.Row(p)[class] = projectionError(basis, spans[probes[p].Row])
		}
	})
	worth := Worth{Modes: modes, Cases: len(probes)}
	var local, global []float64
	for p, probe := range probes {
		row, share := errors.Row(p), 1/float64(len(probes))
		worth.Recommended += share * row[probe.Recommended]
		worth.BestLocal += share * floats.Min(row[:count])
		worth.Global += share * row[count]
		local = append(local, row[probe.Recommended])
		global = append(global, row[count])
	}
	worth.Pays = isClearlyLower(local, global)
	return worth
}

// isClearlyLower reports whether some cases' errors are below their others by a tenth, and by more than chance explains.
func isClearlyLower(errors, others []float64) bool {
	// Below a millionth the errors are rounding.
	const leastGain, rounding = 0.1, 1e-6
	if len(errors) < 2 {
		return false
	}
	gain, deviation := stat.MeanStdDev(floats.SubTo(make([]float64, len(errors)), others, errors), nil)
	return gain > max(rounding, leastGain*stat.Mean(others, nil), 2*deviation/math.Sqrt(float64(len(errors))))
}

func projectionError(basis pod.Basis, span Span) float64 {
	if basis.Modes == nil {
		return 1
	}
	x := snapshotRows([]Span{span}, basis.Modes.RawMatrix().Cols)
	left := kernel.Product(kernel.Of(basis.Project(x)), kernel.Of(basis.Modes))
	return floats.Distance(left.RawMatrix().Data, x.RawMatrix().Data, 2) / floats.Norm(x.RawMatrix().Data, 2)
}

// Silhouette is the mean of (b − a)/max(a, b), where a is a case's mean distance to its own class and b to the
// nearest other one. Near 1 the classes stand apart; near 0 they only cut up a continuum.
func Silhouette(d Distances, medoids []int) float64 {
	near := nearestTwo(d, medoids)
	sizes := make([]float64, len(medoids))
	for _, n := range near {
		sizes[n.slot]++
	}
	widths := make([]float64, d.Len())
	kernel.For(d.Len(), func(i int) {
		own, sums := near[i].slot, make([]float64, len(medoids))
		for j, n := range near {
			sums[n.slot] += d.At(i, j)
		}
		within, between := sums[own]/(sizes[own]-1), math.Inf(1)
		for class, sum := range sums {
			if class != own && sizes[class] > 0 {
				between = min(between, sum/sizes[class])
			}
		}
		if width := (between - within) / max(between, within); !math.IsNaN(width) { // a lone case counts as 0
			widths[i] = width
		}
	})
	return stat.Mean(widths, nil)
}
