// Package dictionary turns solver snapshots into classes: around medoids, by the Grassmann distances between the spaces
// that the snapshots span, or around the bases that leave the least projection error.
package dictionary

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// Directions whose singular value is below this share of the largest are rounding noise, for snapshots that were
// written in single and in double precision.
const (
	singleNoise = 2e-7
	doubleNoise = 1e-12
)

// Span is the space that a case's snapshots span, held as an orthonormal basis.
type Span struct {
	// basis is shaped (rank, coordinates), the strongest direction first. The coordinates are the solution's own values,
	// or those of a frame if it has an origin. Any that are missing are 0.
	basis  kernel.Matrix[float64]
	origin *origin
	// ownFactor is the Cholesky factor of the products between the directions that the origin gives.
	ownFactor kernel.Matrix[float64]
	// weights, shaped (steps, rank), rebuilds the snapshots from the basis.
	weights kernel.Matrix[float64]
	// rounding is the norm of the error with which the snapshots were written, as a share of their own.
	rounding float64
}

// NewSpan returns the span of snapshots that pass their Check. A maxRank above 0 keeps only that many leading
// singular directions. Snapshots of zeros have rank 0.
func NewSpan(snapshots romstream.Snapshots, maxRank int) Span {
	return Resolution{Rank: maxRank}.narrow(weightedSpan(snapshots, Options{}))
}

// weightedSpan keeps every direction that the floating-point precision of the snapshots resolves.
func weightedSpan(snapshots romstream.Snapshots, options Options) Span {
	steps, width := len(snapshots), snapshots.Width()
	arena := arenas.Get().(*kernel.Arena)
	defer arenas.Put(arena)
	arena.Reset()
	rows := arena.Matrix(steps, width)
	for step, snapshot := range snapshots {
		copy(rows.Row(step), snapshot)
	}
	noise := precisionOf(rows.Data)
	span := Span{basis: kernel.New[float64](0, width), rounding: roundingOf(rows.Data, noise == singleNoise)}
	for step := range steps {
		options.weigh(rows.Row(step), 0, width)
	}
	if largest(rows.Data) > 0 {
		span.basis = basisOf(rows, 0, noise, nil)
	}
	span.weights = kernel.New[float64](steps, span.Rank())
	for step, snapshot := range snapshots {
		weighted := rows.Row(step)
		copy(weighted, snapshot)
		options.weigh(weighted, 0, width)
		for i := range span.Rank() {
			span.weights.Row(step)[i] = floats.Dot(weighted, span.basis.Row(i))
		}
	}
	return span
}

func precisionOf(values []float64) float64 {
	for _, v := range values {
		if float64(float32(v)) != v {
			return doubleNoise
		}
	}
	return singleNoise
}

// basisOf returns the leading singular directions of the rows, which it overwrites. It leaves out those whose
// singular value is not above the share noise of the largest.
func basisOf(rows kernel.Matrix[float64], maxRank int, noise float64, arena *kernel.Arena) kernel.Matrix[float64] {
	// Scaling keeps the squares of very small or large values in range.
	floats.Scale(1/max(1e-300, largest(rows.Data)), rows.Data)
	orthogonalise(rows, rows.Cols)
	order, norms := strongest(rows, maxRank, noise, arena)
	basis := arena.Matrix(len(order), rows.Cols)
	for i, row := range order {
		floats.ScaleTo(basis.Row(i), 1/max(1e-300, norms[row]), rows.Row(row))
	}
	return basis
}

// strongest lists the rows that basisOf keeps, the longest first, and returns the norms of all.
func strongest(rows kernel.Matrix[float64], maxRank int, noise float64, arena *kernel.Arena) (order []int, norms []float64) {
	norms = arena.Floats(rows.Rows)
	order = arena.Ints(rows.Rows)
	for i := range norms {
		norms[i], order[i] = floats.Norm(rows.Row(i), 2), i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(norms[b], norms[a]) })
	rank := 1
	for rank < len(norms) && rank != maxRank && norms[order[rank]]/norms[order[0]] > noise {
		rank++
	}
	return order[:rank], norms
}

// Size is the norm of the snapshots, as far as they lie in the span.
func (s Span) Size() (size float64) {
	for step := range s.Steps() {
		size = math.Hypot(size, floats.Norm(s.weights.Row(step), 2))
	}
	return size
}

// Truncated keeps the leading directions, if maxRank is above 0.
func (s Span) Truncated(maxRank int) Span {
	if maxRank > 0 && maxRank < s.Rank() {
		s.basis = kernel.View(maxRank, s.Coordinates(), s.basis.Data)
		s.weights.Cols = maxRank
	}
	return s
}

func (s Span) isZero() bool { return s.Rank() == 0 }

// strength is the singular value of a direction, as a share of the first.
func (s Span) strength(direction int) float64 {
	var first, own float64
	for step := range s.Steps() {
		first = math.Hypot(first, s.weights.Row(step)[0])
		own = math.Hypot(own, s.weights.Row(step)[direction])
	}
	return own / first
}

// shares yields each direction's share of the squares of the snapshots.
func (s Span) shares() iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		size := s.Size()
		for direction := range s.Rank() {
			share := 0.0
			for step := range s.Steps() {
				part := s.weights.Row(step)[direction] / size
				share += part * part
			}
			if !yield(direction, share) {
				return
			}
		}
	}
}

// rankAbove counts the first direction, and the others whose strength exceeds a floor.
func (s Span) rankAbove(floor float64) int {
	rank := min(1, s.Rank())
	for rank < s.Rank() && s.strength(rank) > floor {
		rank++
	}
	return rank
}

