package recommender

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// A case is an outlier if its field lies outlierRatio times as far from the usual one as most do, or its solution is that
// many times as large, as after a wrong unit or a diverged solve. Learning from it would drown the modes of all others.
const (
	outlierRatio = 200
	// minScreened is the fewest cases that say what is usual.
	minScreened = 8
	// usualQuantile is the size that counts as usual. It lies above the median, since most cases may be the very same.
	usualQuantile = 0.75
	// A higher allowance survives more accidents, and takes more of a real minority for accidents.
	fewOutliers     = 2
	casesPerOutlier = 20
)

// mostOutliers is the most cases that count as accidents. More belong to the problem, like the transients of a machine
// that mostly idles.
func mostOutliers(cases int) int { return max(fewOutliers, cases/casesPerOutlier) }

// outliersFound ends a training, which then starts again without these cases.
type outliersFound []string

func (outliersFound) Error() string { return "some cases are outliers" }

// screen returns an outliersFound for the cases whose size stands out. A medoid that the user names always stays.
func screen(cases []string, sizes []float64, settings Settings) error {
	limit := outlierRatio * quantile(sizes, usualQuantile)
	var found outliersFound
	for row, size := range sizes {
		if len(sizes) >= minScreened && limit > 0 && size > limit && !slices.Contains(settings.Medoids, cases[row]) {
			found = append(found, cases[row])
		}
	}
	if found == nil || len(found) > mostOutliers(len(cases)) {
		return nil
	}
	return found
}

// deviations returns each row's distance from the median of each column.
func deviations(values *mat.Dense) []float64 {
	rows, cols := values.Dims()
	median := make([]float64, cols)
	distances := make([]float64, rows)
	kernel.For(cols, func(j int) { median[j] = quantile(mat.Col(nil, j, values), 0.5) })
	for i := range distances {
		distances[i] = floats.Distance(values.RawRowView(i), median, 2)
	}
	return distances
}
