// Package fem solves for the static equilibrium of an elasto-viscoplastic body at small strain, on 8-node hexahedra.
//
// Vectors of displacements and forces hold x, y and z for each node in turn. The stiffness matrix is banded, so the
// nodes of an element should have close numbers.
package fem

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/spatial/r3"
)

// Body is a mesh with its material and supports. It is safe for concurrent use.
type Body struct {
	points   []r3.Vec
	elements []element
	material Material
	held     []int
	reach    int       // of the stiffness matrix, from its diagonal
	newtons  sync.Pool // of *newton
}

// NewBody takes each element's nodes as one face anticlockwise, seen from within, and then the opposite face. Held
// lists the degrees of freedom whose displacements are prescribed.
func NewBody(points []r3.Vec, hexahedra [][8]int, material Material, held []int) (*Body, error) {
	b := &Body{points: points, elements: make([]element, len(hexahedra)), material: material, held: held}
	for i, nodes := range hexahedra {
		var sound bool
		if b.elements[i], sound = newElement(points, nodes); !sound {
			return nil, fmt.Errorf("element %d is flat or inside out", i)
		}
		b.reach = max(b.reach, 3*(slices.Max(nodes[:])-slices.Min(nodes[:]))+2)
	}
	b.newtons.New = func() any { return newNewton(b) }
	return b, nil
}

// VolumeForce returns the nodal forces of a force per volume.
func (b *Body) VolumeForce(at func(r3.Vec) r3.Vec) []float64 {
	force := make([]float64, 3*len(b.points))
	for i := range b.elements {
		e := &b.elements[i]
		for q := range gaussPoints {
			var weights [corners]float64
			var point r3.Vec
			for a, node := range e.nodes {
				weights[a], _ = shape(a, q)
				point = r3.Add(point, r3.Scale(weights[a], b.points[node]))
			}
			density := at(point)
			for a, node := range e.nodes {
				add(force, node, weights[a]*e.volume[q], density)
			}
		}
	}
	return force
}

// PressureForce returns the nodal forces of a unit pressure on faces whose nodes run anticlockwise, seen from within.
func (b *Body) PressureForce(faces [][4]int) []float64 {
	force := make([]float64, 3*len(b.points))
	for _, face := range faces {
		// A face's shape functions are the sums of those of opposite corners of the cube.
		for q := range 4 {
			var weights [4]float64
			var u, v r3.Vec
			for a, node := range face {
				near, dNear := shape(a, q)
				far, dFar := shape(a+4, q)
				weights[a] = near + far
				u, v = r3.Add(u, r3.Scale(dNear.X+dFar.X, b.points[node])), r3.Add(v, r3.Scale(dNear.Y+dFar.Y, b.points[node]))
			}
			for a, node := range face {
				add(force, node, weights[a], r3.Cross(u, v))
			}
		}
	}
	return force
}

// State is a body in equilibrium. It is never changed.
type State struct {
	Displacement []float64
	histories    []history // by element, then Gauss point
	forceScale   float64   // the largest force so far, against which a residual is small
}

// Rest is the body before any load.
func (b *Body) Rest() State {
	return State{Displacement: make([]float64, 3*len(b.points)), histories: make([]history, gaussPoints*len(b.elements))}
}

// PlasticStrain returns the accumulated plastic strain at the eight Gauss points of each element.
func (s State) PlasticStrain() []float64 {
	strain := make([]float64, len(s.histories))
	for i := range strain {
		strain[i] = s.histories[i].accumulated
	}
	return strain
}

// Load is what acts on a body at the end of an increment of time.
type Load struct {
	Duration float64
	Force    []float64
	// Temperature holds a value for each node. An element has the mean of its corners throughout: its strain cannot
	// follow a thermal strain that varies within it, and the mismatch would show as stress.
	Temperature []float64
	// Held gives the displacement of each held degree of freedom. If nil, they stay where they are.
	Held []float64
}

// lawsFor returns each element's law under a load.
func (b *Body) lawsFor(load Load) []law {
	laws := make([]law, len(b.elements))
	for i := range laws {
		sum := 0.0
		for _, node := range b.elements[i].nodes {
			sum += load.Temperature[node]
		}
		laws[i] = b.material.at(sum/corners, load.Duration)
	}
	return laws
}

// Impose returns the state one increment after another, in which the body has been given a displacement. It need not be
// in equilibrium.
func (b *Body) Impose(from State, load Load, displacement []float64) State {
	to := State{Displacement: displacement, histories: slices.Clone(from.histories)}
	var unused tangent
	for i, own := range b.lawsFor(load) {
		e := &b.elements[i]
		u := e.gather(displacement)
		for q := range gaussPoints {
			strain := strainOf(&e.gradient[q], &u)
			own.respond(&strain, &to.histories[i*gaussPoints+q], &unused)
		}
	}
	return to
}

// PeakStress returns the highest von Mises stress at any Gauss point, in a state that a load has led to.
func (b *Body) PeakStress(state State, load Load) (peak float64) {
	var unused tangent
	for i, elastic := range b.lawsFor(load) {
		elastic.yield = math.Inf(1)
		e := &b.elements[i]
		u := e.gather(state.Displacement)
		for q := range gaussPoints {
			strain := strainOf(&e.gradient[q], &u)
			s := elastic.respond(&strain, &state.histories[i*gaussPoints+q], &unused)
			normal := (s[0]-s[1])*(s[0]-s[1]) + (s[1]-s[2])*(s[1]-s[2]) + (s[2]-s[0])*(s[2]-s[0])
			peak = max(peak, normal/2+3*(s[3]*s[3]+s[4]*s[4]+s[5]*s[5]))
		}
	}
	return math.Sqrt(peak)
}
