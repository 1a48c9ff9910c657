// Package scorecard presents a comparison: as text for a terminal, as JSON, and as one self-contained HTML page.
package scorecard

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream/learners/comparison"
)

const formatVersion = 1

// Card is a comparison with what its reader must know. Its JSON is what `compare --json` prints.
type Card struct {
	Format int `json:"format"`
	// Campaign says that the cases are those that a campaign had solved.
	Campaign bool     `json:"campaign"`
	Cautions []string `json:"cautions"`
	*comparison.Result
}

// New adds the cautions that a result calls for.
func New(result *comparison.Result, campaign bool) Card {
	const fewTests = 100
	c := Card{Format: formatVersion, Campaign: campaign, Cautions: []string{}, Result: result}
	caution := func(applies bool, format string, values ...any) {
		if applies {
			c.Cautions = append(c.Cautions, fmt.Sprintf(format, values...))
		}
	}
	caution(campaign, "A campaign solves mostly the cases that it is unsure of. So these accuracies are pessimistic, "+
		"and are not the campaign's accuracy; use them only to rank the classifiers.")
	caution(len(c.Test) < fewTests, "There are only %d test cases, so the intervals are wide and the order is uncertain.", len(c.Test))
	caution(c.Augmentation.Cases == 0, "No pure set was found, so there is nothing to augment with.")
	if check := c.Augmentation.Check; check != nil && len(check.Failures) > 0 {
		caution(true, "The solver failed on %d of the mixtures, which are left out of the check. On %s: %s.", len(check.Failures), check.Failures[0].Case, check.Failures[0].Reason)
	}
	return c
}

// Column is a kind of training set.
type Column struct {
	Title     string
	reduction comparison.Reduction
	augmented bool
}

// Columns heads the table of accuracies.
func (Card) Columns() []Column {
	return []Column{
		{"Nodes, augmented", comparison.SelectedNodes, true}, {"Nodes", comparison.SelectedNodes, false},
		{"PCA, augmented", comparison.PrincipalComponents, true}, {"PCA", comparison.PrincipalComponents, false},
	}
}

// Row is a classifier, with its entry or nil for each of the Columns.
type Row struct {
	Name    string
	Entries []*comparison.Entry
}

// Rows orders the classifiers by their best accuracy on the validation cases.
func (c Card) Rows() (rows []Row) {
	for i, entry := range c.Entries {
		place := slices.IndexFunc(rows, func(r Row) bool { return r.Name == entry.Name })
		if place < 0 {
			place = len(rows)
			rows = append(rows, Row{entry.Name, make([]*comparison.Entry, len(c.Columns()))})
		}
		rows[place].Entries[c.columnOf(entry)] = &c.Entries[i]
	}
	return rows
}

func (c Card) columnOf(entry comparison.Entry) int {
	return slices.IndexFunc(c.Columns(), func(column Column) bool {
		return column.reduction == entry.Reduction && column.augmented == entry.Augmented
	})
}

// Fact is a line of the summary.
type Fact struct{ Title, Text string }

// Verdict says what did best, and what augmentation and the reductions are worth.
func (c Card) Verdict() []Fact {
	describe := func(e comparison.Entry) string {
		name := e.Name
		if e.Key != "auto" {
			name += " on " + map[comparison.Reduction]string{comparison.SelectedNodes: "selected nodes", comparison.PrincipalComponents: "PCA"}[e.Reduction]
			if e.Augmented {
				name += ", augmented"
			}
		}
		return fmt.Sprintf("%s: %s of the test cases", name, inWords(e.Test))
	}
	facts := []Fact{{"Best on validation", describe(c.Entries[0])}}
	if single := slices.IndexFunc(c.Entries, func(e comparison.Entry) bool { return e.Single }); single > 0 {
		facts = append(facts, Fact{"Best of the 14", describe(c.Entries[single])})
	}
	if c.Augmentation.Cases > 0 {
		facts = append(facts, Fact{"Augmentation", c.gain([2]int{0, 1}, [2]int{2, 3})})
	}
	return append(facts, Fact{"Nodes over PCA", c.gain([2]int{0, 2}, [2]int{1, 3})})
}

// gain describes by how much the first column of each pair beats the second, over the single classifiers.
func (c Card) gain(pairs ...[2]int) string {
	var gains []float64
	sum, wins := 0.0, 0
	for _, row := range c.Rows() {
		for _, pair := range pairs {
			if a, b := row.Entries[pair[0]], row.Entries[pair[1]]; a != nil && b != nil && a.Single {
				gain := 100 * (a.Test.Value - b.Test.Value)
				gains, sum = append(gains, gain), sum+gain
				if gain > 0 {
					wins++
				}
			}
		}
	}
	return fmt.Sprintf("%+.1f points on average, from %+.1f to %+.1f; better in %d of %d pairs",
		sum/float64(len(gains)), slices.Min(gains), slices.Max(gains), wins, len(gains))
}

