package fem

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// The factorisation takes blockRows rows at a time, in tiles of the shape that the kernel multiplies best.
const (
	blockRows = 8
	tileCols  = 16
)

// band holds the upper half of a symmetric banded matrix, and after factor its Cholesky factor U. Element (i, j) is
// data[i*stride+j]. Zeros pad each row, so that any tile that touches the band is an ordinary dense view.
type band struct {
	size, reach int // (i, j) is zero for j > i+reach
	span        int // columns that a block of rows covers, from its first diagonal element
	stride      int
	data, panel []float64
}

func newBand(size, reach int) *band {
	span := roundUp(reach+blockRows, tileCols)
	stride := span + tileCols
	return &band{
		size: size, reach: reach, span: span, stride: stride,
		data: make([]float64, (roundUp(size, blockRows)+1)*(stride+1)), panel: make([]float64, blockRows*span),
	}
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// from returns the storage from element (i, j) on.
func (b *band) from(i, j int) []float64 { return b.data[i*b.stride+j:] }

func (b *band) view(i, j, rows, cols int) kernel.Matrix[float64] {
	return kernel.Matrix[float64]{Rows: rows, Cols: cols, RowStride: b.stride, ColStride: 1, Data: b.from(i, j)}
}

// isolate replaces row and column i with those of the identity.
func (b *band) isolate(i int) {
	clear(b.from(i, i)[:b.reach+1])
	for k := max(0, i-b.reach); k < i; k++ {
		b.from(k, i)[0] = 0
	}
	b.from(i, i)[0] = 1
}

// factor overwrites A with U, where A = UᵀU, and reports whether A is positive definite.
func (b *band) factor() bool {
	for i := b.size; i%blockRows != 0; i++ {
		b.from(i, i)[0] = 1
	}
	var root, inverse [blockRows * blockRows]float64
	for r := 0; r < b.size; r += blockRows {
		b.reduce(r)
		if !factorBlock(&root, &inverse, b.panel, b.span) {
			return false
		}
		kernel.Mul(b.view(r, r, blockRows, b.span), kernel.View(blockRows, blockRows, inverse[:]), kernel.View(blockRows, b.span, b.panel))
		for i := range blockRows {
			copy(b.from(r+i, r), root[i*blockRows:][:blockRows])
		}
	}
	return true
}

// reduce sets the panel to the block of rows from r, less the share of the rows of U above it.
func (b *band) reduce(r int) {
	clear(b.panel)
	for c := 0; c < b.span; c += tileCols {
		if first := max(0, r+c-b.reach); first < r {
			tile := kernel.Matrix[float64]{Rows: blockRows, Cols: tileCols, RowStride: b.span, ColStride: 1, Data: b.panel[c:]}
			kernel.Mul(tile, b.view(first, r, r-first, blockRows).T(), b.view(first, r+c, r-first, tileCols))
		}
	}
	for i := range blockRows {
		row := b.panel[i*b.span:][:b.span]
		floats.SubTo(row, b.from(r+i, r)[:b.span], row)
	}
}

// factorBlock sets root to the upper Cholesky factor of the panel's leading square, and inverse to root⁻ᵀ.
func factorBlock(root, inverse *[blockRows * blockRows]float64, panel []float64, stride int) bool {
	const n = blockRows
	for i := range n {
		for j := i; j < n; j++ {
			sum := panel[i*stride+j]
			for k := range i {
				sum -= root[k*n+i] * root[k*n+j]
			}
			root[i*n+j] = sum
		}
		if !(root[i*n+i] > 0) {
			return false
		}
		scale := 1 / math.Sqrt(root[i*n+i])
		for j := i; j < n; j++ {
			root[i*n+j] *= scale
		}
		inverse[i*n+i] = scale
		for j := range i {
			sum := 0.0
			for k := j; k < i; k++ {
				sum -= root[k*n+i] * inverse[k*n+j]
			}
			inverse[i*n+j] = sum * scale
		}
	}
	return true
}

// solve overwrites x with A⁻¹x, after factor.
func (b *band) solve(x []float64) {
	for i := range b.size {
		row := b.from(i, i)[:min(b.reach+1, b.size-i)]
		x[i] /= row[0]
		floats.AddScaled(x[i+1:i+len(row)], -x[i], row[1:])
	}
	for i := b.size - 1; i >= 0; i-- {
		row := b.from(i, i)[:min(b.reach+1, b.size-i)]
		x[i] = (x[i] - floats.Dot(x[i+1:i+len(row)], row[1:])) / row[0]
	}
}
