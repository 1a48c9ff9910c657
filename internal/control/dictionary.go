package control

import (
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
)

// Clustering names what makes a class.
type Clustering = recommender.Clustering

// ErrMedoidsByProjection refuses two ways to define the classes at once.
var ErrMedoidsByProjection = errors.New("with --clustering projection, bases define the classes, and medoids cannot; leave out --medoids, or give --clustering grassmann")

// ClusteringOf is empty for classes that the user names.
func ClusteringOf(d recommender.Description) Clustering {
	switch {
	case len(d.Medoids) == 0:
		return ""
	case d.BasisSize > 0:
		return recommender.Projection
	}
	return recommender.Grassmann
}

// DictionaryClass is one class of a dictionary.
type DictionaryClass struct {
	Name   string `json:"name"`
	Medoid string `json:"medoid"`
	Labels int    `json:"labels"`
	// Zero marks the class of the solutions of zeros, which needs no basis.
	Zero bool `json:"zero,omitempty"`
}

// DescribeClass takes the number of the class's solved cases.
func DescribeClass(d recommender.Description, class, labels int) DictionaryClass {
	return DictionaryClass{Name: d.Classes[class], Medoid: d.Medoids[class], Labels: labels, Zero: d.ZeroClass && class == len(d.Classes)-1}
}

// DictionaryReport says what a dictionary is and what it is worth.
type DictionaryReport struct {
	Version    int                    `json:"version"`
	Medoids    []string               `json:"medoids"`
	Classes    []DictionaryClass      `json:"classes"`
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
	Clustering Clustering             `json:"clustering"`
	BasisSize  int                    `json:"basis_size,omitempty"`
	// Choices sets other dictionaries from the same solves beside it.
	Choices []dictionary.Choice `json:"choices"`
	// Worth is measured on the labelled cases that were drawn at random.
	Worth dictionary.Worth `json:"projection_error"`
	// Silhouettes holds the silhouette of a new clustering, by the number of classes.
	Silhouettes map[int]float64 `json:"silhouettes"`
	// Ranks counts the labelled cases by the dimension of their span.
	Ranks map[int]int `json:"ranks"`
}

// ShowDictionary appraises the dictionary, for bases with the given number of modes, or of its own size for 0.
var ShowDictionary = Operation[int, DictionaryReport]{"dictionary"}

// ClassBasis is what a reduced-order model of one class is built from.
type ClassBasis struct {
	DictionaryClass
	Dictionary int                   `json:"dictionary"`
	Resolution dictionary.Resolution `json:"resolution"`
	// Weighted says that the modes are orthonormal only once the campaign's weights multiply them.
	Weighted bool `json:"weighted,omitempty"`
	// Basis holds orthonormal POD modes of the class's snapshots, one in each row, and SingularValues their weights.
	Basis           romstream.Snapshots `json:"basis"`
	SingularValues  []float64           `json:"singular_values"`
	MedoidField     romstream.Field     `json:"medoid_field"`
	MedoidSnapshots romstream.Snapshots `json:"medoid_snapshots"`
}

// ExportDictionary returns each class's basis, with at most the given number of modes.
var ExportDictionary = Operation[int, []ClassBasis]{"dictionary-bases"}

// BasesRequest says which of a dictionary's files are wanted.
type BasesRequest struct {
	// Modes is the most of each basis, or 0 for the usual number.
	Modes int `json:"modes"`
	// Cases is the most solved cases of each class whose fields and snapshots come too.
	Cases int `json:"cases"`
	// Model, if above 0, asks for the very bases that reduced solves get with that version's answers.
	Model int `json:"model,omitempty"`
}

// TransferDictionary is ExportDictionary for solutions of any size.
var TransferDictionary = Operation[BasesRequest, Files]{"dictionary-files"}

// Rebuilding says what a new dictionary should be. The zero value reclusters into as many classes as there are.
type Rebuilding struct {
	Classes int `json:"classes"`
	// Medoids, if set, names solved cases, and there is no clustering.
	Medoids []string `json:"medoids"`
	// Rank, if above 0, and Weights, if set, take the place of the campaign's. Resolution may come with Medoids.
	Rank       int                    `json:"rank,omitempty"`
	Weights    []float64              `json:"weights,omitempty"`
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
	// Clustering and BasisSize, if set, take the place of the dictionary's.
	Clustering Clustering `json:"clustering,omitempty"`
	BasisSize  int        `json:"basis_size,omitempty"`
}

// RebuildDictionary makes a new version of the dictionary from the stored snapshots, and a model for it. Every solved
// case gets its answer again, in the new classes.
var RebuildDictionary = Operation[Rebuilding, ModelRecord]{"rebuild-dictionary"}
