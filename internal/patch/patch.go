// Package patch divides a mesh into patches of neighbouring nodes. A field's means over them take one cheap pass, in
// which every node counts.
package patch

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
)

const (
	// A mesh is halved this many times.
	levels = 7
	// Count is the most patches.
	Count = 1 << levels
	// maxSample bounds the nodes whose medians place the cuts.
	maxSample = 1 << 14
	// Consecutive nodes add to different lanes, so that no addition waits for the one before.
	lanes = 8
)

// Map gives each node its patch. The zero value has no nodes. Stored models hold the means of their meshes' patches, so
// Divide must always give the same.
type Map struct {
	of    []uint8
	sizes []float64
}

// cut sends a node to the upper half if it is not before this one along the axis. Ties go by the nodes' numbers.
type cut struct{ axis, node int }

func compareAlong(points [][3]float64, axis, a, b int) int {
	return cmp.Or(cmp.Compare(points[a][axis], points[b][axis]), cmp.Compare(a, b))
}

// Divide halves the nodes again and again across their longest side, so the patches hold about equally many.
func Divide(points [][3]float64) Map {
	sample := make([]int, min(maxSample, len(points)))
	rng := rand.New(rand.NewPCG(0, 0x9a7c4))
	for i := range sample {
		from, to := i*len(points)/len(sample), (i+1)*len(points)/len(sample)
		sample[i] = from + rng.IntN(to-from)
	}
	// The halves of part i are parts 2i and 2i+1, and the last Count are the patches.
	var halves [2 * Count][]int
	var cuts [Count]cut
	halves[1] = sample
	for i := 1; i < Count; i++ {
		nodes := halves[i]
		if len(nodes) == 0 {
			continue
		}
		axis := longestSide(points, nodes)
		slices.SortFunc(nodes, func(a, b int) int { return compareAlong(points, axis, a, b) })
		cuts[i] = cut{axis, nodes[len(nodes)/2]}
		halves[2*i] = nodes[:len(nodes)/2]
		halves[2*i+1] = nodes[len(nodes)/2:]
	}
	// A small mesh leaves some parts empty, and those get no number.
	var numbers [Count]uint8
	for i := 1; i < Count; i++ {
		numbers[i] = numbers[i-1] + uint8(min(1, len(halves[Count+i-1])))
	}
	of := make([]uint8, len(points))
	for node := range of {
		part := 1
		for part < Count {
			c := cuts[part]
			part *= 2
			if compareAlong(points, c.axis, node, c.node) >= 0 {
				part++
			}
		}
		of[node] = numbers[part-Count]
	}
	return newMap(of)
}

// Of is Divide for a mesh whose cases may have several parts. No patch then mixes fields with parameters, and the parts
// share patches only if there are too many.
func Of(mesh romstream.Mesh) Map {
	const parameterShare = 4
	p := mesh.Parts
	if p.Len() == 0 {
		return Divide(mesh.Points)
	}
	var of []uint8
	fields, forParameters := parts.Fields(p), min(len(p.Parameters), Count)
	if fields > 0 {
		forParameters = min(forParameters, Count/parameterShare)
		nodes := Divide(mesh.Points[:p.Nodes])
		groups := min(fields, Count-forParameters)
		each := min(nodes.Len(), (Count-forParameters)/groups)
		for field := range fields {
			// Patches with neighbouring numbers lie side by side.
			for _, patch := range nodes.of {
				of = append(of, uint8(field*groups/fields*each+int(patch)*each/nodes.Len()))
			}
		}
	}
	first := newMap(of).Len()
	for i := range p.Parameters {
		of = append(of, uint8(first+i*forParameters/len(p.Parameters)))
	}
	return newMap(of)
}

func longestSide(points [][3]float64, nodes []int) int {
	low, high := points[nodes[0]], points[nodes[0]]
	for _, node := range nodes {
		for axis, v := range points[node] {
			low[axis] = min(low[axis], v)
			high[axis] = max(high[axis], v)
		}
	}
	floats.Sub(high[:], low[:])
	return floats.MaxIdx(high[:])
}

func newMap(of []uint8) Map {
	m := Map{of: of}
	if len(of) > 0 {
		m.sizes = make([]float64, int(slices.Max(of))+1)
	}
	for _, patch := range of {
		m.sizes[patch]++
	}
	return m
}

