package selection

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream"
)

func series(n int, f func(i float64, class int) float64, classes []int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = f(float64(i), classes[i])
	}
	return values
}

func relevanceOf(values []float64, classes []int) float64 {
	l := newLabelled(classes, rand.New(rand.NewPCG(1, 1)))
	var ordered []float64
	for _, row := range l.rows {
		ordered = append(ordered, values[row])
	}
	return l.estimator().estimate(ordered)
}

// The values are those of mutual_info_classif and mutual_info_regression (scikit-learn 1.2) on the same formulas.
func TestInformationMatchesScikitLearn(t *testing.T) {
	classes := make([]int, 200)
	for i := range classes {
		classes[i] = i * 7 % 11 % 3
	}
	withRare := slices.Concat([]int{3}, classes[1:])
	shifted := func(i float64, c int) float64 { return math.Sin(i*i*0.37) + 0.8*float64(c) }
	relevance := func(f func(float64, int) float64, classes []int) float64 {
		return relevanceOf(series(200, f, classes), classes)
	}
	x := series(200, func(i float64, _ int) float64 { return math.Sin(i * i * 0.37) }, classes)
	redundancy := func(f func(x, noise float64) float64) float64 {
		y := series(200, func(i float64, _ int) float64 { return f(x[int(i)], math.Cos(i*i*0.91)) }, classes)
		return pairInformation(x, y, digammaTable(200), rand.New(rand.NewPCG(1, 1)))
	}
	for name, values := range map[string][2]float64{
		"shifted":     {relevance(shifted, classes), 0.50018059},
		"lone member": {relevance(shifted, withRare), 0.50197459},
		"scaled":      {relevance(func(i float64, c int) float64 { return math.Sin(i*i*0.37) * float64(1+c) }, classes), 0.42930437},
		"heavy tail":  {relevance(func(i float64, c int) float64 { return math.Exp(6*math.Sin(i*i*0.11) + float64(c)) }, classes), 0.19058179},
		"linear pair": {redundancy(func(x, noise float64) float64 { return x + 0.5*noise }), 0.99342346},
		"square pair": {redundancy(func(x, noise float64) float64 { return x*x + 0.1*noise }), 1.37109361},
	} {
		if math.Abs(values[0]-values[1]) > 1e-7 {
			t.Errorf("%s: %.8f, want %.8f", name, values[0], values[1])
		}
	}
}

func TestPairInformationMatchesTheGaussianFormula(t *testing.T) {
	const n = 4000
	rng := rand.New(rand.NewPCG(2, 3))
	for _, rho := range []float64{0, 0.5, -0.9, 0.99} {
		x, y := make([]float64, n), make([]float64, n)
		for i := range x {
			x[i] = rng.NormFloat64()
			y[i] = 1000 + 30*(rho*x[i]+math.Sqrt(1-rho*rho)*rng.NormFloat64())
		}
		if got, want := pairInformation(x, y, digammaTable(n), rng), -math.Log(1-rho*rho)/2; math.Abs(got-want) > 0.05 {
			t.Errorf("correlation %v: %.3f, want %.3f", rho, got, want)
		}
	}
}

func TestRelevanceOfTwoValuedFields(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 5))
	classes := make([]int, 1000)
	telling := make([]float64, 1000)
	unrelated := make([]float64, 1000)
	for i := range classes {
		classes[i] = i * 2 / len(classes) // sorted classes must not leak through the breaking of ties
		telling[i], unrelated[i] = float64(classes[i]), float64(rng.IntN(2))
	}
	if got := relevanceOf(telling, classes); math.Abs(got-math.Ln2) > 0.01 {
		t.Errorf("a copy of the class has relevance %.3f, want ln 2", got)
	}
	if got := relevanceOf(unrelated, classes); got > 0.04 {
		t.Errorf("an unrelated value has relevance %.3f, want about 0", got)
	}
}

func TestMetamodelRecoversADecayingCurve(t *testing.T) {
	truth := func(r float64) float64 { return -math.Log(1-0.99*math.Exp(-r/5)) / 2 }
	var pairs []pair
	for ring := range ringCount {
		r := 0.2 * math.Pow(1.45, float64(ring))
		pairs = append(pairs, pair{ring: ring, distance: r, information: truth(r)})
	}
	model := fitMetamodel(pairs)
	for r := 0.2; r < 36; r *= 1.2 {
		if got := model.at(r); math.Abs(got-truth(r)) > 0.08 {
			t.Errorf("at %.2f: %.3f, want %.3f", r, got, truth(r))
		}
	}
}

type rows [][]float64

func (r rows) Len() int { return len(r) }

func (r rows) ReadRange(row, from int, dst []float64) error {
	copy(dst, r[row][from:])
	return nil
}

func (r rows) ReadNodes(row int, nodes []int, dst []float64) error {
	for i, node := range nodes {
		dst[i] = r[row][node]
	}
	return nil
}

// Two bumps on a line decide the class, and the line's last tenth is constant.
func TestSelectionFindsBothBumpsAndStopsByItself(t *testing.T) {
	const nodes = 3000
	rng := rand.New(rand.NewPCG(6, 7))
	mesh := romstream.Mesh{Points: make([][3]float64, nodes)}
	for node := range mesh.Points {
		mesh.Points[node][0] = float64(node) / nodes
	}
	fields, classes := make(rows, 200), make([]int, 200)
	for i := range fields {
		fields[i] = make([]float64, nodes)
		for bump := range 18 {
			weight := rng.NormFloat64()
			if (bump == 4 || bump == 13) && weight > 0 {
				classes[i] += 1 + bump/13
			}
			for node := range nodes * 9 / 10 {
				fields[i][node] += weight * math.Exp(-math.Pow((mesh.Points[node][0]-float64(bump)/20)/0.03, 2))
			}
		}
	}
	result, err := Select(t.Context(), mesh, fields, classes, 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, centre := range []int{nodes * 4 / 20, nodes * 13 / 20} {
		if !slices.ContainsFunc(result.Nodes, func(node int) bool { return max(node-centre, centre-node) < 40 }) || result.Relevance[centre] < 0.4 {
			t.Errorf("no node near %d, whose relevance is %v, among %v", centre, result.Relevance[centre], result.Nodes)
		}
	}
	if len(result.Nodes) >= maxNodes || slices.Max(result.Nodes) >= nodes*9/10 {
		t.Errorf("%d nodes up to %d; want the rule to stop it, and no constant node", len(result.Nodes), slices.Max(result.Nodes))
	}
}
