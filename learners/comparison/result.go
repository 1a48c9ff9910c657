package comparison

import (
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/selection"
)

// Result is all that a comparison found.
type Result struct {
	Seed  uint64  `json:"seed"`
	Noise float64 `json:"noise"`
	Nodes int     `json:"nodes"`
	// Train, Validation and Test list the cases of each part.
	Train      []string `json:"train"`
	Validation []string `json:"validation"`
	Test       []string `json:"test"`
	Classes    []Class  `json:"classes"`
	// MedoidsGiven says that the medoids were fixed beforehand, and not found among the training cases.
	MedoidsGiven bool `json:"medoids_given"`

	// Entries is the paper's Table 2, the best on the validation cases first.
	Entries []Entry `json:"entries"`
	// Selection is the paper's Table 1, on the training cases.
	Selection    selection.Study `json:"selection"`
	PCA          PCA             `json:"pca"`
	Augmentation Augmentation    `json:"augmentation"`
}

// Class describes one class.
type Class struct {
	Name   string `json:"name"`
	Medoid string `json:"medoid,omitempty"`
	// Train, Validation and Test count its cases in each part.
	Train      int `json:"train"`
	Validation int `json:"validation"`
	Test       int `json:"test"`
	// PureSets holds the size of each of its pure sets, the largest first.
	PureSets []int `json:"pure_sets"`
	Plane    Plane `json:"plane"`
}

// Plane places a class's cases in the plane that LDA finds for the training cases' selected nodes.
type Plane struct {
	Train      [][2]float64 `json:"train"`
	Validation [][2]float64 `json:"validation"`
}

// Reduction says how a field becomes a few features.
type Reduction string

// The reductions.
const (
	SelectedNodes       Reduction = "selection"
	PrincipalComponents Reduction = "pca"
)

// Entry is one classifier on one kind of training set, with the settings that did best on the validation cases.
type Entry struct {
	// Key names the classifier for programs, and Name for people.
	Key  string `json:"key"`
	Name string `json:"name"`
	// Single is false for the ensembles and for auto.
	Single    bool      `json:"single"`
	Reduction Reduction `json:"reduction"`
	Augmented bool      `json:"augmented"`
	Settings  string    `json:"settings"`
	// Validation is optimistic, since the settings were chosen for it.
	Validation Share `json:"validation"`
	Test       Share `json:"test"`
}

// Share is a count out of a total, with the ends of its 95% Wilson interval.
type Share struct {
	Count int     `json:"count"`
	Total int     `json:"total"`
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

func newShare(count, total int) Share {
	const z = 1.959964
	k, n := float64(count), float64(total)
	centre := (k + z*z/2) / (n + z*z)
	half := z * math.Sqrt(k*(n-k)/n+z*z/4) / (n + z*z)
	return Share{count, total, k / n, max(0, centre-half), min(1, centre+half)}
}

// PCA describes the principal components.
type PCA struct {
	Modes int `json:"modes"`
	// Variance is their share of the training fields' variance.
	Variance float64 `json:"variance"`
}

// Augmentation describes the augmented training set.
type Augmentation struct {
	// Cases counts the mixtures that are added. It is 0 if there is no pure set.
	Cases int `json:"cases"`
	// Members counts the training cases that are in a pure set.
	Members int `json:"members"`
	// Check is nil without a solver.
	Check *Check `json:"check,omitempty"`
}

// Check is the solver's verdict on a random sample of the mixtures.
type Check struct {
	// Wrong is the share of the solved ones whose class is not that of their pure set.
	Wrong    Share               `json:"wrong"`
	Failures []romstream.Failure `json:"failures,omitempty"`
}
