package selection

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// exactBudget bounds nodes × selected nodes × cases, to which the work of exact mRMR is proportional.
const exactBudget = 1e8

// Study sets geostatistical mRMR beside other ways to select as many nodes. All information is in nats.
type Study struct {
	// Result is what Select returns.
	Result `json:"-"`
	// Selectors holds "geostatistical_mrmr", "information_filter", "geometric_filter" and, on a mesh that is small
	// enough, "exact_mrmr".
	Selectors []Selector `json:"selectors"`
	// Pairs holds the pairs of nodes that the metamodel was fitted to, and Metamodel points along its curve.
	Pairs     []Dependence `json:"pairs"`
	Metamodel []Dependence `json:"metamodel"`
}

// Selector is a set of nodes and its merits.
type Selector struct {
	Key string `json:"key"`
	// Nodes ascend.
	Nodes []int `json:"nodes"`
	// Relevance is the nodes' mean mutual information with the class.
	Relevance float64 `json:"relevance"`
	// Redundancy is the mean mutual information of two different nodes, and ApproximateRedundancy what the metamodel
	// makes of it.
	Redundancy            float64 `json:"redundancy"`
	ApproximateRedundancy float64 `json:"approximate_redundancy"`
}

// Dependence is the mutual information of two nodes at a distance.
type Dependence struct {
	Distance    float64 `json:"distance"`
	Information float64 `json:"information"`
}

// NewStudy runs Select and its rivals.
func NewStudy(ctx context.Context, mesh romstream.Mesh, fields Fields, classes []int, seed uint64) (Study, error) {
	s, err := runSearch(ctx, mesh, fields, classes, seed)
	if err != nil {
		return Study{}, err
	}
	var varying []int
	for node, v := range s.relevance {
		if v >= 0 {
			varying = append(varying, node)
		}
	}
	count := len(s.nodes)
	study := Study{Selectors: []Selector{
		{Key: "geostatistical_mrmr", Nodes: slices.Clone(s.nodes)},
		{Key: "information_filter", Nodes: mostRelevant(varying, s.relevance, count)},
		{Key: "geometric_filter", Nodes: farthestApart(varying, s.where, count, rand.New(rand.NewPCG(seed, 0x6e0)))},
	}}
	if float64(len(varying))*float64(count)*float64(fields.Len()) <= exactBudget {
		variables, err := readVariables(fields, varying, seed)
		if err != nil {
			return Study{}, err
		}
		study.Selectors = append(study.Selectors, Selector{Key: "exact_mrmr", Nodes: exactMRMR(ctx, varying, variables, s.relevance, count)})
	}
	for i := range study.Selectors {
		if err := ctx.Err(); err != nil {
			return Study{}, err
		}
		if err := s.assess(&study.Selectors[i], fields, seed); err != nil {
			return Study{}, err
		}
	}
	study.Pairs, study.Metamodel = s.dependences()
	study.Result = s.result()
	return study, nil
}

// assess sorts a selector's nodes and fills in its merits. A node's information about itself is infinite, so only
// different nodes count as pairs.
func (s search) assess(selector *Selector, fields Fields, seed uint64) error {
	nodes := selector.Nodes
	slices.Sort(nodes)
	variables, err := readVariables(fields, nodes, seed)
	if err != nil {
		return err
	}
	sums := make([]float64, len(nodes))
	digamma := digammaTable(fields.Len())
	kernel.For(len(nodes), func(i int) {
		for j := range i {
			sums[i] += variables[i].information(variables[j], digamma)
		}
	})
	pairs := float64(max(1, len(nodes)*(len(nodes)-1)/2))
	for i, node := range nodes {
		selector.Relevance += float64(s.relevance[node]) / float64(len(nodes))
		selector.Redundancy += sums[i] / pairs
		for _, other := range nodes[:i] {
			selector.ApproximateRedundancy += s.model.at(math.Sqrt(s.where.square(node, other))) / pairs
		}
	}
	return nil
}

func (s search) dependences() (pairs, curve []Dependence) {
	const points = 100
	pairs, curve = []Dependence{}, []Dependence{}
	nearest, farthest := math.Inf(1), 0.0
	for _, p := range s.pairs {
		pairs = append(pairs, Dependence{p.distance, p.information})
		nearest = min(nearest, p.distance)
		farthest = max(farthest, p.distance)
	}
	for i := 0; i < points && len(pairs) > 0; i++ {
		distance := nearest * math.Pow(farthest/nearest, float64(i)/(points-1))
		curve = append(curve, Dependence{distance, s.model.at(distance)})
	}
	return pairs, curve
}

func readVariables(fields Fields, nodes []int, seed uint64) ([]variable, error) {
	values, err := Gather(fields, nodes)
	if err != nil {
		return nil, err
	}
	variables := make([]variable, len(nodes))
	kernel.For(len(nodes), func(j int) {
		variables[j] = newVariable(mat.Col(nil, j, values), rand.New(rand.NewPCG(seed, uint64(nodes[j]))))
	})
	return variables, nil
}
