package fieldfile

import (
	"cmp"
	"math"
	"slices"
)

// locator finds the nearest of some points. It is a k-d tree laid out in one slice, with each range's median in its
// middle. Gonum's tree takes quadratic time on the many equal coordinates of a structured mesh.
type locator struct {
	points [][3]float64
	order  []int
	axes   []uint8
	// place holds, for each point, the first of those that coincide with it. Only those are in the tree.
	place []int
}

func newLocator(points [][3]float64) *locator {
	l := &locator{points: points, place: make([]int, len(points))}
	first := make(map[[3]float64]int, len(points))
	// Nodes on the two sides of a contact differ by rounding at most.
	grain := max(1e-9*boundsOf(points).diagonal(), math.SmallestNonzeroFloat64)
	for i, p := range points {
		rounded := [3]float64{math.Round(p[0] / grain), math.Round(p[1] / grain), math.Round(p[2] / grain)}
		if _, found := first[rounded]; !found {
			first[rounded], l.order = i, append(l.order, i)
		}
		l.place[i] = first[rounded]
	}
	l.axes = make([]uint8, len(l.order))
	l.build(0, len(l.order))
	return l
}

func (l *locator) build(from, to int) {
	if to-from < 2 {
		return
	}
	part, box := l.order[from:to], noBounds
	for _, i := range part {
		box.add(l.points[i])
	}
	axis := 0
	for a := range 3 {
		if box.high[a]-box.low[a] > box.high[axis]-box.low[axis] {
			axis = a
		}
	}
	slices.SortFunc(part, func(a, b int) int { return cmp.Compare(l.points[a][axis], l.points[b][axis]) })
	middle := (from + to) / 2
	l.axes[middle] = uint8(axis)
	l.build(from, middle)
	l.build(middle+1, to)
}

// nearest returns the nearest place within the reach, or -1.
func (l *locator) nearest(p [3]float64, reach float64) int {
	best := -1
	var search func(from, to int)
	search = func(from, to int) {
		if from >= to {
			return
		}
		middle := (from + to) / 2
		i, axis := l.order[middle], l.axes[middle]
		if d := distance(p, l.points[i]); d <= reach {
			best, reach = i, d
		}
		near := [2]int{from, middle}
		far := [2]int{middle + 1, to}
		gap := p[axis] - l.points[i][axis]
		if gap > 0 {
			near, far = far, near
		}
		search(near[0], near[1])
		if math.Abs(gap) <= reach {
			search(far[0], far[1])
		}
	}
	search(0, len(l.order))
	return best
}

func distance(a, b [3]float64) float64 {
	x := a[0] - b[0]
	y := a[1] - b[1]
	z := a[2] - b[2]
	return math.Sqrt(x*x + y*y + z*z)
}

type bounds struct{ low, high [3]float64 }

var noBounds = bounds{[3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}, [3]float64{math.Inf(-1), math.Inf(-1), math.Inf(-1)}}

func boundsOf(points [][3]float64) bounds {
	box := noBounds
	for _, p := range points {
		box.add(p)
	}
	return box
}

func (b *bounds) add(p [3]float64) {
	for axis, v := range p {
		b.low[axis] = min(b.low[axis], v)
		b.high[axis] = max(b.high[axis], v)
	}
}

func (b bounds) diagonal() float64 { return distance(b.low, b.high) }
