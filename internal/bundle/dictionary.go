package bundle

import (
	"cmp"
	"encoding/json"
	"fmt"
	"path/filepath"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
)

// IndexFile names the others of a dictionary, and is written last.
const IndexFile = "dictionary.json"

// The medoids of format 1 define its classes. In format 2 the bases do.
const (
	medoidFormat = 1
	basisFormat  = 2
)

const valueOrder = "that of the solver's snapshots"

// Index is the content of IndexFile.
type Index struct {
	Format     int                   `json:"format"`
	Version    int                   `json:"version"`
	Clustering control.Clustering    `json:"clustering"`
	Medoids    []string              `json:"medoids"`
	Classes    []IndexedClass        `json:"classes"`
	Resolution dictionary.Resolution `json:"resolution"`
	Weighted   bool                  `json:"weighted,omitempty"`
	ValueOrder string                `json:"value_order"`
}

// IndexedClass names a class's files, which are shaped (modes, values), (nodes,) and (steps, values).
type IndexedClass struct {
	control.DictionaryClass
	Basis           string        `json:"basis"`
	MedoidField     string        `json:"medoid_field"`
	MedoidSnapshots string        `json:"medoid_snapshots"`
	SingularValues  []float64     `json:"singular_values"`
	Cases           []IndexedCase `json:"cases,omitempty"`
}

// IndexedCase names the files of a solved case.
type IndexedCase struct {
	Case      string `json:"case"`
	Field     string `json:"field"`
	Snapshots string `json:"snapshots"`
}

// ReadIndex reads that of a folder.
func ReadIndex(dir string) (Index, error) {
	index, err := durable.ReadJSON[Index](filepath.Join(dir, IndexFile))
	if err != nil {
		return index, fmt.Errorf("%w; give a folder that `romstream dictionary export` wrote", err)
	}
	if index.Format > basisFormat {
		return index, fmt.Errorf("the dictionary in %s has format %d and this romstream reads up to %d; use a newer romstream", dir, index.Format, basisFormat)
	}
	return index, nil
}

// Class is a class's basis, and the cases that go with it.
type Class struct {
	Basis          File
	SingularValues []float64
	// Labels counts its solved cases, and Cases lists those whose files are wanted.
	Labels int
	Cases  []string
}

// Source has the solved cases.
type Source interface {
	Field(id string) (romstream.Field, error)
	Solution(id string) (romstream.SnapshotReader, error)
}

// BasisName is the file of a class's basis.
func BasisName(class string) string { return "class-" + class + "-basis.npy" }

// Dictionary returns the files of a model's dictionary. classes may lack that of zeros.
func Dictionary(model recommender.Description, weighted bool, classes []Class, source Source) (files []Named, err error) {
	index := Index{
		Format: medoidFormat, Version: model.Dictionary, Clustering: control.ClusteringOf(model), Medoids: model.Medoids,
		Resolution: *cmp.Or(model.Resolution, &dictionary.Resolution{}), Weighted: weighted, ValueOrder: valueOrder,
	}
	if model.BasisSize > 0 {
		index.Format = basisFormat
	}
	addCase := func(id, stem string) IndexedCase {
		c := IndexedCase{Case: id, Field: stem + "-field.npy", Snapshots: stem + "-snapshots.npy"}
		var own [2]File
		if err == nil {
			own, err = filesOf(id, source)
		}
		files = append(files, Named{c.Field, own[0]}, Named{c.Snapshots, own[1]})
		return c
	}
	for k, name := range model.Classes {
		medoid := addCase(model.Medoids[k], "class-"+name+"-medoid")
		class, classErr := classAt(classes, k, model.Medoids[k], source)
		err = cmp.Or(err, classErr)
		files = append(files, Named{BasisName(name), class.Basis})
		indexed := IndexedClass{
			DictionaryClass: control.DescribeClass(model, k, class.Labels), Basis: BasisName(name),
			MedoidField: medoid.Field, MedoidSnapshots: medoid.Snapshots, SingularValues: append([]float64{}, class.SingularValues...),
		}
		for i, id := range class.Cases {
			indexed.Cases = append(indexed.Cases, addCase(id, fmt.Sprintf("class-%s-cases/%03d", name, i)))
		}
		index.Classes = append(index.Classes, indexed)
	}
	text, encodeErr := json.MarshalIndent(index, "", "  ")
	return append(files, Named{IndexFile, Bytes(append(text, '\n'))}), cmp.Or(err, encodeErr)
}

// classAt gives a class that has no basis one of no modes.
func classAt(classes []Class, k int, medoid string, source Source) (class Class, err error) {
	if k < len(classes) {
		class = classes[k]
	}
	if class.Basis.write != nil {
		return class, nil
	}
	solution, err := source.Solution(medoid)
	if err == nil {
		class.Basis = Modes(solution.Width())
	}
	return class, err
}

// filesOf returns a case's field and snapshots.
func filesOf(id string, source Source) (files [2]File, err error) {
	field, err := source.Field(id)
	if err != nil {
		return files, err
	}
	solution, err := source.Solution(id)
	if err != nil {
		return files, err
	}
	files[0] = Bytes(npy.Encode(field))
	files[1], err = Rows(solution)
	return files, err
}
