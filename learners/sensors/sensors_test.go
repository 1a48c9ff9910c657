package sensors

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

var known = testkit.Cases(testkit.ToyCases(0, 120))

func toyClass(field romstream.Field) string { return fmt.Sprint(testkit.ToyWeight(field, 1) > 0) }

var toyModel = sync.OnceValues(func() (*recommender.Fit, error) {
	data := recommender.Data{Mesh: testkit.ToyMesh(), Fields: known}
	for _, c := range known {
		data.Cases, data.Names = append(data.Cases, c.ID), append(data.Names, toyClass(c.Field))
		data.Quantities = append(data.Quantities, map[string]float64{"weight": testkit.ToyWeight(c.Field, 1)})
	}
	return recommender.Train(context.Background(), data, recommender.Settings{Method: recommender.Auto}, nil)
})

func toyPrior(t *testing.T) *Prior {
	return testkit.Must(NewPrior(t.Context(), testkit.ToyMesh(), known))(t)
}

func toyTwin(t *testing.T, noise float64, nodes ...int) *Twin {
	layout := romstream.Layout{Name: "rod"}
	for _, node := range nodes {
		layout.Sensors = append(layout.Sensors, romstream.Sensor{Name: fmt.Sprint(node), Point: [3]float64{float64(node)}, Noise: noise})
	}
	return testkit.Must(NewTwin(toyPrior(t), testkit.Must(toyModel())(t).Model, layout))(t)
}

func (t *Twin) measure(field romstream.Field, rng *rand.Rand) romstream.Reading {
	reading := romstream.Reading{Values: map[string]float64{}}
	for _, s := range t.layout.Sensors {
		reading.Values[s.Name] = field[int(s.Point[0])] + s.Noise*rng.NormFloat64()
	}
	return reading
}

var twelve = []int{3, 7, 11, 15, 19, 23, 26, 30, 34, 38, 42, 45}

// krige returns the Gaussian conditional mean and the share of variance that it explains, from the fields' covariance
// and with no modes.
func krige(nodes []int, noise float64, values map[string]float64) (field []float64, seen float64) {
	fields := mat.NewDense(len(known), testkit.ToyNodes, nil)
	for row, c := range known {
		fields.SetRow(row, c.Field)
	}
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, fields, nil)
	among, across := mat.NewDense(len(nodes), len(nodes), nil), mat.NewDense(len(nodes), testkit.ToyNodes, nil)
	across.Apply(func(i, node int, _ float64) float64 { return covariance.At(nodes[i], node) }, across)
	for i := range nodes {
		for j, node := range nodes {
			among.Set(i, j, across.At(i, node))
		}
		among.Set(i, i, among.At(i, i)+noise*noise)
	}
	var gains mat.Dense
	_ = gains.Solve(among, across)
	mean := func(node int) float64 { return stat.Mean(mat.Col(nil, node, fields), nil) }
	for node := range testkit.ToyNodes {
		field = append(field, mean(node))
		for i, at := range nodes {
			field[node] += gains.At(i, node) * (values[fmt.Sprint(at)] - mean(at))
			seen += gains.At(i, node) * across.At(i, node) / covariance.Trace()
		}
	}
	return field, seen
}

func TestTheReconstructionIsTheGaussianConditionalMean(t *testing.T) {
	for _, nodes := range [][]int{{10, 31}, twelve} {
		twin := toyTwin(t, 3, nodes...)
		reading := twin.measure(testkit.ToyCase(500).Field, rand.New(rand.NewPCG(1, 1)))
		estimate := testkit.Must(twin.Classify(reading, Memory{}))(t)
		field, seen := krige(nodes, 3, reading.Values)
		if !floats.EqualFunc(estimate.Field(), field, func(a, b float64) bool { return math.Abs(a-b) < 1e-2 }) ||
			math.Abs(estimate.Sensing.Seen-seen) > 1e-4 || estimate.Sensing.TooFew != (len(nodes) == 2) {
			t.Errorf("%d sensors: %+v, want %v seen; the fields are %v apart", len(nodes), estimate.Sensing, seen, floats.Distance(estimate.Field(), field, 2))
		}
	}
}

func TestNoExchangeImprovesTheSites(t *testing.T) {
	allowed := []int{2, 5, 9, 14, 22, 27, 33, 40}
	var placed []int
	var most float64
	for _, site := range testkit.Must(toyPrior(t).Place(4, 2, allowed, nil))(t) {
		placed = append(placed, site.Node)
		_, most = krige(placed, 2, nil)
		if math.Abs(site.Seen-most) > 1e-4 || !slices.Contains(allowed, site.Node) {
			t.Fatalf("the site is %+v, want %v seen", site, most)
		}
	}
	for k := range placed {
		for _, node := range allowed {
			if _, seen := krige(slices.Replace(slices.Clone(placed), k, k+1, node), 2, nil); seen > most+1e-6 && !slices.Contains(placed, node) {
				t.Errorf("%v see %v, but with node %d in place of %d they see %v", placed, most, node, placed[k], seen)
			}
		}
	}
	// The classes follow the second mode, which peaks at the quarters and is zero in the middle.
	if site := testkit.Must(toyPrior(t).Place(1, 2, []int{14, 24}, testkit.Must(toyModel())(t).Model))(t)[0]; site.Node != 14 {
		t.Errorf("for the classes the site is %+v", site)
	}
	_, err := toyPrior(t).Place(9, 2, allowed, nil)
	testkit.WantError(t, err, "8 usable nodes")
}

