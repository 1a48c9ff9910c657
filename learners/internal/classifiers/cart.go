package classifiers

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// node is a split, or a leaf if it has no children.
type node struct {
	feature     int
	threshold   float64
	left, right *node // left takes the values up to the threshold
	value       []float64
}

func (n *node) predict(x []float64) []float64 {
	for n.left != nil {
		if x[n.feature] <= n.threshold {
			n = n.left
		} else {
			n = n.right
		}
	}
	return n.value
}

// target is what a tree predicts for a case: a vector that is amount/weight at slot, and 0 elsewhere. The squared
// error of such vectors is the Gini impurity if slots are classes, and the usual one if there is one slot.
type target struct {
	slot           int
	amount, weight float64
}

// column is a feature, sorted.
type column struct {
	values      []float64
	rows, ranks []int32 // the row at each rank, and the rank of each row
}

// grower grows trees (CART) on one set of features, which it sorts once.
type grower struct {
	Tree
	columns []column
	// targets is the caller's to fill before each tree. Cases of no weight are left out.
	targets []target
	rng     *rand.Rand

	features    []int
	marks       []uint64
	ranks       []int32
	total, left []float64 // amounts by slot
}

func newGrower(shape Tree, features *mat.Dense, slots int, seed uint64) *grower {
	cases, width := features.Dims()
	g := &grower{
		Tree: shape, targets: make([]target, cases), rng: rand.New(rand.NewPCG(seed, 0x74ee)),
		marks: make([]uint64, (cases+63)/64), total: make([]float64, slots), left: make([]float64, slots),
	}
	order := make([]int, cases)
	for j := range width {
		c := column{mat.Col(nil, j, features), make([]int32, cases), make([]int32, cases)}
		floats.Argsort(c.values, order)
		for rank, row := range order {
			c.rows[rank], c.ranks[row] = int32(row), int32(rank)
		}
		g.columns, g.features = append(g.columns, c), append(g.features, j)
	}
	return g
}

// grow returns a tree whose leaves hold what leaf makes of their rows.
func (g *grower) grow(leaf func(rows []int32) []float64) *node {
	rows := make([]int32, 0, len(g.targets))
	for row, t := range g.targets {
		if t.weight > 0 {
			rows = append(rows, int32(row))
		}
	}
	return g.branch(rows, 0, leaf)
}

// meanTarget is the leaf of a classification tree: the classes' shares of the weight.
func (g *grower) meanTarget(rows []int32) []float64 {
	weight, _ := g.sum(rows)
	return floats.ScaleTo(make([]float64, len(g.total)), 1/weight, g.total)
}

// sum fills total, and returns the rows' weight and whether their targets are all the same.
func (g *grower) sum(rows []int32) (weight float64, pure bool) {
	clear(g.total)
	first, pure := g.targets[rows[0]], true
	for _, row := range rows {
		t := g.targets[row]
		g.total[t.slot] += t.amount
		weight += t.weight
		pure = pure && t.slot == first.slot && t.amount*first.weight == first.amount*t.weight
	}
	return weight, pure
}

// split sends the rows up to a rank of a feature to the left.
type split struct {
	feature   int
	rank      int32
	threshold float64
	merit     float64 // Σ‖amounts‖²/weight over both sides: the larger, the less error is left
}

func (g *grower) branch(rows []int32, depth int, leaf func([]int32) []float64) *node {
	best := split{merit: -1}
	if (g.MaxDepth == 0 || depth < g.MaxDepth) && len(rows) >= 2*max(1, g.MinLeaf) {
		if weight, pure := g.sum(rows); !pure {
			best = g.bestSplit(rows, weight)
		}
	}
	if best.merit < 0 {
		return &node{value: leaf(rows)}
	}
	ranks, count := g.columns[best.feature].ranks, 0
	for p, row := range rows {
		if ranks[row] <= best.rank {
			rows[count], rows[p] = row, rows[count]
			count++
		}
	}
	return &node{feature: best.feature, threshold: best.threshold, left: g.branch(rows[:count], depth+1, leaf), right: g.branch(rows[count:], depth+1, leaf)}
}

// bestSplit tries features in random order, which also breaks ties. It goes past its quota while all were constant.
func (g *grower) bestSplit(rows []int32, weight float64) split {
	best, quota := split{merit: -1}, len(g.features)
	if g.FewFeatures {
		quota = int(math.Sqrt(float64(quota)))
	}
	for tried, varied := 0, false; tried < len(g.features) && (tried < quota || !varied); tried++ {
		drawn := tried + g.rng.IntN(len(g.features)-tried)
		g.features[tried], g.features[drawn] = g.features[drawn], g.features[tried]
		c := g.columns[g.features[tried]]
		if ranks := g.sortedRanks(c, rows); c.values[ranks[0]] < c.values[ranks[len(ranks)-1]] {
			g.scan(&best, g.features[tried], ranks, weight)
			varied = true
		}
	}
	return best
}

// sortedRanks orders the rows by a feature. Marking their ranks in a bit set does so in linear time, unless they are
// very few.
func (g *grower) sortedRanks(c column, rows []int32) []int32 {
	ranks := g.ranks[:0]
	if 8*len(rows) < len(g.marks) {
		for _, row := range rows {
			ranks = append(ranks, c.ranks[row])
		}
		slices.Sort(ranks)
	} else {
		for _, row := range rows {
			rank := uint32(c.ranks[row])
			g.marks[rank/64] |= 1 << (rank % 64)
		}
		for w, word := range g.marks {
			for ; word != 0; word &= word - 1 {
				ranks = append(ranks, int32(64*w+bits.TrailingZeros64(word)))
			}
		}
		clear(g.marks)
	}
	g.ranks = ranks
	return ranks
}

// scan moves the rows to the left side one by one, and notes any split that beats the best.
func (g *grower) scan(best *split, feature int, ranks []int32, weight float64) {
	// Boosting makes weights so uneven that a side's can drown in the rounding of the whole.
	const leastShare = 1e-7
	c, minLeaf, leastWeight := g.columns[feature], max(1, g.MinLeaf), leastShare*weight
	clear(g.left)
	leftWeight, leftSquare, rightSquare := 0.0, 0.0, floats.Dot(g.total, g.total)
	for p, rank := range ranks[:len(ranks)-minLeaf] {
		t := &g.targets[c.rows[rank]]
		before := g.left[t.slot]
		leftSquare += t.amount * (2*before + t.amount)
		rightSquare -= t.amount * (2*(g.total[t.slot]-before) - t.amount)
		g.left[t.slot], leftWeight = before+t.amount, leftWeight+t.weight
		rightWeight := weight - leftWeight
		if leftSquare*rightWeight+rightSquare*leftWeight <= best.merit*leftWeight*rightWeight {
			continue
		}
		if below, above := c.values[rank], c.values[ranks[p+1]]; below < above && p+1 >= minLeaf && rightWeight > leastWeight {
			*best = split{feature, rank, min((below+above)/2, math.Nextafter(above, below)), max(0, leftSquare/leftWeight+rightSquare/rightWeight)}
		}
	}
}
