package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// A call on one element always takes the portable loop, so it is the twin of a call on the whole vector.
func TestVectorRoutinesMatchTheirTwins(t *testing.T) {
	rates := &AdamRates{FirstShare: 0.1, SecondShare: 0.01, Step: 0.02, Keep: 0.99, Epsilon: 1e-8, Floor: 1e-15}
	for name, operation := range map[string]func(v [4][]float32){
		"MulAdd":  func(v [4][]float32) { MulAdd(v[0], v[1], v[2], v[3]) },
		"Rectify": func(v [4][]float32) { Rectify(v[0], v[1], v[3]) },
		"SiLU":    func(v [4][]float32) { SiLU(v[0], v[1], v[3]) },
		"Adam":    func(v [4][]float32) { Adam(v[0], v[1], v[2], v[3], rates) },
	} {
		const length = 1003
		rng := rand.New(rand.NewPCG(1, 1))
		var whole, single [4][]float32
		for range length {
			whole[0] = append(whole[0], float32(rng.NormFloat64()*math.Exp(2*rng.NormFloat64())))
			whole[1], whole[2] = append(whole[1], float32(rng.NormFloat64())), append(whole[2], float32(rng.NormFloat64()))
			whole[3] = append(whole[3], rng.Float32())
		}
		for v := range whole {
			single[v] = slices.Clone(whole[v])
		}
		operation(whole)
		for i := range length {
			operation([4][]float32{single[0][i : i+1], single[1][i : i+1], single[2][i : i+1], single[3][i : i+1]})
			for v := range whole {
				if got, want := float64(whole[v][i]), float64(single[v][i]); !(math.Abs(got-want) <= 4e-6*(1+math.Abs(want))) {
					t.Fatalf("%s: vector %d, element %d = %v, want %v", name, v, i, got, want)
				}
			}
		}
	}
}
