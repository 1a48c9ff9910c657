package abaqus

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

const degree = math.Pi / 180

// vector reads up to three values from the given index on.
func vector(values []float64, from int) r3.Vec {
	var v [3]float64
	copy(v[:], values[min(from, len(values)):])
	return r3.Vec{X: v[0], Y: v[1], Z: v[2]}
}

// cartesian converts from (r, θ, z) for the system C, and from (r, θ, φ) for S, with φ measured from the equator.
func cartesian(p [3]float64, system string) r3.Vec {
	switch system {
	case "S":
		p[0], p[2] = p[0]*math.Cos(p[2]*degree), p[0]*math.Sin(p[2]*degree)
		fallthrough
	case "C":
		p[0], p[1] = p[0]*math.Cos(p[1]*degree), p[0]*math.Sin(p[1]*degree)
	}
	return vector(p[:], 0)
}

// localSystem returns the map that *SYSTEM defines by an origin, a point on the x axis and one in the xy plane.
// With two points the z axis stays, and with one all axes do.
func localSystem(values []float64) (func(r3.Vec) [3]float64, error) {
	origin, x, y, z := vector(values, 0), r3.Vec{X: 1}, r3.Vec{Y: 1}, r3.Vec{Z: 1}
	if len(values) > 3 {
		x = r3.Sub(vector(values, 3), origin)
		if len(values) > 6 {
			z = r3.Unit(r3.Cross(x, r3.Sub(vector(values, 6), origin)))
		}
		y = r3.Unit(r3.Cross(z, x))
		x = r3.Cross(y, z)
	}
	var err error
	if math.IsNaN(r3.Norm(x)) {
		err = errors.New("the points of *SYSTEM do not span a system of axes")
	}
	return func(p r3.Vec) [3]float64 {
		p = r3.Add(r3.Add(origin, r3.Scale(p.X, x)), r3.Add(r3.Scale(p.Y, y), r3.Scale(p.Z, z)))
		return [3]float64{p.X, p.Y, p.Z}
	}, err
}

// place applies an instance's data lines: a translation, then a rotation by an angle about the axis from a to b.
func place(points [][3]float64, lines [][]float64) ([][3]float64, error) {
	if len(lines) == 0 {
		return points, nil
	}
	if len(lines) > 2 || len(lines[0]) > 3 || (len(lines) == 2 && len(lines[1]) != 7) {
		return nil, errors.New("an *INSTANCE is not placed by a translation and a rotation; write the deck again")
	}
	placed := make([][3]float64, len(points))
	for node, point := range points {
		p := r3.Add(vector(point[:], 0), vector(lines[0], 0))
		if len(lines) == 2 {
			a := vector(lines[1], 0)
			p = r3.Add(a, r3.Rotate(r3.Sub(p, a), lines[1][6]*degree, r3.Sub(vector(lines[1], 3), a)))
		}
		placed[node] = [3]float64{p.X, p.Y, p.Z}
	}
	return placed, nil
}
