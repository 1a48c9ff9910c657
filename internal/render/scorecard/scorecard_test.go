package scorecard

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/comparison"
	"github.com/romstream/romstream/learners/selection"
)

const hostile = "<script>\x1b[2J</script>"

// sample has one classifier that augmentation helps by 10 points on nodes and harms by 4 on PCA.
func sample(nodes int) *comparison.Result {
	entry := func(name string, reduction comparison.Reduction, augmented bool, accuracy float64) comparison.Entry {
		return comparison.Entry{
			Name: name, Single: name == "QDA", Reduction: reduction, Augmented: augmented,
			Test: comparison.Share{Value: accuracy, Low: accuracy - 0.05, High: accuracy + 0.04},
		}
	}
	return &comparison.Result{
		Nodes: nodes, Test: make([]string, 200),
		Classes: []comparison.Class{{Name: hostile, PureSets: []int{6, 3}, Plane: comparison.Plane{Train: [][2]float64{{0, 1}}}}, {Name: "b", Medoid: hostile}},
		Entries: []comparison.Entry{
			entry("Stacking", comparison.SelectedNodes, true, 0.85), entry("Stacking", comparison.SelectedNodes, false, 0.1),
			entry("QDA", comparison.SelectedNodes, false, 0.7), entry("QDA", comparison.SelectedNodes, true, 0.8),
			entry("QDA", comparison.PrincipalComponents, false, 0.6), entry("QDA", comparison.PrincipalComponents, true, 0.56),
		},
		Selection: selection.Study{
			Result:    selection.Result{Relevance: make([]float32, nodes)},
			Selectors: []selection.Selector{{Key: "geostatistical_mrmr", Nodes: []int{0}, Relevance: 0.05, Redundancy: 0.11, ApproximateRedundancy: 0.08}},
		},
		Augmentation: comparison.Augmentation{Cases: 90, Check: &comparison.Check{Failures: []romstream.Failure{{Case: "m", Reason: hostile}}}},
	}
}

func TestText(t *testing.T) {
	var page strings.Builder
	testkit.Check(t, New(sample(1), false).WriteText(&page))
	text := regexp.MustCompile(" +").ReplaceAllString(page.String(), " ")
	for _, want := range []string{
		"QDA 80.0 (75.0-84.0) 70.0 (65.0-74.0) 56.0 (51.0-60.0) 60.0 (55.0-64.0)",
		"Stacking 85.0 (80.0-89.0) 10.0 (5.0-14.0) - -",
		"Best of the 14 QDA on selected nodes: 70.0%", // by the order on validation, although another is better on test
		"Augmentation +3.0 points on average, from -4.0 to +10.0; better in 1 of 2 pairs",
		"Nodes over PCA +17.0 points",
		"Geostatistical mRMR 0.0500 0.1100 0.0800 -0.0600 -0.0300",
		"2, with sizes of 3 to 6 (mean 4.5)", "Exact mRMR is left out", "The solver failed on 1",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from\n%s", want, text)
		}
	}
	if strings.Contains(text, "\x1b") || strings.Contains(text, "pessimistic") {
		t.Errorf("the text steers the terminal, or speaks of a campaign:\n%q", text)
	}
}

func TestPageStandsAloneOnAnyMesh(t *testing.T) {
	rng, cloud := rand.New(rand.NewPCG(1, 1)), romstream.Mesh{Points: make([][3]float64, 100_000)}
	for node := range cloud.Points {
		cloud.Points[node] = [3]float64{1e-6 * rng.Float64(), 1e-7 * rng.Float64(), 2e-6 * rng.Float64()}
	}
	for name, mesh := range map[string]romstream.Mesh{"rod": testkit.ToyMesh(), "point": {Points: make([][3]float64, 3)}, "cloud": cloud} {
		page := string(testkit.Must(New(sample(len(mesh.Points)), true).HTML(mesh))(t))
		withoutPictures := regexp.MustCompile(`href="data:image/\w+;base64,[^"]*"`).ReplaceAllString(page, "")
		if found := regexp.MustCompile(`<script|src=|href=|url\(|NaN|Inf\b|ZgotmplZ`).FindString(withoutPictures); found != "" {
			t.Errorf("%s: the page holds %q", name, found)
		}
		if !strings.Contains(page, "&lt;script&gt;") || !strings.Contains(page, "pessimistic") || len(page) > 400_000 {
			t.Errorf("%s: the page of %d bytes is too large, or lacks the class's name or the caution", name, len(page))
		}
		if figures := strings.Count(page, "</h3><svg"); figures != 3 {
			t.Errorf("%s: there are %d figures, want 3", name, figures)
		}
	}
}
