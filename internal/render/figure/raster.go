package figure

import (
	"cmp"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"
)

const (
	// A picture's longer side has this many pixels, so its size does not depend on the mesh's.
	pixels = 560
	// A face that turns away from the light keeps this share of its brightness.
	ambient = 0.55
	// rankWeight sets a node's rank, from 0 to 1, against its distance from a pixel, in units of its reach.
	rankWeight = 4
)

// light comes from the viewer's upper left.
var light = r3.Unit(r3.Vec{X: -0.5, Y: 0.4, Z: 1})

// raster is a picture in which each pixel shows what has the highest priority there.
type raster struct {
	*image.NRGBA
	// low is the lower left corner, and pixel the side of one, in the mesh's unit.
	low   [2]float64
	pixel float64

	priority, value, brightness []float64
}

func (r *raster) offer(x, y int, priority, value, brightness float64) {
	at := y*r.Rect.Dx() + x
	if image.Pt(x, y).In(r.Rect) && priority > r.priority[at] {
		r.priority[at] = priority
		r.value[at] = value
		r.brightness[at] = brightness
	}
}

// place returns a point in pixels, with the pixels' centres at whole numbers.
func (v MeshView) place(r *raster, node int) r3.Vec {
	p := v.points[node]
	return r3.Vec{X: (p[v.axes[0]]-r.low[0])/r.pixel - 0.5, Y: (p[v.axes[1]]-r.low[1])/r.pixel - 0.5, Z: p[v.axes[2]] / r.pixel}
}

func (v MeshView) paint(colouring Colouring) *raster {
	var reach [2]float64
	if len(v.Triangles) == 0 {
		reach = [2]float64{v.reach(v.axes[0]), v.reach(v.axes[1])}
	}
	width, height := v.size[v.axes[0]]+2*reach[0], v.size[v.axes[1]]+2*reach[1]
	r := &raster{low: [2]float64{v.low[v.axes[0]] - reach[0], v.low[v.axes[1]] - reach[1]}, pixel: max(width, height) / pixels}
	r.NRGBA = image.NewNRGBA(image.Rect(0, 0, int(math.Ceil(width/r.pixel)), int(math.Ceil(height/r.pixel))))
	count := r.Rect.Dx() * r.Rect.Dy()
	r.priority = slices.Repeat([]float64{math.Inf(-1)}, count)
	r.value = make([]float64, count)
	r.brightness = make([]float64, count)
	if len(v.Triangles) > 0 {
		v.paintSurface(r, colouring)
	} else {
		v.paintNodes(r, colouring, reach[0]/r.pixel, reach[1]/r.pixel)
	}
	for at, brightness := range r.brightness {
		if brightness == 0 {
			continue
		}
		red, green, blue, _ := colouring.Colour(r.value[at]).RGBA()
		dim := func(channel uint32) uint8 { return uint8(brightness * float64(channel>>8)) }
		r.SetNRGBA(at%r.Rect.Dx(), r.Rect.Dy()-1-at/r.Rect.Dx(), color.NRGBA{dim(red), dim(green), dim(blue), 255})
	}
	return r
}

func (v MeshView) paintSurface(r *raster, colouring Colouring) {
	for _, t := range v.Triangles {
		corners := r3.Triangle{v.place(r, t[0]), v.place(r, t[1]), v.place(r, t[2])}
		normal := r3.Cross(r3.Sub(corners[1], corners[0]), r3.Sub(corners[2], corners[0]))
		if normal.Z == 0 {
			continue
		}
		brightness := min(1, ambient+(1-ambient)*max(0, r3.Dot(r3.Unit(normal), light)*math.Copysign(1, normal.Z))/light.Z)
		xs := []float64{corners[0].X, corners[1].X, corners[2].X}
		ys := []float64{corners[0].Y, corners[1].Y, corners[2].Y}
		for y := int(math.Ceil(floats.Min(ys))); float64(y) <= floats.Max(ys); y++ {
			for x := int(math.Ceil(floats.Min(xs))); float64(x) <= floats.Max(xs); x++ {
				// A corner's weight is the share of the area that lies opposite to it.
				depth, value := 0.0, 0.0
				for i, node := range t {
					a, b := corners[(i+1)%3], corners[(i+2)%3]
					weight := ((a.X-float64(x))*(b.Y-float64(y)) - (a.Y-float64(y))*(b.X-float64(x))) / normal.Z
					depth += weight * corners[i].Z
					value += weight * colouring.Value(node)
					if weight < -1e-9 {
						depth = math.Inf(-1)
					}
				}
				r.offer(x, y, depth, value, brightness)
			}
		}
	}
}

// reach is how far a node is painted along an axis: across the usual gap of a regular grid, or that of scattered nodes.
func (v MeshView) reach(axis int) float64 {
	coordinates := make([]float64, len(v.points))
	places := map[[2]float64]bool{}
	for node, point := range v.points {
		coordinates[node] = point[axis]
		places[[2]float64{point[v.axes[0]], point[v.axes[1]]}] = true
	}
	slices.Sort(coordinates)
	coordinates = slices.Compact(coordinates)
	area := v.size[v.axes[0]] * v.size[v.axes[1]]
	gap := v.size[axis] / 2 // a rod becomes a band
	if len(coordinates) > 1 {
		gap = 0
	}
	for i := 1; i < len(coordinates) && len(places) >= 2*len(coordinates); i++ {
		gap = max(gap, coordinates[i]-coordinates[i-1])
	}
	return max(0.51*min(gap, v.size[axis]/2), math.Sqrt(area/float64(len(places))), max(v.size[v.axes[0]], v.size[v.axes[1]])/pixels)
}

func (v MeshView) paintNodes(r *raster, colouring Colouring, reachX, reachY float64) {
	ranks := make([]float64, len(v.points))
	for node, point := range v.points {
		ranks[node] = point[v.axes[2]]
		if colouring.HighestOnTop && v.size[v.axes[2]] > 0 {
			ranks[node] = colouring.Value(node)
		}
	}
	lowest := floats.Min(ranks)
	spread := cmp.Or(floats.Max(ranks)-lowest, 1)
	for node, rank := range ranks {
		p := v.place(r, node)
		value := colouring.Value(node)
		for y := int(math.Ceil(p.Y - reachY)); float64(y) <= p.Y+reachY; y++ {
			for x := int(math.Ceil(p.X - reachX)); float64(x) <= p.X+reachX; x++ {
				distance := math.Hypot((float64(x)-p.X)/reachX, (float64(y)-p.Y)/reachY)
				r.offer(x, y, rankWeight*(rank-lowest)/spread-distance, value, 1)
			}
		}
	}
}
