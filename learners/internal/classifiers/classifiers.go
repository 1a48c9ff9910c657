// Package classifiers holds the paper's fourteen classifiers behind one interface. A learner's settings mean what
// they mean in scikit-learn, where it has the same classifier.
package classifiers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Data holds one case in each row of Features, which are standardised, and its class, from 0.
type Data struct {
	Features *mat.Dense
	Classes  []int
}

// Learner is a classifier with its settings, which String describes.
type Learner interface {
	fmt.Stringer
	// Fit learns on one core, from data that has a case of each of at least two classes. Learners that work in steps
	// stop where they do best on held, unless that is the zero value. Equal data and seeds give equal models.
	Fit(ctx context.Context, data, held Data, seed uint64) (Model, error)
}

// Model is a fitted classifier. It shares no memory with its data, and is safe for concurrent use.
type Model interface {
	// Scores is shaped (cases, classes). A likelier class has a larger score.
	Scores(features *mat.Dense) *mat.Dense
}

// scorer is a Model that is a function.
type scorer func(features *mat.Dense) *mat.Dense

func (s scorer) Scores(features *mat.Dense) *mat.Dense { return s(features) }

// byCase makes a Model of a function that adds one case's scores to zeros.
func byCase(classes int, score func(scores, x []float64)) Model {
	return scorer(func(features *mat.Dense) *mat.Dense {
		cases, _ := features.Dims()
		scores := mat.NewDense(cases, classes, nil)
		for i := range cases {
			score(scores.RawRowView(i), features.RawRowView(i))
		}
		return scores
	})
}

// Decide returns the class of each row's highest score. Of equal ones, the first wins.
func Decide(scores *mat.Dense) []int {
	cases, _ := scores.Dims()
	classes := make([]int, cases)
	for i := range classes {
		classes[i] = floats.MaxIdx(scores.RawRowView(i))
	}
	return classes
}

// Right counts the rows whose scores decide for the true class.
func Right(scores *mat.Dense, truth []int) (count int) {
	for i, class := range Decide(scores) {
		if class == truth[i] {
			count++
		}
	}
	return count
}

// Pick returns a copy of the given rows.
func (d Data) Pick(rows []int) Data {
	picked := Data{mat.NewDense(len(rows), d.width(), nil), make([]int, len(rows))}
	for p, row := range rows {
		picked.Features.SetRow(p, d.Features.RawRowView(row))
		picked.Classes[p] = d.Classes[row]
	}
	return picked
}

func (d Data) width() int { return d.Features.RawMatrix().Cols }

func (d Data) classCount() int { return slices.Max(d.Classes) + 1 }

// members lists the rows of each class.
func (d Data) members() [][]int {
	rows := make([][]int, d.classCount())
	for row, class := range d.Classes {
		rows[class] = append(rows[class], row)
	}
	return rows
}

// logPrior is the logarithm of the share of the cases that the rows make up.
func (d Data) logPrior(rows []int) float64 {
	return math.Log(float64(len(rows)) / float64(len(d.Classes)))
}
