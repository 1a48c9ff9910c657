package recommender

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/selection"
)

// sampleStream keeps the random numbers of Augmented apart from others of the same seed.
const sampleStream = 0xa06

// Augmented returns up to count augmented cases, drawn at random, as whole fields with the classes that they were
// given. It reads the training's fields again.
func (f *Fit) Augmented(count int) (mixed []romstream.Field, classes []string, err error) {
	mixtures, err := f.mixtures()
	if err != nil {
		return nil, nil, err
	}
	member := make([]float64, f.Model.MeshNodes)
	for _, i := range rand.New(rand.NewPCG(f.Model.Seed, sampleStream)).Perm(len(mixtures))[:min(count, len(mixtures))] {
		mixture := mixtures[i]
		field := make(romstream.Field, len(member))
		for j, row := range mixture.Members {
			if err := f.fields.ReadRange(row, 0, member); err != nil {
				return nil, nil, err
			}
			floats.AddScaled(field, mixture.Weights[j], member)
		}
		mixed = append(mixed, field)
		classes = append(classes, f.labels.names[mixture.Class])
	}
	return mixed, classes, nil
}

// ClassMeans returns the mean field of each class that has cases. classes holds the class of each row of fields.
func ClassMeans(fields selection.Fields, nodes int, classes []string) (map[string]romstream.Field, error) {
	means := map[string]romstream.Field{}
	counts := map[string]float64{}
	field := make([]float64, nodes)
	for row, class := range classes {
		if err := fields.ReadRange(row, 0, field); err != nil {
			return nil, err
		}
		counts[class]++
		if means[class] == nil {
			means[class] = make(romstream.Field, nodes)
		}
		floats.Add(means[class], field)
	}
	for class, mean := range means {
		floats.Scale(1/counts[class], mean)
	}
	return means, nil
}

// Contrast says how fields differ between the classes that the model gives them, which classes holds for each row. It
// returns each class's mean field, and each node's mutual information with the class, which is nil for a single class.
func (m *Model) Contrast(ctx context.Context, mesh romstream.Mesh, fields selection.Fields, classes []string) (means map[string]romstream.Field, relevance []float64, err error) {
	means, err = ClassMeans(fields, m.MeshNodes, classes)
	if err != nil || len(means) < 2 {
		return means, nil, err
	}
	indices := make([]int, len(classes))
	for row, class := range classes {
		indices[row] = slices.Index(m.Classes, class)
	}
	measured, err := selection.Select(ctx, mesh, fields, indices, m.Seed)
	for _, value := range measured.Relevance {
		relevance = append(relevance, float64(value))
	}
	return means, relevance, err
}
