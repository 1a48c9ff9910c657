package sensors

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/recommender"
)

// maxPasses bounds the rounds of exchanges.
const maxPasses = 8

// Site is a proposed sensor.
type Site struct {
	romstream.Sensor
	// Node is its index in the mesh, from 0.
	Node int `json:"node"`
	// Seen is the share of the fields' variance that it resolves together with the sites before it.
	Seen float64 `json:"seen"`
}

// Place proposes sites for sensors with the given noise, the most useful first. Together they lower the
// expected squared error (an A-optimal design, by exchanges): across the borders between the model's classes, or of the whole
// field if the model is nil. allowed lists mesh nodes; nil allows all.
func (p *Prior) Place(count int, noise float64, allowed []int, model *recommender.Model) ([]Site, error) {
	rows := p.rowsOf(allowed)
	if count < 1 || count > len(rows) {
		return nil, fmt.Errorf("%d sensors cannot be placed on %d usable nodes; ask for 1 or more, and allow at least as many nodes", count, len(rows))
	}
	if !(noise > 0 && noise <= math.MaxFloat32) {
		return nil, fmt.Errorf("the noise is %v; give the standard deviation of a sensor's error, above 0", noise)
	}
	goal := p.gram
	if model != nil {
		judge, err := p.judge(model)
		if err != nil {
			return nil, err
		}
		goal = judge.goal(p.gram)
	}
	search := p.newDesign(rows, noise, goal)
	chosen := make([]int, count)
	for k := range chosen {
		chosen[k] = search.best()
		search.toggle(chosen[k])
	}
	// An early choice may be poor once the others stand, so each is taken away in turn and made again.
	for pass, moved := 0, true; pass < maxPasses && moved; pass++ {
		moved = false
		for k, old := range chosen {
			search.toggle(old)
			chosen[k] = search.best()
			search.toggle(chosen[k])
			moved = moved || chosen[k] != old
		}
	}
	for k, i := range chosen {
		chosen[k] = rows[i]
	}
	slices.Sort(chosen)
	return p.ranked(chosen, noise, goal), nil
}

// ranked returns sites on the rows, each the most useful after those before it.
func (p *Prior) ranked(rows []int, noise float64, goal *mat.Dense) []Site {
	d := p.newDesign(rows, noise, goal)
	sites := make([]Site, len(rows))
	seen := 0.0
	for k := range sites {
		i := d.best()
		gain := mat.NewVecDense(p.rank(), d.spread.RawRowView(i))
		seen += mat.Inner(gain, p.gram, gain) / (d.unknown(i) + d.noises[i]) / p.variance
		name := fmt.Sprintf("s%0*d", len(fmt.Sprint(len(rows))), k+1)
		sites[k] = Site{romstream.Sensor{Name: name, Point: p.points[rows[i]], Noise: noise}, p.node(rows[i]), min(1, seen)}
		d.toggle(i)
	}
	return sites
}

// design is a choice among candidate nodes. With the weights' covariance P and a node's modes φ, a sensor there
// lowers the error by (Pφ)ᵀ·goal·(Pφ) / (φᵀPφ + its noise).
type design struct {
	// modes holds φ for each candidate, spread Pφ, and weighted goal·Pφ.
	modes            [][]float64
	spread, weighted *mat.Dense
	noises           []float64
	taken            []bool
}

func (p *Prior) newDesign(rows []int, noise float64, goal *mat.Dense) *design {
	d := &design{spread: mat.NewDense(len(rows), p.rank(), nil), taken: make([]bool, len(rows))}
	for i, row := range rows {
		d.modes = append(d.modes, p.modes.RawRowView(row))
		d.noises = append(d.noises, p.errorVariance(noise, p.rest[row]))
		d.spread.SetRow(i, d.modes[i])
	}
	d.weighted = kernel.Product(kernel.Of(d.spread), kernel.Of(goal))
	return d
}

// unknown is φᵀPφ.
func (d *design) unknown(i int) float64 {
	return max(0, floats.Dot(d.spread.RawRowView(i), d.modes[i]))
}

func (d *design) best() (best int) {
	most := math.Inf(-1)
	for i, taken := range d.taken {
		if gain := floats.Dot(d.spread.RawRowView(i), d.weighted.RawRowView(i)) / (d.unknown(i) + d.noises[i]); !taken && gain > most {
			best, most = i, gain
		}
	}
	return best
}

// toggle adds a sensor or takes it away, by a change of P of rank one.
func (d *design) toggle(at int) {
	scale := -1 / (d.noises[at] + d.unknown(at))
	if d.taken[at] {
		scale = 1 / (d.noises[at] - d.unknown(at))
	}
	d.taken[at] = !d.taken[at]
	spread := slices.Clone(d.spread.RawRowView(at))
	weighted := slices.Clone(d.weighted.RawRowView(at))
	for i, modes := range d.modes {
		share := scale * floats.Dot(spread, modes)
		floats.AddScaled(d.spread.RawRowView(i), share, spread)
		floats.AddScaled(d.weighted.RawRowView(i), share, weighted)
	}
}

// errorVariance is that of a sensor about the modes' field. Its floor allows for the modes that were too faint to
// keep, and keeps the equations well conditioned.
func (p *Prior) errorVariance(noise, rest float64) float64 {
	return noise*noise + rest + faintMode*faintMode*p.variance/float64(len(p.points))
}

// rowsOf returns the prior's rows for those of the mesh nodes that it covers, or all its rows for nil.
func (p *Prior) rowsOf(nodes []int) (rows []int) {
	sorted := slices.Sorted(slices.Values(nodes))
	for row := range p.points {
		_, isSpare := slices.BinarySearch(p.spare, row)
		if _, found := slices.BinarySearch(sorted, p.node(row)); !isSpare && (found || nodes == nil) {
			rows = append(rows, row)
		}
	}
	return rows
}

func (p *Prior) node(row int) int {
	if p.nodes == nil {
		return row
	}
	return p.nodes[row]
}
