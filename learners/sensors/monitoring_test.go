package sensors

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func TestADecodedTwinAnswersAlike(t *testing.T) {
	twin := toyTwin(t, 0.5, twelve...)
	data := testkit.Must(twin.Encode())(t)
	decoded := testkit.Must(DecodeTwin(data, twin.model))(t)
	reading := twin.measure(testkit.ToyCase(200).Field, rand.New(rand.NewPCG(1, 2)))
	got, want := testkit.Must(decoded.Classify(reading, Memory{}))(t), testkit.Must(twin.Classify(reading, Memory{}))(t)
	if !reflect.DeepEqual(got.Recommendation, want.Recommendation) || !reflect.DeepEqual(got.Report, want.Report) {
		t.Errorf("got %+v, want %+v", got.Report, want.Report)
	}
	_, err := DecodeTwin([]byte(`{"layout": {"name": "a", "sensors": [{"name": "s", "noise": 1}]}}`), twin.model)
	testkit.WantError(t, err, "do not fit")
}

func TestTheCommonOffsetMatchesGeneralisedLeastSquares(t *testing.T) {
	twin := toyTwin(t, 0.5, twelve...)
	reading := twin.measure(testkit.ToyCase(200).Field, rand.New(rand.NewPCG(1, 2)))
	covariance := mat.NewDense(len(twelve), len(twelve), nil)
	ones := mat.NewVecDense(len(twelve), nil)
	offsets := mat.NewVecDense(len(twelve), nil)
	for i, g := range twin.gauges {
		name := twin.layout.Sensors[i].Name
		reading.Values[name] += 10
		ones.SetVec(i, 1)
		offsets.SetVec(i, reading.Values[name]-g.mean)
		for j, other := range twin.gauges {
			covariance.Set(i, j, floats.Dot(g.modes, other.modes))
		}
		covariance.Set(i, i, covariance.At(i, i)+g.variance)
	}
	var weights mat.VecDense
	testkit.Check(t, weights.SolveVec(covariance, ones))
	want := mat.Dot(&weights, offsets) / mat.Sum(&weights)
	got := testkit.Must(twin.Classify(reading, Memory{}))(t).Report
	if math.Abs(got.Offset-want)+math.Abs(got.OffsetError-1/math.Sqrt(mat.Sum(&weights))) > 1e-6 || math.Abs(want-10) > 3*got.OffsetError {
		t.Errorf("the offset is %v ± %v, want %v", got.Offset, got.OffsetError, want)
	}
}

func TestOneWildSensorIsNoDriftAndAStuckOneIsRemembered(t *testing.T) {
	twin := toyTwin(t, 0.5, twelve...)
	reading := twin.measure(testkit.ToyCase(200).Field, rand.New(rand.NewPCG(1, 2)))
	reading.Values["3"] += 60
	e := testkit.Must(twin.Classify(reading, Remembering(map[string]float64{"7": reading.Values["7"], "11": 0})))(t)
	want := map[string]romstream.SensorFault{"3": romstream.SensorWild, "7": romstream.SensorStuck}
	if math.Abs(e.Report.Offset) > 3*e.Report.OffsetError || !reflect.DeepEqual(e.Sensing.LeftOut, want) {
		t.Errorf("the report is %+v", e.Report)
	}
}

func TestDrawnFieldsAreRightAsOftenAsTrueOnes(t *testing.T) {
	twin, rng := toyTwin(t, 0.5, 20), rand.New(rand.NewPCG(3, 4))
	var onTruth, onDraws, onMeans float64
	for i, c := range testkit.ToyCases(200, 600) {
		e := testkit.Must(twin.Classify(twin.measure(c.Field, rng), Memory{}))(t)
		for share, field := range map[*float64]romstream.Field{&onTruth: c.Field, &onDraws: e.Draw(uint64(i)), &onMeans: e.Field()} {
			if e.Class == toyClass(field) {
				*share += 1.0 / 400
			}
		}
	}
	if math.Abs(onDraws-onTruth) > 0.08 || onMeans < onTruth+0.15 {
		t.Errorf("the answers are right for %.2f of the true fields, %.2f of the drawn ones and %.2f of the likeliest", onTruth, onDraws, onMeans)
	}
}
