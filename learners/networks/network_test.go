package networks

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

func double(m kernel.Matrix[float32]) *mat.Dense {
	return mat.NewDense(m.Rows, m.Cols, table.From[float64](m).Data)
}

// referenceLoss is the textbook forward pass in double precision, with all parameters in one vector.
func referenceLoss(g *graph, loss Loss, parameters []float64) float64 {
	take := func(rows, cols int) *mat.Dense {
		m := mat.NewDense(rows, cols, parameters[:rows*cols])
		parameters = parameters[rows*cols:]
		return m
	}
	x := double(g.inputs)
	for _, layer := range g.layers {
		weights, affine := take(layer.weights.Rows, layer.weights.Cols), take(2, layer.weights.Cols)
		var z, y mat.Dense
		z.Mul(x, weights)
		y.Apply(func(i, j int, v float64) float64 {
			if layer.normalise {
				mean, variance := stat.PopMeanVariance(mat.Col(nil, j, &z), nil)
				v = affine.At(1, j) * (v - mean) / math.Sqrt(variance+varianceFloor)
			}
			v += affine.At(0, j)
			switch mask := float64(layer.mask[i*layer.weights.Cols+j]); layer.activation {
			case ReLU:
				return mask * max(0, v)
			case SiLU:
				return mask * v / (1 + math.Exp(-v))
			}
			return v
		}, &z)
		x = &y
	}
	sum := 0.0
	for i := range g.targets.Rows {
		for k, target := range g.targets.Row(i) {
			switch miss := math.Abs(x.At(i, k) - float64(target)); {
			case loss == CrossEntropy:
				sum += float64(target) * (floats.LogSumExp(x.RawRowView(i)) - x.At(i, k))
			case miss < 1:
				sum += miss * miss / 2
			default:
				sum += miss - 0.5
			}
		}
	}
	return sum / float64(g.targets.Rows)
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	for _, settings := range []Settings{
		{Hidden: []int{9, 8}, Activation: ReLU, Normalise: true, Dropout: 0.1},
		{Hidden: []int{17}, Activation: ReLU, Dropout: 0.3},
		{Hidden: []int{8, 8}, Activation: SiLU, Loss: Huber},
		{Hidden: []int{5, 6}, Activation: SiLU, Normalise: true, Dropout: 0.2, Loss: Huber},
	} {
		t.Run(fmt.Sprintf("%+v", settings), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(5, 6))
			g, err := newGraph(settings, 12, 4, 3, rng)
			if err != nil {
				t.Fatal(err)
			}
			for i := range g.inputs.Data {
				g.inputs.Data[i] = float32(rng.NormFloat64())
			}
			for i := range g.targets.Rows {
				g.targets.Row(i)[rng.IntN(3)] = 1
			}
			// A few steps move the parameters off their starting values, and show that the buffers are reused rightly.
			for range 3 {
				if err := g.step(0.05, 0, rng); err != nil {
					t.Fatal(err)
				}
			}
			if err := g.differentiate(rng); err != nil {
				t.Fatal(err)
			}
			var values, got []float64
			for _, p := range g.parameters {
				for i, v := range p.values {
					values, got = append(values, float64(v)), append(got, float64(matrixOf(p.gradient.Value()).Data[i]))
				}
			}
			want := fd.Gradient(nil, func(x []float64) float64 { return referenceLoss(g, settings.Loss, x) }, values,
				&fd.Settings{Formula: fd.Central})
			if miss := floats.Distance(got, want, math.Inf(1)); miss > 1e-5 || floats.Norm(want, 2) < 0.01 {
				t.Errorf("the gradient of norm %.3g is off by %.3g", floats.Norm(want, 2), miss)
			}
		})
	}
}

func TestCrossEntropySurvivesHugeLogits(t *testing.T) {
	gradient := make([]float32, 3)
	loss := crossEntropy(gradient, []float32{-500, 500, 0}, []float32{1, 0, 0}, 1)
	if loss != 1000 || gradient[0] != -1 || gradient[1] != 1 {
		t.Errorf("loss %v and gradient %v, want 1000 and [-1 1 0]", loss, gradient)
	}
}

func quadrants(cases int, rng *rand.Rand) Data {
	data := Data{Inputs: mat.NewDense(cases, 2, nil), Targets: mat.NewDense(cases, 2, nil)}
	for i := range cases {
		x, y := rng.NormFloat64(), rng.NormFloat64()
		data.Inputs.SetRow(i, []float64{x + 3, y})
		data.Targets.Set(i, int(1+math.Copysign(1, x*y))/2, 1)
	}
	return data
}

func TestNetworkLearnsExclusiveOrAndSurvivesJSON(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	settings := Settings{Hidden: []int{32, 16}, Activation: ReLU, Normalise: true, Dropout: 0.1, Steps: 300, Rate: 0.01, Decay: 0.01}
	trained, err := Train(t.Context(), settings, quadrants(400, rng), quadrants(100, rng))
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := json.Marshal(trained)
	if err != nil {
		t.Fatal(err)
	}
	var decoded Network
	if err := json.Unmarshal(encoded, &decoded); err != nil {
		t.Fatal(err)
	}
	test, right := quadrants(500, rng), 0.0
	logits := decoded.Predict(test.Inputs)
	if !mat.Equal(logits, trained.Predict(test.Inputs)) {
		t.Error("the decoded network predicts other values")
	}
	if allocations := testing.AllocsPerRun(100, func() { decoded.AddPrediction(logits, 0, test.Inputs) }); allocations > 0 {
		t.Errorf("serving allocates %v times", allocations)
	}
	for i := range 500 {
		right += test.Targets.At(i, floats.MaxIdx(logits.RawRowView(i)))
	}
	if right < 470 {
		t.Errorf("%v of 500 right, want at least 470", right)
	}
}

func BenchmarkStep(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	g, err := newGraph(Settings{Hidden: []int{128, 128}, Activation: ReLU, Normalise: true, Dropout: 0.1}, 128, 87, 4, rng)
	if err != nil {
		b.Fatal(err)
	}
	for i := range g.inputs.Data {
		g.inputs.Data[i] = float32(rng.NormFloat64())
	}
	for i := range g.targets.Rows {
		g.targets.Row(i)[rng.IntN(4)] = 1
	}
	for b.Loop() {
		if err := g.step(1e-3, 0.01, rng); err != nil {
			b.Fatal(err)
		}
	}
}
