package sensors

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// wildChance is the chance that a sensor is wild, before its value is seen.
	wildChance = 0.005
	// At most one sensor in wildEvery is blamed, and maxWild in all. If that leaves a contradiction, the field is of a
	// new kind.
	wildEvery = 4
	maxWild   = 32
	// usualShare of the readings of known kinds of field have a novelty below 1.
	usualShare = 0.9999
	// An explanation counts if it is at least leastOdds as likely as the best.
	leastOdds = 0.02
)

// witness is a sensor with its value's offset from the mean.
type witness struct {
	gauge
	sensor int
	offset float64
}

// posterior is the distribution of the modes' weights, given some witnesses.
type posterior struct {
	witnesses []witness
	mean      []float64
	// root·rootᵀ is the covariance. It is upper triangular.
	root *mat.TriDense
}

// condition solves (I + Σ φφᵀ/σ²)·mean = Σ φ·offset/σ².
func condition(witnesses []witness, rank int) posterior {
	precision := mat.NewSymDense(rank, nil)
	pull := make([]float64, rank)
	for j := range rank {
		precision.SetSym(j, j, 1)
	}
	for _, w := range witnesses {
		precision.SymRankOne(precision, 1/w.variance, mat.NewVecDense(rank, w.modes))
		floats.AddScaled(pull, w.offset/w.variance, w.modes)
	}
	// The floor on each variance keeps the matrix far from singular.
	var factor mat.Cholesky
	factor.Factorize(precision)
	p := posterior{witnesses, make([]float64, rank), &mat.TriDense{}}
	_ = factor.SolveVecTo(mat.NewVecDense(rank, p.mean), mat.NewVecDense(rank, pull))
	_ = p.root.InverseTri(factor.RawU())
	return p
}

func (p posterior) residual(w witness) float64 { return w.offset - floats.Dot(w.modes, p.mean) }

// deviate draws a difference from the mean.
func (p posterior) deviate(rng *rand.Rand) []float64 {
	normal := mat.NewVecDense(len(p.mean), nil)
	for j := range p.mean {
		normal.SetVec(j, rng.NormFloat64())
	}
	var step mat.VecDense
	step.MulVec(p.root, normal)
	return step.RawVector().Data
}

// leverage is the share of a witness's own value in the fit at its place.
func (p posterior) leverage(w witness) float64 {
	var spread mat.VecDense
	spread.MulVec(p.root.T(), mat.NewVecDense(len(w.modes), w.modes))
	return min(1-1e-12, mat.Dot(&spread, &spread)/w.variance)
}

// blame is the log odds that a witness is wild, if all the others are right. A right one follows the others' Gaussian
// prediction, and a wild one a wide Cauchy distribution.
func (p posterior) blame(w witness) float64 {
	free := 1 - p.leverage(w)
	right := distuv.Normal{Sigma: math.Sqrt(w.variance / free)}.LogProb(p.residual(w) / free)
	wild := distuv.StudentsT{Sigma: 2 * w.deviation(), Nu: 1}.LogProb(w.offset)
	return math.Log(wildChance) + wild - right
}

// novelty is above 1 if the witnesses disagree with the prior more than their noise explains.
func (p posterior) novelty() float64 {
	misfit := floats.Dot(p.mean, p.mean)
	for _, w := range p.witnesses {
		misfit += math.Pow(p.residual(w), 2) / w.variance
	}
	return math.Sqrt(misfit / distuv.ChiSquared{K: float64(len(p.witnesses))}.Quantile(usualShare))
}

// explanation is a guess at which witnesses are wild.
type explanation struct {
	wild    []int // sensors, ascending
	logOdds float64
}

func without(witnesses []witness, wild []int) []witness {
	return slices.DeleteFunc(slices.Clone(witnesses), func(w witness) bool { return slices.Contains(wild, w.sensor) })
}

