package kernel

import (
	"sync"
	"unsafe"
)

const (
	depthBlock  = 256 // a panel of b this deep stays in the first-level cache
	maxTileRows = 8
	maxTileCols = 32
)

// tile multiplies a rows×depth block of a by a depth×cols block of b, into c or onto it. Strides are in bytes.
type tile[T Float] struct {
	rows, cols int
	run        func(depth int, a *T, aRow, aCol uintptr, b *T, bRow uintptr, c *T, cRow uintptr, add bool)
}

// panels holds the zero-padded copies that the edges of a product need.
type panels[T Float] struct {
	a [maxTileRows * depthBlock]T
	b [depthBlock * maxTileCols]T
	c [maxTileRows * maxTileCols]T
}

var (
	tile32, tile64 = bestTiles()
	panels32       = sync.Pool{New: func() any { return new(panels[float32]) }}
	panels64       = sync.Pool{New: func() any { return new(panels[float64]) }}
)

// Mul sets c = a·b on one core. c is row-major and shares no memory with a or b. Each element is summed in an order
// that depends on a.Cols alone, so splitting a product by rows does not change its result.
func Mul[T Float](c, a, b Matrix[T]) {
	if a.Cols != b.Rows || c.Rows != a.Rows || c.Cols != b.Cols || c.ColStride != 1 || a.Cols == 0 {
		panic("kernel: shapes do not match")
	}
	// The tiles check no bounds.
	for _, m := range [...]Matrix[T]{a, b, c} {
		_ = m.Data[(m.Rows-1)*m.RowStride+(m.Cols-1)*m.ColStride]
	}
	best, pool := any(&tile32), &panels32
	if unsafe.Sizeof(T(0)) == 8 {
		best, pool = &tile64, &panels64
	}
	scratch := pool.Get().(*panels[T])
	best.(*tile[T]).multiply(c, a, b, scratch)
	pool.Put(scratch)
}

func (t *tile[T]) multiply(c, a, b Matrix[T], scratch *panels[T]) {
	size := unsafe.Sizeof(T(0))
	bytes := func(stride int) uintptr { return uintptr(stride) * size }
	whole := a.Rows / t.rows * t.rows
	for k := 0; k < a.Cols; k += depthBlock {
		depth := min(depthBlock, a.Cols-k)
		if whole < a.Rows {
			pack(scratch.a[:], t.rows, a.T(), k, depth, whole)
		}
		for j := 0; j < b.Cols; j += t.cols {
			cols := min(t.cols, b.Cols-j)
			panel := &b.Data[k*b.RowStride+j*b.ColStride]
			panelRow := bytes(b.RowStride)
			// Rows that lie far apart evict each other from the cache, so those are packed too.
			if b.ColStride != 1 || cols < t.cols || (panelRow > 1024 && a.Rows > 2*t.rows) {
				pack(scratch.b[:], t.cols, b, k, depth, j)
				panel, panelRow = &scratch.b[0], bytes(t.cols)
			}
			for i := 0; i < a.Rows; i += t.rows {
				block := &scratch.a[0]
				blockRow := size
				blockCol := bytes(t.rows)
				if i < whole {
					block = &a.Data[i*a.RowStride+k*a.ColStride]
					blockRow = bytes(a.RowStride)
					blockCol = bytes(a.ColStride)
				}
				if i < whole && cols == t.cols {
					t.run(depth, block, blockRow, blockCol, panel, panelRow, &c.Data[i*c.RowStride+j], bytes(c.RowStride), k > 0)
					continue
				}
				t.run(depth, block, blockRow, blockCol, panel, panelRow, &scratch.c[0], bytes(t.cols), false)
				for r := range min(t.rows, a.Rows-i) {
					store(c.Row(i + r)[j:j+cols], scratch.c[r*t.cols:], k > 0)
				}
			}
		}
	}
}

// pack copies rows [k, k+depth) and up to width columns from column j of m, padding each row with zeros to width.
func pack[T Float](dst []T, width int, m Matrix[T], k, depth, j int) {
	cols := min(width, m.Cols-j)
	dst = dst[:depth*width]
	src := m.Data[k*m.RowStride+j*m.ColStride:]
	if cols < width {
		clear(dst)
	}
	if m.ColStride == 1 {
		for p := range depth {
			copy(dst[p*width:], src[p*m.RowStride:][:cols])
		}
		return
	}
	for q := range cols {
		column := src[q*m.ColStride:]
		for p := range depth {
			dst[p*width+q] = column[p*m.RowStride]
		}
	}
}

func store[T Float](dst, src []T, add bool) {
	if !add {
		copy(dst, src)
		return
	}
	for i := range dst {
		dst[i] += src[i]
	}
}

// portableTile is the twin of the assembly tiles, for any processor.
func portableTile[T Float]() tile[T] {
	return tile[T]{rows: 2, cols: 4, run: func(depth int, a *T, aRow, aCol uintptr, b *T, bRow uintptr, c *T, cRow uintptr, add bool) {
		var s0, s1, s2, s3, t0, t1, t2, t3 T
		for k := range uintptr(depth) {
			x := *(*T)(unsafe.Add(unsafe.Pointer(a), k*aCol))
			y := *(*T)(unsafe.Add(unsafe.Pointer(a), k*aCol+aRow))
			row := (*[4]T)(unsafe.Add(unsafe.Pointer(b), k*bRow))
			s0 = s0 + x*row[0]
			s1 = s1 + x*row[1]
			s2 = s2 + x*row[2]
			s3 = s3 + x*row[3]
			t0 = t0 + y*row[0]
			t1 = t1 + y*row[1]
			t2 = t2 + y*row[2]
			t3 = t3 + y*row[3]
		}
		store(unsafe.Slice(c, 4), []T{s0, s1, s2, s3}, add)
		store(unsafe.Slice((*T)(unsafe.Add(unsafe.Pointer(c), cRow)), 4), []T{t0, t1, t2, t3}, add)
	}}
}

func bestTiles() (tile[float32], tile[float64]) {
	single, double := availableTiles()
	return single[len(single)-1], double[len(double)-1]
}
