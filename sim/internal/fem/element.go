package fem

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	corners     = 8
	gaussPoints = 8
	elementDOFs = 3 * corners
)

// cube holds the corners of the reference element. The Gauss points are these over √3.
var cube = [corners]r3.Vec{
	{X: -1, Y: -1, Z: -1}, {X: 1, Y: -1, Z: -1}, {X: 1, Y: 1, Z: -1}, {X: -1, Y: 1, Z: -1},
	{X: -1, Y: -1, Z: 1}, {X: 1, Y: -1, Z: 1}, {X: 1, Y: 1, Z: 1}, {X: -1, Y: 1, Z: 1},
}

// element is a trilinear hexahedron with 2×2×2 Gauss points.
type element struct {
	nodes  [corners]int
	volume [gaussPoints]float64
	// gradient[q][3a+i] is ∂N_a/∂x_i at Gauss point q.
	gradient [gaussPoints][elementDOFs]float64
}

// shape returns corner a's shape function at Gauss point q, and its gradient in the reference element.
func shape(a, q int) (float64, r3.Vec) {
	c, at := cube[a], r3.Scale(1/math.Sqrt(3), cube[q])
	x, y, z := (1+c.X*at.X)/2, (1+c.Y*at.Y)/2, (1+c.Z*at.Z)/2
	return x * y * z, r3.Vec{X: c.X * y * z / 2, Y: x * c.Y * z / 2, Z: x * y * c.Z / 2}
}

// newElement also reports whether the element's volume is positive throughout.
func newElement(points []r3.Vec, nodes [corners]int) (element, bool) {
	e := element{nodes: nodes}
	for q := range gaussPoints {
		var u, v, w r3.Vec // the columns of the Jacobian
		for a, node := range nodes {
			_, d := shape(a, q)
			p := points[node]
			u, v, w = r3.Add(u, r3.Scale(d.X, p)), r3.Add(v, r3.Scale(d.Y, p)), r3.Add(w, r3.Scale(d.Z, p))
		}
		vw, wu, uv := r3.Cross(v, w), r3.Cross(w, u), r3.Cross(u, v)
		if e.volume[q] = r3.Dot(u, vw); !(e.volume[q] > 0) {
			return e, false
		}
		for a := range corners {
			_, d := shape(a, q)
			add(e.gradient[q][:], a, 1/e.volume[q], r3.Add(r3.Scale(d.X, vw), r3.Add(r3.Scale(d.Y, wu), r3.Scale(d.Z, uv))))
		}
	}
	return e, true
}

// add adds scale·v to a node's three values.
func add(values []float64, node int, scale float64, v r3.Vec) {
	values[3*node] += scale * v.X
	values[3*node+1] += scale * v.Y
	values[3*node+2] += scale * v.Z
}

// gather returns the corners' displacements.
func (e *element) gather(displacement []float64) (u [elementDOFs]float64) {
	for a, node := range e.nodes {
		*(*[3]float64)(u[3*a:]) = [3]float64(displacement[3*node:])
	}
	return u
}

// strainOf is the symmetric gradient of the corners' displacements u.
func strainOf(g, u *[elementDOFs]float64) tensor {
	var xx, yy, zz, xy, yz, zx float64
	for a := 0; a < elementDOFs-2; a += 3 {
		xx += g[a] * u[a]
		yy += g[a+1] * u[a+1]
		zz += g[a+2] * u[a+2]
		xy += g[a]*u[a+1] + g[a+1]*u[a]
		yz += g[a+1]*u[a+2] + g[a+2]*u[a+1]
		zx += g[a+2]*u[a] + g[a]*u[a+2]
	}
	return tensor{xx, yy, zz, xy / 2, yz / 2, zx / 2}
}