// Len is the number of patches.
func (m Map) Len() int { return len(m.sizes) }

// Nodes is the size of the mesh.
func (m Map) Nodes() int { return len(m.of) }

// Centres returns each patch's node that is nearest to its middle.
func (m Map) Centres(points [][3]float64) []int {
	middles := make([][3]float64, m.Len())
	for node, patch := range m.of {
		floats.AddScaled(middles[patch][:], 1/m.sizes[patch], points[node][:])
	}
	centres := make([]int, m.Len())
	least := slices.Repeat([]float64{math.Inf(1)}, m.Len())
	for node, patch := range m.of {
		distance := floats.Distance(middles[patch][:], points[node][:], 2)
		if distance < least[patch] {
			least[patch] = distance
			centres[patch] = node
		}
	}
	return centres
}

// Scaling puts means, with a case in each row, on one scale. It is nil unless the mesh's cases have several parts.
func (m Map) Scaling(mesh romstream.Mesh, means *mat.Dense) *parts.Scaling {
	if mesh.Parts.Len() == 0 {
		return nil
	}
	return parts.FitScaling(mesh.Parts, m.Centres(mesh.Points), means, nil)
}

// sums holds a sum for each lane and patch. A node's lane is its number modulo lanes.
type sums [lanes][Count]float64

// add takes values whose first is that of a node in lane 0.
func (s *sums) add(of []uint8, values []float64) {
	for len(of) >= lanes && len(values) >= lanes {
		s[0][of[0]%Count] += values[0]
		s[1][of[1]%Count] += values[1]
		s[2][of[2]%Count] += values[2]
		s[3][of[3]%Count] += values[3]
		s[4][of[4]%Count] += values[4]
		s[5][of[5]%Count] += values[5]
		s[6][of[6]%Count] += values[6]
		s[7][of[7]%Count] += values[7]
		of, values = of[lanes:], values[lanes:]
	}
	for lane, v := range values {
		s[lane][of[lane]] += v
	}
}

func (s *sums) means(dst, sizes []float64) {
	for patch, size := range sizes {
		sum := 0.0
		for lane := range s {
			sum += s[lane][patch]
		}
		dst[patch] = sum / size
	}
}

// Means fills dst with a field's mean over each patch.
func (m Map) Means(dst, field []float64) {
	var s sums
	s.add(m.of, field)
	s.means(dst, m.sizes)
}

// ReadMeans is Means for a field that read gives in parts, from the given node on.
func (m Map) ReadMeans(dst []float64, read func(from int, dst []float64) error) error {
	const partNodes = 2048 * lanes
	var s sums
	part := make([]float64, min(partNodes, len(m.of)))
	for from := 0; from < len(m.of); from += partNodes {
		part = part[:min(partNodes, len(m.of)-from)]
		err := read(from, part)
		if err != nil {
			return err
		}
		s.add(m.of[from:], part)
	}
	s.means(dst, m.sizes)
	return nil
}

// PackedMeans is Means for little-endian floats of 4 or 8 bytes.
func (m Map) PackedMeans(dst []float64, data []byte) {
	var s sums
	of := m.of
	if len(data) == 8*len(of) {
		for node, patch := range of {
			s[node%lanes][patch%Count] += math.Float64frombits(binary.LittleEndian.Uint64(data[8*node:]))
		}
		s.means(dst, m.sizes)
		return
	}
	for len(of) >= lanes && len(data) >= 4*lanes {
		s[0][of[0]%Count] += single(data[0:])
		s[1][of[1]%Count] += single(data[4:])
		s[2][of[2]%Count] += single(data[8:])
		s[3][of[3]%Count] += single(data[12:])
		s[4][of[4]%Count] += single(data[16:])
		s[5][of[5]%Count] += single(data[20:])
		s[6][of[6]%Count] += single(data[24:])
		s[7][of[7]%Count] += single(data[28:])
		of, data = of[lanes:], data[4*lanes:]
	}
	for lane, patch := range of {
		s[lane][patch] += single(data[4*lane:])
	}
	s.means(dst, m.sizes)
}

func single(data []byte) float64 {
	return float64(math.Float32frombits(binary.LittleEndian.Uint32(data)))
}
