package networks

import "math/rand/v2"

// injectNoise adds Gaussian noise to a batch. A deviation of 0 draws nothing.
func injectNoise(batch []float32, deviation float64, rng *rand.Rand) {
	if deviation == 0 {
		return
	}
	for i := range batch {
		batch[i] += float32(deviation * rng.NormFloat64())
	}
}
