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

// Site is a proposed sensor.
type Site struct {
	romstream.Sensor
	// Node is its index in the mesh, from 0.
	Node int `json:"node"`
	// Seen is the share of the fields' variance that it resolves together with the sites before it.
	Seen float64 `json:"seen"`
}

// Place proposes sites for sensors with the given noise, the most useful first. Each is the node that most lowers the
// expected squared error (greedy A-optimal design): across the borders between the model's classes, or of the whole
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
	// With covariance P of the weights and a node's modes φ, a sensor there lowers the error by
	// (Pφ)ᵀ·goal·(Pφ) / (φᵀPφ + its noise). spread holds Pφ for each node, and weighted goal·Pφ.
	spread := mat.NewDense(len(rows), p.rank(), nil)
	for i, row := range rows {
		spread.SetRow(i, p.modes.RawRowView(row))
	}
	weighted := kernel.Product(kernel.Of(spread), kernel.Of(goal))
	variance := func(i int) float64 {
		return max(0, floats.Dot(spread.RawRowView(i), p.modes.RawRowView(rows[i]))) + p.errorVariance(noise, p.rest[rows[i]])
	}
	sites, taken, seen := make([]Site, count), make([]bool, len(rows)), 0.0
	for k := range sites {
		best, most := 0, math.Inf(-1)
		for i := range rows {
			if gain := floats.Dot(spread.RawRowView(i), weighted.RawRowView(i)) / variance(i); !taken[i] && gain > most {
				best, most = i, gain
			}
		}
		gain := mat.NewVecDense(p.rank(), spread.RawRowView(best))
		taken[best], seen = true, seen+mat.Inner(gain, p.gram, gain)/variance(best)/p.variance
		name := fmt.Sprintf("s%0*d", len(fmt.Sprint(count)), k+1)
		sites[k] = Site{romstream.Sensor{Name: name, Point: p.points[rows[best]], Noise: noise}, p.node(rows[best]), min(1, seen)}
		bestSpread, bestWeighted, bestVariance := slices.Clone(spread.RawRowView(best)), slices.Clone(weighted.RawRowView(best)), variance(best)
		for i, row := range rows {
			share := -floats.Dot(bestSpread, p.modes.RawRowView(row)) / bestVariance
			floats.AddScaled(spread.RawRowView(i), share, bestSpread)
			floats.AddScaled(weighted.RawRowView(i), share, bestWeighted)
		}
	}
	return sites, nil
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
		if _, found := slices.BinarySearch(sorted, p.node(row)); found || nodes == nil {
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
