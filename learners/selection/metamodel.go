package selection

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/nnls"
)

// The design of experiments pairs each of anchorCount random nodes with one node at each of ringCount distances.
const (
	anchorCount = 40
	ringCount   = 15
	// partnerPool bounds the nodes that are searched for the far partners of an anchor.
	partnerPool = 1 << 15
)

// metamodel predicts the mutual information of two nodes from their distance r:
// I∞ + Σ γ·(1 − r/reach)^α, over two terms that each end at their reach.
type metamodel struct {
	floor float64
	terms [2]metamodelTerm
}

type metamodelTerm struct{ height, reach, power float64 }

func (t metamodelTerm) shape(distance float64) float64 {
	return math.Pow(max(0, 1-distance/t.reach), t.power)
}

func (m metamodel) at(distance float64) float64 {
	information := m.floor
	for _, term := range m.terms {
		if term.height > 0 {
			information += term.height * term.shape(distance)
		}
	}
	return information
}

// pair is one experiment: two nodes, their distance and their mutual information.
type pair struct {
	a, b, ring            int
	distance, information float64
}

// designPairs draws the experiments. The distances are spaced geometrically, from an anchor's nearest node to 70% of
// the mesh's diagonal, since the information falls fastest at short range.
func designPairs(where space, rng *rand.Rand) []pair {
	points, farthest := where.points, 0.7*where.diagonal
	if len(points) == 0 {
		return nil
	}
	anchors := make([]int, anchorCount)
	for i := range anchors {
		anchors[i] = rng.IntN(len(points))
	}
	found := make([][]pair, len(anchors))
	kernel.For(len(anchors), func(i int) {
		anchor, nearest := anchors[i], math.Inf(1)
		for node := range points {
			if square := where.square(anchor, node); square > 0 && square < nearest {
				nearest = square
			}
		}
		if math.IsInf(nearest, 1) {
			return
		}
		nearest = math.Sqrt(nearest)
		spacing := math.Log(max(2, farthest/nearest)) / (ringCount - 1)
		var best [ringCount]pair
		var misfit [ringCount]float64
		stride := 1 + len(points)/partnerPool
		near := farthest * farthest / 100
		for node := range points {
			square := where.square(anchor, node)
			if square == 0 || (square > near && node%stride != 0) {
				continue
			}
			position := math.Log(math.Sqrt(square)/nearest) / spacing
			ring := min(ringCount-1, int(position+0.5))
			if off := math.Abs(position - float64(ring)); best[ring].distance == 0 || off < misfit[ring] {
				best[ring] = pair{a: anchor, b: node, ring: ring, distance: math.Sqrt(square)}
				misfit[ring] = off
			}
		}
		found[i] = slices.DeleteFunc(best[:], func(p pair) bool { return p.distance == 0 })
	})
	return slices.Concat(found...)
}

// measurePairs fills in the information of each pair.
func measurePairs(pairs []pair, fields Fields, seed uint64) error {
	if len(pairs) == 0 {
		return nil
	}
	var nodes []int
	for _, p := range pairs {
		nodes = append(nodes, p.a, p.b)
	}
	slices.Sort(nodes)
	nodes = slices.Compact(nodes)
	values, err := Gather(fields, nodes)
	if err != nil {
		return err
	}
	column := func(node int) []float64 {
		j, _ := slices.BinarySearch(nodes, node)
		return mat.Col(nil, j, values)
	}
	digamma := digammaTable(fields.Len())
	kernel.For(len(pairs), func(i int) {
		pairs[i].information = pairInformation(column(pairs[i].a), column(pairs[i].b), digamma, rand.New(rand.NewPCG(seed, uint64(i))))
	})
	return nil
}

// fitMetamodel fits the means of the rings. It tries a grid of reaches and powers; for each, the floor and the heights
// follow by non-negative least squares, so the curve never rises with distance.
func fitMetamodel(pairs []pair) metamodel {
	var distances, targets []float64
	for ring := range ringCount {
		var count, distance, information float64
		for _, p := range pairs {
			if p.ring == ring {
				count = count + 1
				distance = distance + p.distance
				information = information + p.information
			}
		}
		if count > 0 {
			distances = append(distances, distance/count)
			targets = append(targets, information/count)
		}
	}
	if len(targets) == 0 {
		return metamodel{}
	}
	var terms []metamodelTerm
	var shapes [][]float64
	for reach := 1.5 * slices.Max(distances); reach > slices.Min(distances); reach /= 1.4 {
		for _, power := range []float64{1, 2, 3, 5} {
			term := metamodelTerm{reach: reach, power: power}
			shape := make([]float64, len(distances))
			for i, distance := range distances {
				shape[i] = term.shape(distance)
			}
			terms, shapes = append(terms, term), append(shapes, shape)
		}
	}
	var solver nnls.Solver
	var best metamodel
	ones := slices.Repeat([]float64{1}, len(targets))
	least := math.Inf(1)
	for i := range terms {
		for j := range i {
			if weights, misfit := solver.Solve(slices.Concat(ones, shapes[i], shapes[j]), targets); misfit < least {
				best = metamodel{weights[0], [2]metamodelTerm{terms[i], terms[j]}}
				least = misfit
				best.terms[0].height = weights[1]
				best.terms[1].height = weights[2]
			}
		}
	}
	return best
}