// Steps is the number of snapshots that the span was made of.
func (s Span) Steps() int { return s.weights.Rows }

// AddSnapshot adds a multiple of one of those snapshots, as far as it lies in the span, to dst.
func (s Span) AddSnapshot(dst []float64, factor float64, step int) {
	shared := min(len(dst), s.Coordinates())
	for i, weight := range s.weights.Row(step) {
		floats.AddScaled(dst[:shared], factor*weight, s.basis.Row(i)[:shared])
	}
}

// Basis returns a copy of the orthonormal directions.
func (s Span) Basis() romstream.Snapshots {
	return slices.Collect(slices.Chunk(slices.Clone(s.basis.Data), s.basis.Cols))
}

// Rank is the dimension of the span.
func (s Span) Rank() int { return s.basis.Rows }

// Width is the number of values in each snapshot.
func (s Span) Width() int {
	if s.origin != nil {
		return s.origin.snapshots.Width()
	}
	return s.basis.Cols
}

// Coordinates is the length of the vectors that stand for its snapshots. It is the Width for a span of NewSpan.
func (s Span) Coordinates() int { return s.basis.Cols }

// Distance is the Grassmann distance between spans of equal width and any ranks k and l:
// sqrt(|k−l|·π²/4 + Σθᵢ²), over the min(k, l) principal angles θᵢ.
func Distance(a, b Span) float64 { return distance(a, b, nil) }

func distance(a, b Span, arena *kernel.Arena) float64 {
	if a.Rank() > b.Rank() {
		a, b = b, a
	}
	return distanceFromCosines(productsOf(a, b, arena))
}

// productsOf returns the inner products between the directions of placed spans, shaped (a's, b's).
func productsOf(a, b Span, arena *kernel.Arena) kernel.Matrix[float64] {
	cosines := arena.Matrix(a.Rank(), b.Rank())
	shared := min(a.Coordinates(), b.Coordinates())
	for i := range a.Rank() {
		for j := range b.Rank() {
			cosines.Row(i)[j] = floats.Dot(a.basis.Row(i)[:shared], b.basis.Row(j)[:shared])
		}
	}
	return cosines
}

// withoutMissing takes out of a distance what some missing directions add to it.
func withoutMissing(distance float64, missing int) float64 {
	if missing <= 0 {
		return distance
	}
	return math.Sqrt(max(0, distance*distance-float64(missing)*math.Pi*math.Pi/4))
}

// ToMedoids returns the distance from the span to each medoid.
func ToMedoids(span Span, medoids []Span) []float64 {
	distances := make([]float64, len(medoids))
	for k, medoid := range medoids {
		distances[k] = Distance(span, medoid)
	}
	return distances
}

var arenas = sync.Pool{New: func() any { return new(kernel.Arena) }}

// RowsToMedoids is NewSpan and ToMedoids for snapshots in the rows of a matrix. It fills dst, and allocates nothing.
func RowsToMedoids(dst []float64, snapshots *mat.Dense, maxRank int, medoids []Span) {
	arena := arenas.Get().(*kernel.Arena)
	defer arenas.Put(arena)
	arena.Reset()
	rows := arena.Matrix(snapshots.Dims())
	for step := range rows.Rows {
		copy(rows.Row(step), snapshots.RawRowView(step))
	}
	span := Span{basis: basisOf(rows, maxRank, precisionOf(rows.Data), arena)}
	for k, medoid := range medoids {
		dst[k] = distance(span, medoid, arena)
	}
}

// Nearest returns the index of the medoid that is nearest to the span.
func Nearest(span Span, medoids []Span) int { return floats.MinIdx(ToMedoids(span, medoids)) }

// distanceFromCosines takes the k×l products of two bases, k ≤ l, and overwrites them. Their singular values are the
// cosines of the principal angles.
func distanceFromCosines(products kernel.Matrix[float64]) float64 {
	orthogonalise(products, products.Cols)
	sum := float64(products.Cols-products.Rows) * math.Pi * math.Pi / 4
	for i := range products.Rows {
		square := 0.0
		for _, v := range products.Row(i) {
			square += v * v
		}
		angle := math.Acos(min(1, math.Sqrt(square)))
		sum += angle * angle
	}
	return math.Sqrt(sum)
}

// orthogonalise rotates pairs of rows until all are orthogonal (one-sided Jacobi); their norms are then the singular
// values. For a few rows this is far quicker than a general SVD, and as accurate. Columns beyond the measured ones only
// turn along.
func orthogonalise(m kernel.Matrix[float64], measured int) {
	const maxSweeps, tolerance = 40, 1e-14
	for sweep, rotated := 0, true; rotated && sweep < maxSweeps; sweep++ {
		rotated = false
		for i := range m.Rows {
			for j := range i {
				x, y := m.Row(j), m.Row(i)
				var xx, yy, xy float64
				for p, v := range x[:measured] {
					xx = xx + v*v
					yy = yy + y[p]*y[p]
					xy = xy + v*y[p]
				}
				if xy*xy <= tolerance*tolerance*xx*yy {
					continue
				}
				rotated = true
				half := (yy - xx) / 2
				tan := xy / (half + math.Copysign(math.Sqrt(half*half+xy*xy), half))
				cos := 1 / math.Sqrt(1+tan*tan)
				for p, v := range x {
					x[p], y[p] = cos*(v-tan*y[p]), cos*(tan*v+y[p])
				}
			}
		}
	}
}
