package recommender

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/learners/dictionary"
)

// Refinement says whether a training may replace the bases of a dictionary by projection error. The zero value keeps them.
type Refinement struct {
	// Unseen lists cases that the bases were found without. They are replaced if those show new ones to be clearly better.
	Unseen []string
	// Always replaces them in any case.
	Always bool
}

// Bases returns each class's, but for that of zeros, if this training has found a dictionary by projection error.
func (f *Fit) Bases() []dictionary.Modes { return f.labels.bases }

// labelByProjection is label for classes that bases define. Those of the last training are the ones that stand, if it
// had the same medoids.
func labelByProjection(ctx context.Context, data Data, settings Settings, known labels) (l labels, err error) {
	stands := len(settings.Medoids) > 0
	l = labels{cases: data.Cases, resolution: &dictionary.Resolution{Rank: settings.Rank}, medoidCases: settings.Medoids, basisSize: settings.BasisSize}
	if settings.Resolution != nil {
		l.resolution = settings.Resolution
	}
	l.extended = stands && slices.Equal(settings.Medoids, known.medoidCases)
	if !l.extended {
		known = labels{}
		l.guestCases = settings.Medoids[:min(len(settings.Medoids), len(data.MedoidReaders))]
	}
	clustering, err := l.readSolutions(ctx, data, settings, known)
	if err != nil {
		return labels{}, err
	}
	l.distances = clustering.Distances(known.distances, l.solutions)
	l.dictionary = known.dictionary
	if !l.extended {
		l.dictionary = clustering.Around(l.guests)
	}
	switch {
	case !stands:
		l.dictionary, l.medoids = clustering.Cluster(l.solutions, l.distances, settings.Classes)
	case settings.Refine.Always || dictionary.ClearlyImproves(l.dictionary, l.solutions, l.rowsOf(settings.Refine.Unseen)):
		l.dictionary, l.medoids = dictionary.Refine(l.dictionary, l.solutions, l.distances, settings.Classes)
	default:
		l.medoids = l.rowsOf(settings.Medoids)
		if len(l.medoids) < len(settings.Medoids) {
			l.medoids = nil
		}
		return l, l.classify(known.toClasses)
	}
	l.bases, err = dictionary.FoundModes(l.dictionary, data.Solution)
	if err == nil {
		err = l.adoptClusters(settings)
	}
	if err != nil {
		return labels{}, err
	}
	return l, l.classify(nil)
}

// rowsOf passes over the ids that are not among the cases.
func (l labels) rowsOf(ids []string) (rows []int) {
	for _, id := range ids {
		row := slices.Index(l.cases, id)
		if row >= 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

const (
	// leastError keeps a basis that holds a solution whole from making every loss large.
	leastError = 1e-4
	// leastLoss tells a loss that is next to nothing from one that is not known.
	leastLoss = 1e-9
	// priorStake counts as one more wrong answer.
	priorStake = 0.3
)

// heldStake is what a wrong answer has cost on average, as a share of the error in the basis that it named.
func (f *Fit) heldStake() float64 {
	sum, count := priorStake, 1.0
	for i, row := range f.heldRows {
		errors, answer := f.labels.toClasses[row], floats.MaxIdx(f.held.RawRowView(i))
		if answer != f.labels.classes[row] && answer < len(errors) {
			sum += (errors[answer] - floats.Min(errors)) / max(leastError, errors[answer])
			count++
		}
	}
	return sum / count
}

// expectedLoss is the chance of each other class, times what it would save. A predicted margin misses by about a Laplace
// variable, so one that has the wrong sign is as large as the expected miss. Mistaking zeros costs all.
func (m *Model) expectedLoss(p *Prediction, best int) float64 {
	stake := m.learnt.Stake
	if best < len(p.distances) {
		stake = p.expectedMiss / (max(leastError, p.distances[best]) + p.expectedMiss)
	}
	stake = min(1, stake*max(1, p.Novelty))
	loss := 0.0
	for class, chance := range p.Probabilities {
		switch {
		case class == best:
		case max(class, best) >= m.nonzeroClasses():
			loss += chance
		default:
			loss += chance * stake
		}
	}
	if len(p.Probabilities) == 1 {
		loss = 1 - p.Confidence
	}
	return max(leastLoss, loss)
}
