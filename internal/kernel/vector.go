package kernel

import "math"

// Each operation runs its assembly on the part of the vectors that fills whole registers, and its portable twin on
// the rest. All vectors are at least as long as the first.

// MulAdd sets dst = x∘y + z. dst may be any of the others.
func MulAdd(dst, x, y, z []float32) {
	x = x[:len(dst)]
	y = y[:len(dst)]
	z = z[:len(dst)]
	done := vectorPart(len(dst))
	if done > 0 {
		mulAddVector(done, &dst[0], &x[0], &y[0], &z[0])
	}
	for i := done; i < len(dst); i++ {
		dst[i] = x[i]*y[i] + z[i]
	}
}

// Rectify sets x = max(x, 0)∘mask, and slope to its derivative.
func Rectify(x, slope, mask []float32) {
	slope, mask = slope[:len(x)], mask[:len(x)]
	done := vectorPart(len(x))
	if done > 0 {
		rectifyVector(done, &x[0], &slope[0], &mask[0])
	}
	for i := done; i < len(x); i++ {
		slope[i] = 0
		if x[i] > 0 {
			slope[i] = mask[i]
		}
		x[i] *= slope[i]
	}
}

// siluLimit keeps exp(−x) and its reciprocal normal numbers in single precision.
const siluLimit = 40

// SiLU sets x = x∘σ(x)∘mask, and slope to its derivative.
func SiLU(x, slope, mask []float32) {
	slope, mask = slope[:len(x)], mask[:len(x)]
	done := vectorPart(len(x))
	if done > 0 {
		siluVector(done, &x[0], &slope[0], &mask[0])
	}
	for i := done; i < len(x); i++ {
		sigmoid := float32(1 / (1 + math.Exp(-float64(max(-siluLimit, min(siluLimit, x[i]))))))
		y := x[i] * sigmoid
		x[i], slope[i] = y*mask[i], (sigmoid+y-y*sigmoid)*mask[i]
	}
}

// AdamRates holds the constants of one step of AdamW. The assembly depends on the order of the fields.
type AdamRates struct {
	// FirstShare and SecondShare are the gradient's shares in the moments: 1−β₁ and 1−β₂.
	FirstShare, SecondShare float32
	// Step is the learning rate with both bias corrections.
	Step float32
	// Keep is what weight decay leaves of a weight.
	Keep    float32
	Epsilon float32
	// Floor is added to each gradient, so that the moments of an idle weight never become subnormal, which is slow.
	Floor float32
}

// Adam updates the moments and the weights by one step.
func Adam(weights, gradient, first, second []float32, rates *AdamRates) {
	gradient = gradient[:len(weights)]
	first = first[:len(weights)]
	second = second[:len(weights)]
	done := vectorPart(len(weights))
	if done > 0 {
		adamVector(done, &weights[0], &gradient[0], &first[0], &second[0], rates)
	}
	for i := done; i < len(weights); i++ {
		g := gradient[i] + rates.Floor
		first[i] += rates.FirstShare * (g - first[i])
		second[i] += rates.SecondShare * (g*g - second[i])
		weights[i] = rates.Keep*weights[i] - rates.Step*first[i]/(float32(math.Sqrt(float64(second[i])))+rates.Epsilon)
	}
}
