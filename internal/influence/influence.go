// Package influence measures how much each part of a case matters to a model's answers.
package influence

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

// mostCases gives a share a standard error of at most 1.6 points.
const mostCases = 1000

// Part is how much one array at one time, or one parameter, matters.
type Part struct {
	Name string `json:"name"`
	// Time counts from 1, and is 0 for a parameter.
	Time int `json:"time,omitempty"`
	// Changed is the share of the answers that change when the part is taken from another case.
	Changed float64 `json:"changed"`
	// Read counts its values that the model reads.
	Read int `json:"read"`
}

// Measure returns each part's influence on the given cases. It is nil for cases of one field, and for fewer than two.
func Measure(model *recommender.Model, fields selection.Fields) ([]Part, error) {
	if model.Parts.Len() == 0 || fields.Len() < 2 {
		return nil, nil
	}
	// Each case takes the part from the next in a random order.
	rows := rand.New(rand.NewPCG(model.Seed, 0x1f1)).Perm(fields.Len())[:min(fields.Len(), mostCases)]
	values, err := selection.Gather(selection.Subset(fields, rows), model.Nodes)
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(rows))
	answers := model.Predict(ids, values)
	list := parts.List(model.Parts)
	measured := make([]Part, len(list))
	kernel.For(len(list), func(k int) {
		from, _ := slices.BinarySearch(model.Nodes, list[k].From)
		to, _ := slices.BinarySearch(model.Nodes, list[k].To)
		swapped := mat.DenseCopyOf(values)
		for row := range rows {
			copy(swapped.RawRowView(row)[from:to], values.RawRowView((row + 1) % len(rows))[from:to])
		}
		changed := 0
		for row, answer := range model.Predict(ids, swapped) {
			if answer.Class != answers[row].Class {
				changed++
			}
		}
		measured[k] = Part{Name: list[k].Name, Time: list[k].Time, Changed: float64(changed) / float64(len(rows)), Read: to - from}
	})
	return measured, nil
}