// addTraction adds scale·t·∇N_a to each corner's force.
func addTraction(force, g *[elementDOFs]float64, scale float64, t *tensor) {
	xx, yy, zz, xy, yz, zx := scale*t[0], scale*t[1], scale*t[2], scale*t[3], scale*t[4], scale*t[5]
	for a := 0; a < elementDOFs-2; a += 3 {
		x, y, z := g[a], g[a+1], g[a+2]
		force[a] += xx*x + xy*y + zx*z
		force[a+1] += xy*x + yy*y + yz*z
		force[a+2] += zx*x + yz*y + zz*z
	}
}

// paddedDOFs is elementDOFs in whole tiles of the kernel.
const paddedDOFs = 2 * tileCols

// assembler holds the factors and results of the two products that give an element's stiffness.
type assembler struct {
	left          [2 * gaussPoints * elementDOFs]float64
	right         [2 * gaussPoints * paddedDOFs]float64
	rightShear    [gaussPoints * paddedDOFs]float64
	direct, shear [elementDOFs * paddedDOFs]float64
}

// addStiffness adds an element's matrix. With g the gradients and v = normal·g, summed over the Gauss points,
//
//	K[ai,bk] = D[ai,bk] + S[ak,bi] + δ_ik·Σ_j S[aj,bj],  D = Σ lame·ggᵀ − softening·vvᵀ,  S = Σ shear·ggᵀ.
func (s *assembler) addStiffness(matrix *band, e *element, tangents []tangent) {
	terms := 0
	addTerm := func(v *[elementDOFs]float64, scale float64) {
		copy(s.left[terms*elementDOFs:], v[:])
		scaleTo(s.right[terms*paddedDOFs:], scale, v)
		terms++
	}
	for q := range gaussPoints {
		addTerm(&e.gradient[q], e.volume[q]*tangents[q].lame)
		scaleTo(s.rightShear[q*paddedDOFs:], e.volume[q]*tangents[q].shear, &e.gradient[q])
	}
	for q := range gaussPoints {
		if d := &tangents[q]; d.softening != 0 {
			var v [elementDOFs]float64
			addTraction(&v, &e.gradient[q], 1, &d.normal)
			addTerm(&v, -e.volume[q]*d.softening)
		}
	}
	multiply := func(dst, right []float64, depth int) {
		kernel.Mul(kernel.View(elementDOFs, paddedDOFs, dst), kernel.View(depth, elementDOFs, s.left[:]).T(), kernel.View(depth, paddedDOFs, right))
	}
	multiply(s.direct[:], s.right[:], terms)
	multiply(s.shear[:], s.rightShear[:], gaussPoints)
	for a, row := range e.nodes {
		for b, col := range e.nodes {
			if row <= col {
				s.addBlock(matrix, 3*row, 3*col, 3*a*paddedDOFs+3*b)
			}
		}
	}
}

// addBlock adds the 3×3 block of two corners, which starts at the given place in the products.
func (s *assembler) addBlock(matrix *band, row, col, at int) {
	const x, y, z = 0, paddedDOFs, 2 * paddedDOFs
	d, m := (*[z + 3]float64)(s.direct[at:]), (*[z + 3]float64)(s.shear[at:])
	kx, ky, kz := (*[3]float64)(matrix.from(row, col)), (*[3]float64)(matrix.from(row+1, col)), (*[3]float64)(matrix.from(row+2, col))
	trace := m[x] + m[y+1] + m[z+2]
	kx[0] += d[x] + m[x] + trace
	kx[1] += d[x+1] + m[y]
	kx[2] += d[x+2] + m[z]
	ky[1] += d[y+1] + m[y+1] + trace
	ky[2] += d[y+2] + m[z+1]
	kz[2] += d[z+2] + m[z+2] + trace
	if row < col {
		ky[0] += d[y] + m[x+1]
		kz[0] += d[z] + m[x+2]
		kz[1] += d[z+1] + m[y+2]
	}
}

func scaleTo(dst []float64, scale float64, v *[elementDOFs]float64) {
	dst = dst[:elementDOFs]
	for i := range v {
		dst[i] = scale * v[i]
	}
}
