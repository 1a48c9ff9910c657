package selection

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// neighbourCount is the k of both nearest-neighbour estimators, as in scikit-learn.
const neighbourCount = 3

// jitter is the size of the noise that breaks ties between equal values, as a share of their range.
const jitter = 1e-10

// labelled describes the classes to the estimator. It is the same for all nodes.
type labelled struct {
	// rows lists the cases that count, shuffled. A class with one member has no neighbour and is left out.
	rows   []int
	class  []int // by position in rows
	starts []int // class c fills [starts[c], starts[c+1]) of a list grouped by class
	// noise ascends with the position in rows, so a stable sort by value is also a sort by value plus noise.
	noise    []float64
	digamma  []float64
	constant float64 // ψ(N) + ⟨ψ(k)⟩ − ⟨ψ(N_c)⟩
}

func newLabelled(classes []int, rng *rand.Rand) *labelled {
	sizes := make([]int, slices.Max(classes)+1)
	for _, c := range classes {
		sizes[c]++
	}
	l := &labelled{starts: []int{0}}
	for _, row := range rng.Perm(len(classes)) {
		if sizes[classes[row]] > 1 {
			l.rows = append(l.rows, row)
			l.class = append(l.class, classes[row])
			l.noise = append(l.noise, rng.NormFloat64())
		}
	}
	slices.Sort(l.noise)
	l.digamma = digammaTable(len(l.rows))
	l.constant = l.digamma[len(l.rows)]
	for _, size := range sizes {
		if size > 1 {
			l.constant += float64(size) / float64(len(l.rows)) * (l.digamma[min(neighbourCount, size-1)] - l.digamma[size])
		} else {
			size = 0
		}
		l.starts = append(l.starts, l.starts[len(l.starts)-1]+size)
	}
	return l
}

// digammaTable returns ψ(1) to ψ(n), at their own indices.
func digammaTable(n int) []float64 {
	table := make([]float64, n+1)
	for i := 1; i <= n; i++ {
		table[i] = mathext.Digamma(float64(i))
	}
	return table
}

// The scaled values become whole numbers below 2^fixedBits. Their distances are then exact, and need no branch.
const (
	fixedBits = 60
	// beyond stands for a value that is farther from every other than they are from each other.
	beyond = 2 << fixedBits
)

func fixed(scaled float64) int64 { return int64((scaled + 1e-6) * (0.999 * (1 << fixedBits))) }

// relevanceEstimator holds one thread's work space.
type relevanceEstimator struct {
	*labelled
	keys, spare []uint64 // a value's bucket above its position
	// sorted ends in two more values, and byClass has neighbourCount more around each class. Those lie beyond.
	sorted, byClass []int64
	next            []int
	// below counts the values below each bucket of the width 2^shift.
	below []int32
	shift int
}

func (l *labelled) estimator() *relevanceEstimator {
	n := len(l.rows)
	bucketBits := bits.Len(uint(2 * n))
	e := &relevanceEstimator{
		labelled: l, keys: make([]uint64, n), spare: make([]uint64, n), sorted: slices.Repeat([]int64{beyond}, n+2),
		next: make([]int, len(l.starts)), below: make([]int32, 1<<bucketBits+1), shift: fixedBits - bucketBits,
	}
	for c := range len(l.starts) - 1 {
		e.byClass = append(e.byClass, slices.Repeat([]int64{-beyond}, neighbourCount+l.starts[c+1]-l.starts[c])...)
		e.byClass = append(e.byClass, slices.Repeat([]int64{beyond}, neighbourCount)...)
	}
	return e
}

// classStart is the place of a class's first value in byClass.
func (e *relevanceEstimator) classStart(class int) int {
	return e.starts[class] + (2*class+1)*neighbourCount
}