func TestTheConfidenceIsHonestHoweverLittleIsSeen(t *testing.T) {
	const cases = 300
	last := 0.0
	for _, nodes := range [][]int{{24}, {14}, twelve} {
		twin := toyTwin(t, 3, nodes...)
		rng := rand.New(rand.NewPCG(2, 2))
		accuracy := 0.0
		confidence := 0.0
		held := 0.0
		for _, c := range testkit.ToyCases(1000, 1000+cases) {
			estimate := testkit.Must(twin.Classify(twin.measure(c.Field, rng), Memory{}))(t)
			confidence += estimate.Confidence / cases
			if estimate.Class == toyClass(c.Field) {
				accuracy += 1.0 / cases
			}
			bounds, truth := estimate.Quantities["weight"], testkit.ToyWeight(c.Field, 1)
			if bounds.Low <= truth && truth <= bounds.High {
				held += 1.0 / cases
			}
		}
		if math.Abs(held-0.9) > 0.07 {
			t.Errorf("with %d sensors, a quantity's bounds hold %.3f of the time", len(nodes), held)
		}
		if math.Abs(accuracy-confidence) > 0.07 || confidence < last+0.1 {
			t.Errorf("%d sensors are right %.3f of the time, with a confidence of %.3f after %.3f", len(nodes), accuracy, confidence, last)
		}
		last = confidence
	}
}

func TestFaultySensorsAreLeftOutAndNamed(t *testing.T) {
	twin := toyTwin(t, 1, twelve...)
	rng := rand.New(rand.NewPCG(3, 3))
	field := testkit.ToyCase(500).Field
	var memory Memory
	for _, repeated := range []romstream.SensorFault{romstream.SensorWild, romstream.SensorStuck} {
		reading := twin.measure(field, rng)
		delete(reading.Values, "3")
		reading.Values["15"] = math.NaN()
		reading.Values["26"] = field[26] + 12
		reading.Values["38"] = 1e300 * rng.Float64()
		reading.Values["42"] -= 15
		estimate := testkit.Must(twin.Classify(reading, memory))(t)
		want := map[string]romstream.SensorFault{"3": "missing", "15": "nan", "26": repeated, "38": "wild", "42": "wild"}
		memory = estimate.Memory
		if !maps.Equal(estimate.Sensing.LeftOut, want) || floats.Distance(estimate.Field(), field, math.Inf(1)) > 3 {
			t.Errorf("%+v, with an error of %v", estimate.Sensing, floats.Distance(estimate.Field(), field, math.Inf(1)))
		}
	}
	if sensing := testkit.Must(twin.Classify(twin.measure(field, rng), memory))(t).Sensing; sensing.Used != len(twelve) {
		t.Errorf("once mended: %+v", sensing)
	}
}

func TestStandingStillIsAFaultOnlyWhileTheOthersMove(t *testing.T) {
	// Node 0 never varies.
	twin, rng := toyTwin(t, 1, 0, 10, 24, 38, 30), rand.New(rand.NewPCG(4, 4))
	for moving, want := range map[float64]romstream.SensorFault{0: "", 1: romstream.SensorStuck} {
		var estimate Estimate
		for step := range 6 {
			reading := twin.measure(testkit.ToyField(moving*float64(step%2), 0, moving*float64(step%2)*0.3), rng)
			reading.Values["0"], reading.Values["10"] = 900, 900
			estimate = testkit.Must(twin.Classify(reading, estimate.Memory))(t)
		}
		if left := estimate.Sensing.LeftOut; left["10"] != want || left["0"] != "" {
			t.Errorf("moving by %v: %v", moving, left)
		}
	}
}

func TestANewKindOfFieldIsNovelAndNotTheSensorsFault(t *testing.T) {
	twin := toyTwin(t, 1, twelve...)
	estimate := testkit.Must(twin.Classify(twin.measure(testkit.ToyField(0, 1, 0, 0, 1, 1), rand.New(rand.NewPCG(5, 5))), Memory{}))(t)
	if estimate.Novelty < 2 || estimate.Confidence > 0.75 || len(estimate.Sensing.LeftOut) > 0 {
		t.Errorf("%+v with %+v", estimate.Recommendation, estimate.Sensing)
	}
}

func TestUnusableReadingsAreExplained(t *testing.T) {
	twin := toyTwin(t, 1, 3, 45)
	for want, values := range map[string]map[string]float64{"too few sensors": {"3": math.NaN()}, "check the unit": {"3": 627, "45": 627}, `no sensor "4"`: {"4": 900}} {
		_, err := twin.Classify(romstream.Reading{Values: values}, Memory{})
		testkit.WantError(t, err, want)
	}
	_, err := NewPrior(t.Context(), testkit.ToyMesh(), testkit.Cases{known[0], known[0]})
	testkit.WantError(t, err, "all the same")
}

func TestASensorBetweenNodesReadsALinearFieldExactly(t *testing.T) {
	rng, linear := rand.New(rand.NewPCG(6, 6)), func(p [3]float64) float64 { return 900 + 30*p[0] - 20*p[1] + 10*p[2] }
	for axes := 1; axes <= 3; axes++ {
		points := make([][3]float64, 201)
		for i := range points {
			for axis := range axes {
				points[i][axis] = rng.Float64()
			}
		}
		sensor, value := romstream.Sensor{Point: points[200]}, 0.0
		near := testkit.Must(locate(points[:200], sensor))(t)
		for i, weight := range interpolate(points, near, sensor.Point) {
			value += weight * linear(points[near[i].row])
		}
		if math.Abs(value-linear(sensor.Point)) > 1e-3 {
			t.Errorf("in %d dimensions it reads %v, want %v", axes, value, linear(sensor.Point))
		}
		_, err := locate(points, romstream.Sensor{Point: [3]float64{500}})
		testkit.WantError(t, err, "off the mesh")
	}
}
