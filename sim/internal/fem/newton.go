package fem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	tolerance     = 1e-8 // of the residual, as a share of the forces in the body
	maxIterations = 60
	maxSearches   = 12
	// An iteration with the last factorisation costs a fraction of a new one. It is kept while the residual falls by
	// this factor or better.
	reuseBelow = 0.1
)

// ErrDiverged means that no equilibrium was found.
var ErrDiverged = errors.New("the solve did not converge")

// newton is the working memory of one increment.
type newton struct {
	*Body
	assembler
	matrix              *band
	laws                []law
	tangents            []tangent
	residual, direction []float64

	force    []float64
	from, to State
}

func newNewton(b *Body) *newton {
	size := 3 * len(b.points)
	return &newton{
		Body: b, matrix: newBand(size, b.reach), tangents: make([]tangent, gaussPoints*len(b.elements)),
		residual: make([]float64, size), direction: make([]float64, size),
	}
}

// Advance returns the equilibrium one increment after a state, by Newton's method with a line search.
func (b *Body) Advance(ctx context.Context, from State, load Load) (State, error) {
	n := b.newtons.Get().(*newton)
	defer b.newtons.Put(n)
	n.begin(from, load)
	last, now := 0.0, floats.Norm(n.residual, 2)
	for iteration := 0; ; iteration++ {
		if err := ctx.Err(); err != nil {
			return State{}, err
		}
		if math.IsNaN(now) || math.IsInf(now+n.to.forceScale, 0) {
			return State{}, fmt.Errorf("%w: the forces are not finite", ErrDiverged)
		}
		if now <= tolerance*n.to.forceScale {
			return n.to, nil
		}
		if iteration == maxIterations {
			return State{}, fmt.Errorf("%w: after %d iterations, %.1e of the force is out of balance", ErrDiverged, iteration, now/n.to.forceScale)
		}
		if now > reuseBelow*last && !n.factor() {
			return State{}, fmt.Errorf("%w: the body has lost its stiffness", ErrDiverged)
		}
		copy(n.direction, n.residual)
		n.matrix.solve(n.direction)
		search(n.to.Displacement, n.direction, n.residual, func() { n.balance() })
		last, now = now, floats.Norm(n.residual, 2)
	}
}

func (n *newton) begin(from State, load Load) {
	n.force, n.from = load.Force, from
	n.to = State{Displacement: slices.Clone(from.Displacement), histories: make([]history, len(from.histories))}
	for i, value := range load.Held {
		n.to.Displacement[n.held[i]] = value
	}
	n.laws = n.lawsFor(load)
	n.to.forceScale = max(from.forceScale, n.balance(), floats.Norm(load.Force, 2))
}

// balance sets the histories, tangents and residual for the present displacements. It returns the norm of the
// elements' forces.
func (n *newton) balance() float64 {
	copy(n.residual, n.force)
	copy(n.to.histories, n.from.histories)
	squares := 0.0
	for i := range n.elements {
		e := &n.elements[i]
		u := e.gather(n.to.Displacement)
		var force [elementDOFs]float64
		for q := range gaussPoints {
			strain := strainOf(&e.gradient[q], &u)
			stress := n.laws[i].respond(&strain, &n.to.histories[i*gaussPoints+q], &n.tangents[i*gaussPoints+q])
			addTraction(&force, &e.gradient[q], e.volume[q], &stress)
		}
		for a, node := range e.nodes {
			for axis, f := range force[3*a : 3*a+3] {
				n.residual[3*node+axis] -= f
				squares += f * f
			}
		}
	}
	for _, dof := range n.held {
		n.residual[dof] = 0
	}
	return math.Sqrt(squares)
}

func (n *newton) factor() bool {
	clear(n.matrix.data)
	for i := range n.elements {
		n.addStiffness(n.matrix, &n.elements[i], n.tangents[i*gaussPoints:])
	}
	for _, dof := range n.held {
		n.matrix.isolate(dof)
	}
	return n.matrix.factor()
}

// search moves x along the direction. balance sets the residual for x. An increment minimises a convex energy, whose
// slope along the direction is −residual·direction. A step that goes far past the minimum is shortened to the secant's
// zero, within bounds.
func search(x, direction, residual []float64, balance func()) {
	descent := floats.Dot(residual, direction)
	taken, length := 0.0, 1.0
	for range maxSearches {
		floats.AddScaled(x, length-taken, direction)
		balance()
		ascent := -floats.Dot(residual, direction)
		if ascent <= descent/2 {
			return
		}
		taken, length = length, length*max(0.2, descent/(descent+ascent))
	}
}