// estimate returns the mutual information between the values, given in the order of rows, and the class (Ross 2014):
// ψ(N) + ⟨ψ(k)⟩ − ⟨ψ(N_c)⟩ − ⟨ψ(m)⟩, where m counts the cases of any class that are nearer to a case than its k-th
// neighbour in its own class, itself included. It overwrites the values.
func (e *relevanceEstimator) estimate(values []float64) float64 {
	if len(values) == 0 || !e.sort(values) {
		return 0
	}
	e.tabulate(values)
	sum := 0.0
	for c := range len(e.starts) - 1 {
		size := e.starts[c+1] - e.starts[c]
		k := min(neighbourCount, size-1)
		for i := e.classStart(c); i < e.classStart(c)+size; i++ {
			// A case and its k nearest are one of the runs of k+1 values that hold it.
			around := e.byClass[i-k : i+k+1]
			x := around[k]
			radius := int64(beyond)
			for first, last := range around[k:] {
				radius = min(radius, max(x-around[first], last-x))
			}
			sum += e.digamma[max(1, e.countBelow(x+radius)-e.countBelow(x-radius+1))]
		}
	}
	return max(0, e.constant-sum/float64(len(values)))
}

// tabulate fills sorted, byClass and below, once the keys are in order.
func (e *relevanceEstimator) tabulate(values []float64) {
	for c := range e.next {
		e.next[c] = e.classStart(c)
	}
	below, shift := e.below, e.shift&63
	clear(below)
	for i, key := range e.keys {
		position := uint32(key)
		value := fixed(values[position])
		slot := &e.next[e.class[position]]
		e.sorted[i] = value
		e.byClass[*slot] = value
		*slot++
		below[value>>shift+1]++
	}
	var count int32
	for bucket, inside := range below {
		count += inside
		below[bucket] = count
	}
}

// countBelow starts from the limit's bucket, in which two steps nearly always reach the limit.
func (e *relevanceEstimator) countBelow(limit int64) int {
	count := int(e.below[min(max(0, limit)>>(e.shift&63), int64(len(e.below)-1))])
	next := e.sorted[count : count+2]
	count += int(uint64(next[0]-limit)>>63) + int(uint64(next[1]-limit)>>63)
	if e.sorted[count] < limit {
		further, _ := slices.BinarySearch(e.sorted[count:], limit)
		count += further
	}
	return count
}

// sort scales the values to [0, 1], adds the noise, and orders the keys by the result: two radix passes over 16 bits
// of each value, then an insertion sort within the buckets. It reports false if all values are equal.
func (e *relevanceEstimator) sort(values []float64) bool {
	lowest, highest := values[0], values[0]
	for _, v := range values {
		if v < lowest {
			lowest = v
		}
		if v > highest {
			highest = v
		}
	}
	scale := 1 / (highest - lowest)
	if math.IsInf(scale, 0) {
		return false
	}
	var low, high [256]uint32
	keys, spare := e.keys, e.spare
	for i, v := range values {
		v = (v - lowest) * scale
		bucket := uint16(int(v * 65535))
		values[i] = v + jitter*e.noise[i]
		keys[i] = uint64(bucket)<<32 | uint64(i)
		low[uint8(bucket)]++
		high[bucket>>8]++
	}
	var lowSum, highSum uint32
	for b := range 256 {
		low[b], lowSum = lowSum, lowSum+low[b]
		high[b], highSum = highSum, highSum+high[b]
	}
	for _, key := range keys {
		spare[low[uint8(key>>32)]] = key
		low[uint8(key>>32)]++
	}
	for _, key := range spare {
		keys[high[uint8(key>>40)]] = key
		high[uint8(key>>40)]++
	}
	for i, moves := 1, 0; i < len(keys); i++ {
		for j := i; j > 0 && values[uint32(keys[j])] < values[uint32(keys[j-1])]; j-- {
			keys[j], keys[j-1] = keys[j-1], keys[j]
			moves++
		}
		if moves > 8*len(keys) { // an outlier has crowded the rest into a few buckets
			slices.SortFunc(keys, func(a, b uint64) int { return cmp.Compare(values[uint32(a)], values[uint32(b)]) })
			break
		}
	}
	return true
}
