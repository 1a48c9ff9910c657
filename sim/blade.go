// Package sim is the built-in simulation: a twisted turbine blade, random temperature fields on it, and a
// finite-element solver that turns a field into snapshots. Units are mm, s, MPa and K.
//
// A [Blade] gives the mesh, its [Stream] the fields, and its [Solver] their snapshots. All three are safe for
// concurrent use, and give the same values for the same settings. docs/simulation.md has the equations.
package sim

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream"
)

// DefaultNodes is the size of the default temperature mesh, close to that of the paper's.
const DefaultNodes = 41860

const (
	maxNodes = 50_197_404 // the size of a blade, so that rounding never passes it

	rootRadius = 250.0
	spanLength = 80.0
	tipTwist   = 0.3 // radians
)

// Blade is the blade, meshed for temperatures.
type Blade struct {
	grid grid
}

// NewBlade returns the blade whose number of nodes is nearest to the given one. A blade's own number of nodes gives
// the same blade again.
func NewBlade(nodes int) (*Blade, error) {
	if nodes < 1 || nodes > maxNodes {
		return nil, fmt.Errorf("a blade has from 1 to %d nodes, not %d", maxNodes, nodes)
	}
	return &Blade{nearestGrid(nodes)}, nil
}

// Nodes is the number of values in a field.
func (b *Blade) Nodes() int { return b.grid.nodes() }

// Mesh returns the nodes. They run along the chord first, then through the thickness, then from root to tip.
func (b *Blade) Mesh() romstream.Mesh {
	points := make([][3]float64, b.Nodes())
	for node := range points {
		p := b.grid.point(node)
		points[node] = [3]float64{p.X, p.Y, p.Z}
	}
	return romstream.Mesh{Points: points}
}

// Hexahedra returns the cells between the nodes, each with its corners in VTK's order.
func (b *Blade) Hexahedra() [][8]int {
	hexahedra, _ := b.grid.cells()
	return hexahedra
}

// position maps shares of the chord, thickness and span, each in [0, 1], to a point. The blade spins about the y axis.
func position(chord, thickness, span float64) r3.Vec {
	camber := 3*math.Sin(math.Pi*chord) - 2
	depth := (2.5 + 4.5*math.Sin(math.Pi*math.Pow(chord, 0.7))) * (1 - 0.3*span)
	return turn(r3.Vec{X: 40 * (1 - 0.2*span) * (chord - 0.5), Y: camber + depth*(thickness-0.5), Z: rootRadius + spanLength*span}, tipTwist*span)
}

// turn rotates a point about the z axis.
func turn(p r3.Vec, angle float64) r3.Vec {
	sin, cos := math.Sincos(angle)
	return r3.Vec{X: cos*p.X - sin*p.Y, Y: sin*p.X + cos*p.Y, Z: p.Z}
}

// grid counts the nodes along the chord, the thickness and the span.
type grid [3]int

// nearestGrid chooses among grids with cells in the proportions 5:1:10, and at least two through the thickness.
func nearestGrid(nodes int) grid {
	withSpan := func(cells int) grid { return grid{(cells+1)/2 + 1, max(2, (cells+5)/10) + 1, cells + 1} }
	cells := 4
	for withSpan(cells).nodes()+withSpan(cells+1).nodes() < 2*nodes {
		cells++
	}
	return withSpan(cells)
}

func (g grid) nodes() int { return g[0] * g[1] * g[2] }

func (g grid) node(i, j, k int) int { return i + g[0]*(j+g[1]*k) }

func (g grid) indices(node int) [3]int {
	return [3]int{node % g[0], node / g[0] % g[1], node / (g[0] * g[1])}
}

func (g grid) shares(node int) (shares [3]float64) {
	for axis, index := range g.indices(node) {
		shares[axis] = float64(index) / float64(g[axis]-1)
	}
	return shares
}

func (g grid) point(node int) r3.Vec {
	shares := g.shares(node)
	return position(shares[0], shares[1], shares[2])
}

// interpolate returns a field's trilinear value at shares of the chord, thickness and span.
func (g grid) interpolate(field []float64, shares [3]float64) float64 {
	var cell [3]int
	var weights [3][2]float64
	for axis, share := range shares {
		at := share * float64(g[axis]-1)
		cell[axis] = min(int(at), g[axis]-2)
		within := at - float64(cell[axis])
		weights[axis] = [2]float64{1 - within, within}
	}
	sum := 0.0
	for corner := range 8 {
		i := corner & 1
		j := corner >> 1 & 1
		k := corner >> 2
		sum += weights[0][i] * weights[1][j] * weights[2][k] * field[g.node(cell[0]+i, cell[1]+j, cell[2]+k)]
	}
	return sum
}
