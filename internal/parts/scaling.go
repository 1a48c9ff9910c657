package parts

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
)

const (
	// usualQuantile is the fluctuation that counts as a part's size. A wild case does not move it.
	usualQuantile = 0.75
	// A time counts as at least faintTime of its array's largest, so that the rounding of a steady start is not blown up.
	faintTime = 0.1
)

// Scaling puts some values of a case, whose parts have units of their own, on one scale. Nil leaves them as they are.
type Scaling struct {
	Factors []float64 `json:"factors"`
	// Floors, if set, is above 0 for a value whose logarithm is taken first. Below its floor, that goes on as a line.
	Floors []float64 `json:"floors,omitempty"`
}

// FitScaling gives each part the same fluctuation. values has a case in each row, and a column for each of the vector's
// values that at lists. floors may be nil. For one field it returns nil.
func FitScaling(p romstream.Parts, at []int, values *mat.Dense, floors []float64) *Scaling {
	if p.Len() == 0 {
		return nil
	}
	s := &Scaling{Factors: slices.Repeat([]float64{1}, len(at)), Floors: floors}
	values = s.Scaled(values)
	columns := map[Part][]int{}
	for column, value := range at {
		part := Holding(p, value)
		columns[part] = append(columns[part], column)
	}
	sizes, largest := map[Part]float64{}, map[string]float64{}
	for part, own := range columns {
		sizes[part] = fluctuation(values, own)
		largest[part.Name] = max(largest[part.Name], sizes[part])
	}
	for part, own := range columns {
		// A part that has never changed is measured by its own value.
		size := cmp.Or(max(sizes[part], faintTime*largest[part.Name]), math.Abs(values.At(0, own[0])), 1)
		for _, column := range own {
			s.Factors[column] = min(1/size, math.MaxFloat32)
		}
	}
	return s
}

// fluctuation is the usual distance of a row from the columns' medians, or the largest if most rows lie on them.
func fluctuation(values *mat.Dense, columns []int) float64 {
	rows, _ := values.Dims()
	squares := make([]float64, rows)
	for _, column := range columns {
		own := mat.Col(nil, column, values)
		median := slices.Sorted(slices.Values(own))[rows/2]
		for row, v := range own {
			squares[row] += (v - median) * (v - median)
		}
	}
	slices.Sort(squares)
	return math.Sqrt(cmp.Or(squares[int(usualQuantile*float64(rows))], squares[rows-1]))
}

// Apply scales one case's values in place.
func (s *Scaling) Apply(values []float64) {
	if s == nil {
		return
	}
	for i, floor := range s.Floors {
		if floor > 0 {
			values[i] = math.Log(max(values[i], floor)) + min(0, values[i]/floor-1)
		}
	}
	floats.Mul(values, s.Factors)
}

// Scaled returns a scaled copy of a case in each row, or for nil the values themselves.
func (s *Scaling) Scaled(values *mat.Dense) *mat.Dense {
	if s == nil {
		return values
	}
	scaled := mat.DenseCopyOf(values)
	for row := range scaled.RawMatrix().Rows {
		s.Apply(scaled.RawRowView(row))
	}
	return scaled
}

// Fits reports whether it is for so many values.
func (s *Scaling) Fits(values int) bool {
	return s == nil || (len(s.Factors) == values && (s.Floors == nil || len(s.Floors) == values))
}
