package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/estimate"
)

// Figure is a row of a quantity's estimate, in words.
type Figure struct{ Name, Value, Bounds, Sampling string }

// Figures lists the mean, the quantiles and the exceedances.
func Figures(d control.Distribution) []Figure {
	figures := []Figure{valueFigure("mean", d.Mean)}
	for _, text := range ascending(d.Quantiles) {
		share, _ := strconv.ParseFloat(text, 64)
		figures = append(figures, valueFigure(fmt.Sprintf("%.6g%% quantile", 100*share), d.Quantiles[text]))
	}
	for _, text := range ascending(d.Above) {
		figures = append(figures, shareFigure("chance above "+text, d.Above[text]))
	}
	return figures
}

func ascending(byNumber map[string]estimate.Bounds) []string {
	return slices.SortedFunc(maps.Keys(byNumber), func(a, b string) int {
		first, _ := strconv.ParseFloat(a, 64)
		second, _ := strconv.ParseFloat(b, 64)
		return cmp.Or(cmp.Compare(first, second), cmp.Compare(a, b))
	})
}

// valueFigure writes as many digits as give two of the bounds' width.
func valueFigure(name string, b estimate.Bounds) Figure {
	digits := 6.0
	if b.High > b.Low {
		size := max(math.Abs(b.Low), math.Abs(b.High))
		digits = min(9, max(3, 2+math.Floor(math.Log10(size))-math.Floor(math.Log10(b.High-b.Low))))
	}
	write := func(v float64) string { return strconv.FormatFloat(v, 'g', int(digits), 64) }
	f := Figure{Name: name, Value: write(b.Value), Bounds: write(b.Low) + " to " + write(b.High), Sampling: fmt.Sprintf("± %.2g", b.Sampling)}
	if b.Open {
		f.Bounds += " *"
	}
	return f
}

func shareFigure(name string, b estimate.Bounds) Figure {
	write := func(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }
	return Figure{Name: name, Value: write(b.Value), Bounds: write(b.Low) + " to " + write(b.High), Sampling: fmt.Sprintf("± %.2g%%", 100*b.Sampling)}
}

// Basis says in sentences what a quantity's estimate rests on, and what it is worth.
func Basis(d control.Distribution) []string {
	standIns := "the predictions"
	if d.Reduced > 0 {
		standIns = fmt.Sprintf("%d values of the reduced model", d.Reduced)
	}
	if d.Solved+d.Failed == d.Cases {
		return append([]string{fmt.Sprintf("All %d cases have been tried, so nothing is estimated.", d.Cases)}, failures(d)...)
	}
	sentences := []string{fmt.Sprintf("Of %d cases, %d are solved; %d random solves correct %s.", d.Cases, d.Solved, d.Random, standIns)}
	if d.SolvesToHalve > 0 {
		sentences = append(sentences, fmt.Sprintf("Plain sampling would need %d solves for this precision of the mean; %d more random ones would halve its bounds.", d.PlainSolves, d.SolvesToHalve))
	}
	open := d.Mean.Open
	for _, b := range d.Quantiles {
		open = open || b.Open
	}
	if open {
		sentences = append(sentences, "* Too few random solves for a firm bound; the farthest value seen or predicted stands in. --strategy estimate or a higher --budget gives more.")
	}
	return append(sentences, failures(d)...)
}

func failures(d control.Distribution) []string {
	if d.Failed+d.LikelyFailed == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Left out: %d solves that gave no value, and about %d unsolved cases that would not, or %s in all. They may be the worst cases.",
		d.Failed, d.LikelyFailed, Percent(float64(d.Failed+d.LikelyFailed)/float64(d.Cases)))}
}

// Scope says what the bounds mean, and which cases are left out.
func Scope(e control.Estimate) []string {
	sentences := []string{"The bounds are for what solving all these cases would give. Other cases of the same kind would differ by the campaign's own error."}
	if e.BeforeChange > 0 {
		sentences = append(sentences, fmt.Sprintf("Left out: %d cases from before the physics changed.", e.BeforeChange))
	}
	if e.Readings > 0 {
		sentences = append(sentences, fmt.Sprintf("Left out: %d readings of sensors.", e.Readings))
	}
	return sentences
}

// WriteQuantities writes their part of an estimate.
func WriteQuantities(w io.Writer, e control.Estimate) error {
	e.Shares = nil
	var p page
	p.WriteString("\n")
	p.estimate(e)
	return p.writeTo(w)
}

// WriteEstimate writes the classes' shares too.
func WriteEstimate(w io.Writer, e control.Estimate) error {
	var p page
	if len(e.Quantities) == 0 {
		p.WriteString("No solved case has a quantity. Have the solver write {quantities}, or give --quantity to run or serve.\n\n")
	}
	p.estimate(e)
	return p.writeTo(w)
}

func (p *page) estimate(e control.Estimate) {
	for _, name := range slices.Sorted(maps.Keys(e.Quantities)) {
		p.figures(name, Figures(e.Quantities[name]), Basis(e.Quantities[name]))
	}
	var shares []Figure
	for _, class := range slices.Sorted(maps.Keys(e.Shares)) {
		shares = append(shares, shareFigure(class, e.Shares[class]))
	}
	if len(shares) > 0 {
		p.figures("share of each class", shares, nil)
	}
	for _, sentence := range Scope(e) {
		p.printf("%s\n", sentence)
	}
}

func (p *page) figures(title string, figures []Figure, sentences []string) {
	rows := [][]string{{title, "estimate", "95% bounds", "campaign's own error"}}
	for _, f := range figures {
		rows = append(rows, []string{"  " + f.Name, f.Value, f.Bounds, f.Sampling})
	}
	p.table(rows)
	for _, sentence := range sentences {
		p.printf("  %s\n", sentence)
	}
	p.WriteString("\n")
}
