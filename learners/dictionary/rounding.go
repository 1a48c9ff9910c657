package dictionary

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// The digits are read off up to sampledValues values. Fewer than minDistinct different ones may be round by design.
	sampledValues = 512
	minDistinct   = 8
	// A text with more than maxDigits is as good as exact.
	maxDigits = 13
	// Values that seem rounded by more than coarsest of their size are taken for exact, like counts or flags.
	coarsest = 0.01
	// The gap between neighbouring floating-point numbers, as a share of a typical one.
	singleSpacing = 0x1p-23 / math.Sqrt2
	doubleSpacing = 0x1p-52 / math.Sqrt2
)

// roundingOf returns the norm of the rounding error of values, as a share of their own norm. It recognises text with a
// number of significant digits or of decimals, also if it was then stored in single precision. Rounding to a step q
// errs by q/√12 in the root mean square.
func roundingOf(values []float64, single bool) float64 {
	spacing := doubleSpacing
	if single {
		spacing = singleSpacing
	}
	binary := spacing / math.Sqrt(12)
	sample := distinctMagnitudes(values)
	if len(sample) < minDistinct {
		return binary
	}
	// Each value shows the place of its last digit. The most digits and the finest place of any bound the format.
	digits := 0
	finest := math.MaxInt
	for _, v := range sample {
		own := digitsOf(v, 2*spacing)
		digits = max(digits, own)
		finest = min(finest, decade(v)-own+1)
	}
	steps := make([]float64, len(sample))
	for i, v := range sample {
		steps[i] = math.Pow10(max(finest, decade(v)-digits+1))
	}
	decimal := floats.Norm(steps, 2) / math.Sqrt(12) / floats.Norm(sample, 2)
	if digits > maxDigits || decimal > coarsest {
		return binary
	}
	return max(binary, decimal)
}

// distinctMagnitudes samples evenly those that are not zero.
func distinctMagnitudes(values []float64) (sample []float64) {
	stride := floats.Count(func(v float64) bool { return v != 0 }, values)/sampledValues + 1
	seen := 0
	for _, v := range values {
		if v == 0 {
			continue
		}
		if seen%stride == 0 {
			sample = append(sample, math.Abs(v))
		}
		seen++
	}
	slices.Sort(sample)
	return slices.Compact(sample)
}

// sampler keeps an even sample of the values that are not zero, without knowing how many will come.
type sampler struct {
	values []float64
	// One value in stride is kept, and skip more come before the next.
	stride, skip int
	isDouble     bool
}

func (s *sampler) add(block []float64) {
	s.isDouble = s.isDouble || precisionOf(block) == doubleNoise
	skip := s.skip
	for _, v := range block {
		if v == 0 {
			continue
		}
		if skip == 0 {
			s.keep(v)
			skip = s.stride
		}
		skip--
	}
	s.skip = skip
}

func (s *sampler) keep(v float64) {
	if len(s.values) == sampledValues {
		for i := range sampledValues / 2 {
			s.values[i] = s.values[2*i]
		}
		s.values = s.values[:sampledValues/2]
		s.stride *= 2
	}
	s.values = append(s.values, v)
}

// noise is precisionOf for all values so far.
func (s *sampler) noise() float64 {
	if s.isDouble {
		return doubleNoise
	}
	return singleNoise
}

// decade is the power of ten of a positive number's first digit.
func decade(v float64) int { return int(math.Floor(math.Log10(v))) }

// digitsOf returns the fewest significant digits that give a positive number within a relative tolerance, or one more
// than maxDigits.
func digitsOf(v, tolerance float64) int {
	first := decade(v)
	for digits := 1; digits <= maxDigits; digits++ {
		// Dividing by the power rounds once more, and the power itself may be rounded.
		scaled := v / math.Pow10(first-digits+1)
		if math.Abs(scaled-math.Round(scaled)) <= (tolerance+4*doubleSpacing)*scaled {
			return digits
		}
	}
	return maxDigits + 1
}
