package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/dictionary"
)

// WriteDictionary writes a dictionary's appraisal.
func WriteDictionary(w io.Writer, r control.DictionaryReport) error {
	var p page
	p.line("Dictionary", "%d", r.Version)
	summary := control.ModelSummary{Resolution: r.Resolution, BasisSize: r.BasisSize}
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
	p.choices(r)
	if r.BasisSize > 0 {
		return p.writeTo(w)
	}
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
	p.table([][]string{{"  recommended local basis", Error(w.Recommended)}, {"  best local basis", Error(w.BestLocal)}, {"  one global basis", Error(w.Global)}})
	if w.Pays {
		p.printf("The dictionary pays: it cuts the error of one global basis by %.0f%%.\n", 100*(1-w.Recommended/w.Global))
	} else {
		p.WriteString("The dictionary does not pay, as far as these cases show: it is not clearly better than one global basis of this size.\n")
	}
}

func choiceName(c dictionary.Choice) string {
	switch {
	case c.Classes == 1:
		return "one global basis"
	case c.ByProjection:
		return fmt.Sprintf("%d classes by projection", c.Classes)
	}
	return fmt.Sprintf("%d Grassmann classes", c.Classes)
}

// choices has a row for each dictionary, and a column for each size.
func (p *page) choices(r control.DictionaryReport) {
	if len(r.Choices) == 0 {
		return
	}
	rows := [][]string{{"  modes"}}
	var advised dictionary.Choice
	for _, c := range r.Choices {
		if !slices.Contains(rows[0], strconv.Itoa(c.Modes)) {
			rows[0] = append(rows[0], strconv.Itoa(c.Modes))
		}
		row := slices.IndexFunc(rows, func(row []string) bool { return row[0] == "  "+choiceName(c) })
		if row < 0 {
			row = len(rows)
			rows = append(rows, []string{"  " + choiceName(c)})
		}
		cell := Error(c.Error)
		if c.Advised {
			cell += " *"
		}
		if c.Advised && c.Modes == r.Worth.Modes {
			advised = c
		}
		rows[row] = append(rows[row], cell)
	}
	p.WriteString("\nWhat the same solves could give, if each case got its true class. A star marks the simplest that no other clearly beats:\n")
	p.table(rows)
	p.printf("Advice for %d modes: %s", advised.Modes, advice(r, advised))
}

func advice(r control.DictionaryReport, c dictionary.Choice) string {
	classes := len(slices.DeleteFunc(slices.Clone(r.Classes), func(class control.DictionaryClass) bool { return class.Zero }))
	flags := "--clustering grassmann"
	if c.ByProjection {
		flags = fmt.Sprintf("--clustering projection --basis-size %d", c.Modes)
	}
	switch {
	case c.Classes == 1:
		return "one global basis will do; classes gain too little.\n"
	case c.Classes == classes && ((c.ByProjection && r.BasisSize == c.Modes) || (!c.ByProjection && r.BasisSize == 0)):
		return "keep this dictionary.\n"
	}
	return fmt.Sprintf("%s. That needs no new solve:\n  romstream dictionary rebuild %s --classes %d\n", choiceName(c), flags, c.Classes)
}
