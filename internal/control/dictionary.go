package control

import (
	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/dictionary"
)

// DictionaryClass is one class of a dictionary.
type DictionaryClass struct {
	Name   string `json:"name"`
	Medoid string `json:"medoid"`
	Labels int    `json:"labels"`
	// Zero marks the class of the solutions of zeros, which needs no basis.
	Zero bool `json:"zero,omitempty"`
}

// DictionaryReport says what a dictionary is and what it is worth.
type DictionaryReport struct {
	Version    int                    `json:"version"`
	Medoids    []string               `json:"medoids"`
	Classes    []DictionaryClass      `json:"classes"`
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
	// Worth is measured on the labelled cases that were drawn at random.
	Worth dictionary.Worth `json:"projection_error"`
	// Silhouettes holds the silhouette of a new clustering, by the number of classes.
	Silhouettes map[int]float64 `json:"silhouettes"`
	// Ranks counts the labelled cases by the dimension of their span.
	Ranks map[int]int `json:"ranks"`
}

// ShowDictionary appraises the dictionary, for bases with the given number of modes.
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
	// FileBytes holds, in a BasesTransfer, the sizes of the files that stand for Basis, MedoidField and MedoidSnapshots.
	FileBytes [3]int64 `json:"file_bytes,omitzero"`
}

// ExportDictionary returns each class's basis, with at most the given number of modes.
var ExportDictionary = Operation[int, []ClassBasis]{"dictionary-bases"}

// BasesTransfer describes a transfer that holds each class's .npy files, one after the other.
type BasesTransfer struct {
	Transfer string       `json:"transfer"`
	Classes  []ClassBasis `json:"classes"`
}

// TransferDictionary is ExportDictionary for solutions of any size.
var TransferDictionary = Operation[int, BasesTransfer]{"dictionary-files"}

// Rebuilding says what a new dictionary should be. The zero value reclusters into as many classes as there are.
type Rebuilding struct {
	Classes int `json:"classes"`
	// Medoids, if set, names solved cases, and there is no clustering.
	Medoids []string `json:"medoids"`
	// Rank, if above 0, and Weights, if set, take the place of the campaign's. Resolution may come with Medoids.
	Rank       int                    `json:"rank,omitempty"`
	Weights    []float64              `json:"weights,omitempty"`
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
}

// RebuildDictionary makes a new version of the dictionary from the stored snapshots, and a model for it. Every solved
// case gets its answer again, in the new classes.
var RebuildDictionary = Operation[Rebuilding, ModelRecord]{"rebuild-dictionary"}
