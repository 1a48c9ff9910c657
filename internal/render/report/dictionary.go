package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/learners/dictionary"
)

// WriteDictionary writes a dictionary's appraisal.
func WriteDictionary(w io.Writer, r control.DictionaryReport) error {
	var p page
	p.line("Dictionary", "%d", r.Version)
	summary := control.ModelSummary{Resolution: r.Resolution}
	p.rank(summary)
	p.warnings(summary.ClassWarnings())
	p.WriteString("\n")
	rows := [][]string{{"class", "medoid", "labels"}}
	for _, class := range r.Classes {
		if class.Zero {
			class.Medoid += ", all zeros"
		}
		rows = append(rows, []string{class.Name, class.Medoid, strconv.Itoa(class.Labels)})
	}
	p.table(rows)
	p.worth(r.Worth)
	p.WriteString("\nSilhouette of a new clustering (near 1, classes stand apart; near 0, they cut up a continuum):\n")
	rows = [][]string{{"  classes"}, {"  silhouette"}}
	for _, classes := range slices.Sorted(maps.Keys(r.Silhouettes)) {
		rows[0], rows[1] = append(rows[0], strconv.Itoa(classes)), append(rows[1], fmt.Sprintf("%.2f", r.Silhouettes[classes]))
	}
	p.table(rows)
	if len(r.Ranks) > 1 {
		p.WriteString("\nThe cases' spans differ in dimension")
		if r.Resolution == nil || !r.Resolution.Found {
			p.WriteString(", so the classes may split by that alone; `dictionary rebuild` evens it out")
		}
		p.WriteString(".\n")
		for _, rank := range slices.Sorted(maps.Keys(r.Ranks)) {
			p.printf("  %d cases have rank %d\n", r.Ranks[rank], rank)
		}
	}
	return p.writeTo(w)
}

func (p *page) worth(w dictionary.Worth) {
	if w.Cases < 2 {
		p.WriteString("\nToo few cases were drawn at random to say whether the dictionary pays.\n")
		return
	}
	p.printf("\nProjection error with %d modes, on %d random cases that the bases were built without:\n", w.Modes, w.Cases)
	percent := func(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }
	p.table([][]string{{"  recommended local basis", percent(w.Recommended)}, {"  best local basis", percent(w.BestLocal)}, {"  one global basis", percent(w.Global)}})
	if w.Pays {
		p.printf("The dictionary pays: it cuts the error of one global basis by %.0f%%.\n", 100*(1-w.Recommended/w.Global))
	} else {
		p.WriteString("The dictionary does not pay: one global basis of this size does about as well, or better. Other --modes or classes may.\n")
	}
}

// savedClass is a class in dictionary.json.
type savedClass struct {
	control.DictionaryClass
	// The files are shaped (modes, values), (nodes,) and (steps, values).
	Basis           string    `json:"basis"`
	MedoidField     string    `json:"medoid_field"`
	MedoidSnapshots string    `json:"medoid_snapshots"`
	SingularValues  []float64 `json:"singular_values"`
}

// SaveDictionary writes each class's files into dir, and then dictionary.json, which names them. files gives the
// content of their transfer.
func SaveDictionary(dir string, bases []control.ClassBasis, files io.Reader) error {
	index := struct {
		Format     int                   `json:"format"`
		Version    int                   `json:"version"`
		Medoids    []string              `json:"medoids"`
		Classes    []savedClass          `json:"classes"`
		Resolution dictionary.Resolution `json:"resolution"`
		Weighted   bool                  `json:"weighted,omitempty"`
	}{Format: 1}
	err := durable.MakeDir(dir)
	for class, b := range bases {
		save := func(what string, size int64) string {
			name := fmt.Sprintf("class-%d-%s.npy", class, what)
			if err == nil {
				err = durable.Write(filepath.Join(dir, name), func(file io.Writer) error {
					_, err := io.CopyN(file, files, size)
					return err
				})
			}
			return name
		}
		index.Version = b.Dictionary
		index.Resolution = b.Resolution
		index.Weighted = b.Weighted
		index.Medoids = append(index.Medoids, b.Medoid)
		index.Classes = append(index.Classes, savedClass{
			b.DictionaryClass, save("basis", b.FileBytes[0]), save("medoid-field", b.FileBytes[1]),
			save("medoid-snapshots", b.FileBytes[2]), append([]float64{}, b.SingularValues...),
		})
	}
	text, encodeErr := json.MarshalIndent(index, "", "  ")
	err = errors.Join(err, encodeErr)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, "dictionary.json"), append(text, '\n'))
}
