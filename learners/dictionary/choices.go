package dictionary

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// Dictionaries are compared on the newest maxChoiceCases, in choiceFolds.
	maxChoiceCases = 400
	choiceFolds    = 5
	choiceStarts   = 2
)

// choiceCounts holds the numbers of classes that are compared, beside a dictionary's own.
var choiceCounts = []int{2, 4, 8}

// Choice is a dictionary that the same solves could give.
type Choice struct {
	// Classes is 1 for a global basis.
	Classes      int  `json:"classes"`
	ByProjection bool `json:"by_projection"`
	Modes        int  `json:"modes"`
	// Error is the mean projection error of cases that the bases were built without, each in the basis of its true class.
	Error float64 `json:"error"`
	// Advised marks, for each number of modes, the simplest choice that no other clearly beats.
	Advised bool `json:"advised"`
}

// Choices sets both clusterings, with several numbers of classes, beside a global basis of each size. It tries them on the
// probes, and returns nil if those are too few.
func (s Survey) Choices(probes []Probe, sizes []int) (choices []Choice) {
	rows := searched(s.whole[:len(s.classes)])
	rows = rows[max(0, len(rows)-maxChoiceCases):]
	var tried []int
	for i, row := range rows {
		if slices.ContainsFunc(probes, func(p Probe) bool { return p.Row == row }) {
			tried = append(tried, i)
		}
	}
	if len(tried) < choiceFolds {
		return nil
	}
	counts := slices.Compact(slices.Sorted(slices.Values(append([]int{1, max(1, s.count)}, choiceCounts...))))
	t := trial{spans: kernel.Pick(s.whole, rows), distances: Distances{}.Extend(kernel.Pick(s.compared, rows))}
	for _, size := range sizes {
		t.embedding = embed(t.spans, size)
		advised, least := 0, []float64(nil)
		for _, count := range counts {
			for _, choice := range []Choice{{Classes: count, Modes: size}, {Classes: count, Modes: size, ByProjection: true}} {
				if (count == 1 && choice.ByProjection) || 2*count > len(rows) {
					continue
				}
				errors := crossValidated(len(rows), tried, choiceFolds, func(counted []float64) []float64 { return t.errors(choice, counted) })
				choice.Error = stat.Mean(errors, nil)
				if least == nil || isClearlyLower(errors, least) || (count == choices[advised].Classes && choice.Error < choices[advised].Error) {
					advised, least = len(choices), errors
				}
				choices = append(choices, choice)
			}
		}
		choices[advised].Advised = true
	}
	return choices
}

// trial holds the cases that choices are tried on.
type trial struct {
	embedding
	spans     []Span
	distances Distances
}

// errors returns each case's, in a dictionary that is built from the counted ones.
func (t trial) errors(choice Choice, counted []float64) []float64 {
	if choice.ByProjection {
		return t.search(nil, counted, choice.Classes, choice.Modes, choiceStarts).least()
	}
	known, _ := floats.Find(nil, func(v float64) bool { return v > 0 }, counted, -1)
	medoids := kernel.Pick(known, partition(t.distances.pick(known), choice.Classes))
	near := nearestTwo(t.distances, medoids)
	errors := make([]float64, len(t.spans))
	for class := range medoids {
		// A plain POD counts each case by its size.
		weights := make([]float64, len(t.spans))
		for i, span := range t.spans {
			if near[i].slot == class {
				size := span.Size() / t.spans[0].Size()
				weights[i] = counted[i] * size * size
			}
		}
		if floats.Max(weights) == 0 {
			continue
		}
		for i, own := range t.errorsOf(t.project(t.pod(weights, choice.Modes))) {
			if near[i].slot == class {
				errors[i] = own
			}
		}
	}
	return errors
}