// explain returns the likely explanations, the best first. It climbs from "none is wild" by blaming, clearing or
// exchanging one sensor at a time, and keeps the best one's neighbours: where it is not plain which of two sensors is
// wrong, the answer must allow for both.
func explain(witnesses []witness, rank int) []explanation {
	most := mostWild(witnesses)
	// The steps are counted, since rounding could let exchanges go in a circle.
	for best, steps := (explanation{}), 0; ; steps++ {
		found := []explanation{best}
		if len(best.wild) < most {
			fit := condition(without(witnesses, best.wild), rank)
			for _, w := range fit.witnesses {
				found = append(found, best.blaming(w.sensor, fit.blame(w)))
			}
		}
		// Exchanges cost a fit for each blamed sensor, and wait until blaming more no longer helps.
		if likeliest(found).logOdds <= best.logOdds {
			for i := range best.wild {
				found = append(found, best.clearing(i, witnesses, rank)...)
			}
		}
		if next := likeliest(found); next.logOdds > best.logOdds+1e-3 && steps < 3*most {
			best = next
			continue
		}
		slices.SortStableFunc(found, func(a, b explanation) int { return cmp.Compare(b.logOdds, a.logOdds) })
		return slices.DeleteFunc(found, func(e explanation) bool { return e.logOdds < best.logOdds+math.Log(leastOdds) })
	}
}

func mostWild(witnesses []witness) int { return min(maxWild, len(witnesses)/wildEvery) }

func likeliest(found []explanation) explanation {
	return slices.MaxFunc(found, func(a, b explanation) int { return cmp.Compare(a.logOdds, b.logOdds) })
}

func (e explanation) blaming(sensor int, logOdds float64) explanation {
	return explanation{slices.Sorted(slices.Values(append(slices.Clone(e.wild), sensor))), e.logOdds + logOdds}
}

// clearing returns the explanation without its i-th wild sensor, and with each other sensor in its place.
func (e explanation) clearing(i int, witnesses []witness, rank int) []explanation {
	cleared := explanation{wild: slices.Delete(slices.Clone(e.wild), i, i+1)}
	fit := condition(without(witnesses, cleared.wild), rank)
	back := slices.IndexFunc(fit.witnesses, func(w witness) bool { return w.sensor == e.wild[i] })
	cleared.logOdds = e.logOdds - fit.blame(fit.witnesses[back])
	found := []explanation{cleared}
	for _, w := range fit.witnesses {
		if w.sensor != e.wild[i] {
			found = append(found, cleared.blaming(w.sensor, fit.blame(w)))
		}
	}
	return found
}

// loosened fits a field of a new kind: what the modes cannot express counts as further noise, doubled until the
// witnesses agree with the prior.
func loosened(witnesses []witness, rank int) posterior {
	const agreed = 0.7 // the novelty of a usual reading
	witnesses = slices.Clone(witnesses)
	for {
		fit := condition(witnesses, rank)
		if !(fit.novelty() > agreed) {
			return fit
		}
		for i := range witnesses {
			witnesses[i].variance *= 2
		}
	}
}

// commonOffset estimates by how much all sensors read too high. Such a drift can pass for a few wild sensors, so those
// count too if the drift explains them better than the blame does.
func commonOffset(witnesses []witness, blame explanation, rank int) (offset, standardError float64) {
	offset, standardError = fitOffset(witnesses, rank)
	score := offset / standardError
	logOdds := math.Log(wildChance) + score*score/2
	if len(blame.wild) == 0 || logOdds > blame.logOdds {
		return offset, standardError
	}
	return fitOffset(without(witnesses, blame.wild), rank)
}

// fitOffset is generalised least squares: 1ᵀS⁻¹y/1ᵀS⁻¹1, where S is the covariance of the values y. S⁻¹1 is what the fit
// to ones leaves of them, over the variances.
func fitOffset(witnesses []witness, rank int) (offset, standardError float64) {
	ones := slices.Clone(witnesses)
	for i := range ones {
		ones[i].offset = 1
	}
	fit := condition(ones, rank)
	precision := 0.0
	for i, w := range ones {
		weight := fit.residual(w) / w.variance
		precision += weight
		offset += weight * witnesses[i].offset
	}
	if !(precision > 0) {
		return 0, 0
	}
	return offset / precision, 1 / math.Sqrt(precision)
}
