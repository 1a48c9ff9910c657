package fem

import "math"

// Properties are the constants of a material at one temperature.
type Properties struct {
	Temperature float64
	Young       float64
	Yield       float64
	// Hardening is the slope of the yield stress against the accumulated plastic strain.
	Hardening float64
}

// Material is an isotropic von Mises solid whose accumulated plastic strain p grows at the rate
// ⟨(σ_eq − Yield − Hardening·p) / Viscosity⟩^Exponent.
type Material struct {
	// Table ascends in temperature. It is interpolated linearly, and constant beyond its ends.
	Table   []Properties
	Poisson float64
	// The thermal strain is Expansion·(T − StressFree).
	Expansion, StressFree float64
	// A Viscosity of 0 is the rate-independent limit. Exponent is at least 1.
	Viscosity, Exponent float64
}

// tensor is symmetric: xx, yy, zz, xy, yz, zx. Shear strains are not doubled.
type tensor [6]float64

// law is a material at one temperature, over one increment of time.
type law struct {
	bulk, shear, yield, hardening float64
	thermalStrain                 float64
	viscosity, exponent, duration float64
}

// history is what an integration point remembers.
type history struct {
	plastic     tensor
	accumulated float64
}

// tangent is the derivative of stress by strain: lame·1⊗1 + 2·shear·I − softening·normal⊗normal.
type tangent struct {
	lame, shear, softening float64
	normal                 tensor
}

func (m *Material) at(temperature, duration float64) law {
	low, high := m.Table[0], m.Table[0]
	for _, row := range m.Table[1:] {
		if temperature > high.Temperature {
			low, high = high, row
		}
	}
	share := 0.0
	if high.Temperature > low.Temperature {
		share = min(1, (temperature-low.Temperature)/(high.Temperature-low.Temperature))
	}
	young := low.Young + share*(high.Young-low.Young)
	return law{
		bulk: young / (3 - 6*m.Poisson), shear: young / (2 + 2*m.Poisson),
		yield: low.Yield + share*(high.Yield-low.Yield), hardening: low.Hardening + share*(high.Hardening-low.Hardening),
		thermalStrain: m.Expansion * (temperature - m.StressFree),
		viscosity:     m.Viscosity, exponent: m.Exponent, duration: duration,
	}
}

func (l *law) elasticity() tangent { return tangent{lame: l.bulk - 2*l.shear/3, shear: l.shear} }

// respond is the radial return, by backward Euler. It updates the history and sets the consistent tangent.
func (l *law) respond(strain *tensor, h *history, d *tangent) (stress tensor) {
	mean := (strain[0] + strain[1] + strain[2]) / 3
	squares := 0.0
	for i := range 3 {
		stress[i] = 2 * l.shear * (strain[i] - mean - h.plastic[i])
		stress[i+3] = 2 * l.shear * (strain[i+3] - h.plastic[i+3])
		squares += stress[i]*stress[i] + 2*stress[i+3]*stress[i+3]
	}
	d.shear, d.softening = l.shear, 0
	if limit := l.yield + l.hardening*h.accumulated; 1.5*squares > limit*limit {
		trial := math.Sqrt(1.5 * squares)
		flow, slope := l.flow(trial - limit)
		lost := 3 * l.shear * flow / trial
		d.shear, d.softening = l.shear*(1-lost), 2*l.shear*(3*l.shear*slope-lost)
		h.accumulated += flow
		toUnit, toStrain := math.Sqrt(1.5)/trial, 1.5*flow/trial
		for i, s := range stress {
			d.normal[i] = toUnit * s
			h.plastic[i] += toStrain * s
			stress[i] = (1 - lost) * s
		}
	}
	d.lame = l.bulk - 2*d.shear/3
	for i := range 3 {
		stress[i] += 3 * l.bulk * (mean - l.thermalStrain)
	}
	return stress
}

// flow returns the increment Δp for a trial stress that exceeds the yield stress, and its derivative by the excess.
func (l *law) flow(excess float64) (increment, slope float64) {
	stiffness := 3*l.shear + l.hardening
	if l.viscosity == 0 {
		return excess / stiffness, 1 / stiffness
	}
	// With x the overstress in units of the viscosity K, Δp = Δt·xⁿ and K·x + stiffness·Δp = excess. The left side is
	// convex in x, so Newton's method descends to the root from the bound that either term gives.
	x := excess / l.viscosity
	if most := excess / (stiffness * l.duration); power(x, l.exponent) > most {
		x = math.Exp(math.Log(most) / l.exponent)
	}
	for {
		secant := l.duration * power(x, l.exponent-1)
		derivative := l.viscosity + stiffness*l.exponent*secant
		step := ((l.viscosity+stiffness*secant)*x - excess) / derivative
		if !(step > 1e-7*x) {
			return secant * (x - l.exponent*step), l.exponent * secant / derivative
		}
		x -= step
	}
}

// power is math.Pow, but several times quicker for the small whole exponents that rate laws mostly have.
func power(x, exponent float64) float64 {
	whole := int(exponent)
	if float64(whole) != exponent || whole > 16 {
		return math.Pow(x, exponent)
	}
	product := 1.0
	for range whole {
		product *= x
	}
	return product
}
