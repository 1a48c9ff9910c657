package recommender

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/internal/folds"
)

const (
	// A parameter is wide if it is above 0, and its largest value is wideRatio times its least. Over less, its logarithm
	// is nearly a line.
	wideRatio = 5
	// mostWide bounds those that are tried, at one fit each.
	mostWide = 24
	// A logarithm must bring the loss below this share. Smaller gains are noise.
	worthwhileLogarithm = 0.98
)

// chooseLogarithms returns the floors of a parts.Scaling for the unscaled values, or nil. A wide parameter is taken by its
// logarithm if the classes of left-out cases are then predicted better.
func (f *Fit) chooseLogarithms(data Data) []float64 {
	nodes := f.Model.Nodes
	wide, least := wideColumns(f.values, len(nodes)-len(data.Mesh.Parts.Parameters))
	rows := f.labels.nonzeroRows()
	nonzero := f.labels.withoutZeros(rows)
	if len(wide) == 0 || len(nonzero.names) < 2 || len(rows) < minScreened {
		return nil
	}
	order := data.Subset(rows).timeOrder()
	taskWith := func(floors []float64) kernelTask {
		values := pickRows(parts.FitScaling(data.Mesh.Parts, nodes, f.values, floors).Scaled(f.values), rows)
		r := fitModes(values, maxFieldModes)
		coefficients, _ := r.reduce(values, nil)
		return classTask(nonzero, r, folds.New(values, order, maxFolds), coefficients)
	}
	floors := make([]float64, len(nodes))
	plain := taskWith(floors)
	choice := chooseKernel(plain.reducer, plain.plan, plain.lossWith(nil))
	best := plain.lossWith(nil)(choice)
	for _, column := range wide {
		floors[column] = least[column]
		loss := taskWith(floors).lossWith(nil)(choice)
		if loss < worthwhileLogarithm*best {
			best = loss
		} else {
			floors[column] = 0
		}
	}
	return floors
}

// wideColumns lists those from the first on that are wide, the widest first, and returns each one's least value.
func wideColumns(values *mat.Dense, first int) (wide []int, least map[int]float64) {
	least, ratios := map[int]float64{}, map[int]float64{}
	for _, column := range kernel.UpTo(values.RawMatrix().Cols)[first:] {
		own := mat.Col(nil, column, values)
		least[column] = floats.Min(own)
		ratios[column] = floats.Max(own) / least[column]
		if least[column] > 0 && ratios[column] >= wideRatio {
			wide = append(wide, column)
		}
	}
	slices.SortStableFunc(wide, func(a, b int) int { return cmp.Compare(ratios[b], ratios[a]) })
	return wide[:min(len(wide), mostWide)], least
}
