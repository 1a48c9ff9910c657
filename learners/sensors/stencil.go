package sensors

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
)

const (
	// A sensor between nodes is interpolated from the nearest stencilNodes. What half as many give instead
	// estimates the error of that.
	stencilNodes = 16
	// A sensor is on a node within onNode of the distance to the next, and off the mesh beyond that node's stencil.
	onNode = 0.01
)

type neighbour struct {
	row      int
	distance float64
}

// nearest returns up to count points, the nearest first.
func nearest(points [][3]float64, to [3]float64, count int) (found []neighbour) {
	for row, point := range points {
		x := point[0] - to[0]
		y := point[1] - to[1]
		z := point[2] - to[2]
		if distance := math.Sqrt(x*x + y*y + z*z); len(found) < count || distance < found[count-1].distance {
			at := len(found)
			for at > 0 && found[at-1].distance > distance {
				at--
			}
			found = slices.Insert(found, at, neighbour{row, distance})[:min(count, len(found)+1)]
		}
	}
	return found
}

// CheckLayout reports a layout that is unusable, or has a sensor off the mesh.
func CheckLayout(mesh romstream.Mesh, layout romstream.Layout) error {
	if mesh.Parts.Len() > 0 {
		return errParts
	}
	err := layout.Check()
	for i := 0; i < len(layout.Sensors) && err == nil; i++ {
		_, err = locate(mesh.Points, layout.Sensors[i])
	}
	return err
}

// locate returns the one node that a sensor is on, or those that it lies between.
func locate(points [][3]float64, sensor romstream.Sensor) ([]neighbour, error) {
	near := nearest(points, sensor.Point, stencilNodes)
	if near[0].distance == 0 || (len(near) > 1 && near[0].distance <= onNode*near[1].distance) {
		return near[:1], nil
	}
	if around := nearest(points, points[near[0].row], stencilNodes); near[0].distance > around[len(around)-1].distance {
		return nil, fmt.Errorf("sensor %q at %v is off the mesh: the nearest node, at %.6g, is %.3g away; give coordinates in the mesh's axes and unit",
			sensor.Name, sensor.Point, points[near[0].row], near[0].distance)
	}
	return near, nil
}

// interpolate returns the neighbours' weights in a linear fit about the point (moving least squares). The slopes are
// damped a little, which settles them where the nodes lie on a line or in a plane.
func interpolate(points [][3]float64, near []neighbour, at [3]float64) []float64 {
	if len(near) == 1 {
		return []float64{1}
	}
	const damping = 1e-6
	terms := make([][]float64, len(near))
	weights := make([]float64, len(near))
	moments := mat.NewSymDense(4, nil)
	for i, n := range near {
		terms[i] = []float64{1, 0, 0, 0}
		weights[i] = math.Pow(near[0].distance/n.distance, 4)
		for axis, v := range points[n.row] {
			terms[i][axis+1] = (v - at[axis]) / near[0].distance
		}
		moments.SymRankOne(moments, weights[i], mat.NewVecDense(4, terms[i]))
	}
	for axis := 1; axis < 4; axis++ {
		moments.SetSym(axis, axis, moments.At(axis, axis)+damping)
	}
	var first mat.VecDense
	_ = first.SolveVec(moments, mat.NewVecDense(4, []float64{1, 0, 0, 0})) // the damping makes it regular
	for i := range weights {
		weights[i] *= floats.Dot(terms[i], first.RawVector().Data)
	}
	return weights
}

// gauge is what the prior says of one sensor: value = mean + modes·a + an error of the given variance.
type gauge struct {
	mean, variance float64
	modes          []float64
}

// deviation is the spread of the sensor's values over all fields.
func (g gauge) deviation() float64 { return math.Sqrt(floats.Dot(g.modes, g.modes) + g.variance) }

func (p *Prior) gauge(sensor romstream.Sensor) (gauge, error) {
	near, err := locate(p.points, sensor)
	if p.nodes != nil && len(near) != 1 {
		err = fmt.Errorf("sensor %q is not on one of the %d nodes that the model knows; give the mesh and the fields too", sensor.Name, len(p.nodes))
	}
	if err != nil {
		return gauge{}, err
	}
	from := func(near []neighbour) gauge {
		g := gauge{modes: make([]float64, p.rank())}
		for i, weight := range interpolate(p.points, near, sensor.Point) {
			g.mean += weight * p.mean[near[i].row]
			floats.AddScaled(g.modes, weight, p.modes.RawRowView(near[i].row))
		}
		return g
	}
	g, rough := from(near), from(near[:(len(near)+1)/2])
	doubt := math.Hypot(g.mean-rough.mean, floats.Distance(g.modes, rough.modes, 2))
	g.variance = p.errorVariance(sensor.Noise, p.rest[near[0].row]+doubt*doubt)
	return g, nil
}