// Setup says what the comparison ran on.
func (c Card) Setup() []Fact {
	origin := "as named in the labels"
	if c.MedoidsGiven {
		origin = "by the nearest medoid; the medoids were fixed before this split, and are training cases"
	} else if c.Classes[0].Medoid != "" {
		origin = "by the nearest medoid; the medoids were found among the training cases alone"
	}
	facts := []Fact{
		{"Cases", fmt.Sprintf("%d to train, %d to choose settings, %d to test (seed %d)", len(c.Train), len(c.Validation), len(c.Test), c.Seed)},
		{"Classes", fmt.Sprintf("%d, %s", len(c.Classes), origin)},
		{"Features", fmt.Sprintf("%d of %d nodes, or %d principal components with %.2f%% of the variance",
			len(c.Selection.Selectors[0].Nodes), c.Nodes, c.PCA.Modes, 100*c.PCA.Variance)},
	}
	if c.Noise > 0 {
		facts = append(facts, Fact{"Noise", fmt.Sprintf("%g standard deviations, injected into the networks other than auto's", c.Noise)})
	}
	return facts
}

// Mixtures says what augmentation made, and how much of it is wrong.
func (c Card) Mixtures() []Fact {
	var sizes []int
	for _, class := range c.Classes {
		sizes = append(sizes, class.PureSets...)
	}
	if len(sizes) == 0 {
		return []Fact{{"Pure sets", "none"}}
	}
	wrong := "not measured; give --solver to solve a sample of the mixtures"
	if check := c.Augmentation.Check; check != nil {
		wrong = fmt.Sprintf("%d of %d solved mixtures: %s", check.Wrong.Count, check.Wrong.Total, inWords(check.Wrong))
	}
	return []Fact{
		{"Pure sets", fmt.Sprintf("%d, with sizes of %s", len(sizes), describeSizes(sizes))},
		{"Mixtures", fmt.Sprintf("%d, of the %d training cases that are in a pure set", c.Augmentation.Cases, c.Augmentation.Members)},
		{"Wrongly labelled", wrong},
	}
}

func describeSizes(sizes []int) string {
	if len(sizes) == 0 {
		return "-"
	}
	if slices.Min(sizes) == slices.Max(sizes) {
		return fmt.Sprint(sizes[0])
	}
	sum := 0
	for _, size := range sizes {
		sum += size
	}
	return fmt.Sprintf("%d to %d (mean %.1f)", slices.Min(sizes), slices.Max(sizes), float64(sum)/float64(len(sizes)))
}

func percent(share float64) string { return fmt.Sprintf("%.1f", 100*share) }

func inWords(s comparison.Share) string {
	return fmt.Sprintf("%s%% (%s to %s)", percent(s.Value), percent(s.Low), percent(s.High))
}

func selectorName(key string) string {
	return map[string]string{
		"geostatistical_mrmr": "Geostatistical mRMR", "information_filter": "Mutual-information filter",
		"geometric_filter": "Geometric filter", "exact_mrmr": "Exact mRMR",
	}[key]
}

// SelectorTable is the paper's Table 1, with its heading.
func (c Card) SelectorTable() [][]string {
	table := [][]string{{"Selector", "Relevance D", "Redundancy R", "Approximate R", "D − R", "D − approximate R"}}
	for _, s := range c.Selection.Selectors {
		row := []string{selectorName(s.Key)}
		for _, v := range []float64{s.Relevance, s.Redundancy, s.ApproximateRedundancy, s.Relevance - s.Redundancy, s.Relevance - s.ApproximateRedundancy} {
			row = append(row, fmt.Sprintf("%.4f", v))
		}
		table = append(table, row)
	}
	return table
}

// SelectorNote says why exact mRMR is missing, if it is.
func (c Card) SelectorNote() string {
	if c.Selection.Selectors[len(c.Selection.Selectors)-1].Key == "exact_mrmr" {
		return ""
	}
	return "Exact mRMR is left out: it would take too long on this many nodes and cases."
}

// ClassTable counts each class's cases and pure sets, under a heading.
func (c Card) ClassTable() [][]string {
	table := [][]string{{"Class", "Train", "Validation", "Test", "Pure sets", "Their sizes"}}
	for _, class := range c.Classes {
		name := class.Name
		if class.Medoid != "" {
			name += " (medoid " + class.Medoid + ")"
		}
		table = append(table, []string{
			name, fmt.Sprint(class.Train), fmt.Sprint(class.Validation), fmt.Sprint(class.Test), fmt.Sprint(len(class.PureSets)), describeSizes(class.PureSets),
		})
	}
	return table
}
