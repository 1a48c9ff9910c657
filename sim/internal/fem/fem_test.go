package fem

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream/internal/testkit"
)

const young, poisson, yield, hardening = 2e5, 0.3, 300.0, 1e4

func steel() Material {
	return Material{Table: []Properties{{Young: young, Yield: yield, Hardening: hardening}}, Poisson: poisson, Expansion: 1e-5, Exponent: 1}
}

// block is a unit cube of distorted elements. Its nodes move at random, but stay within the faces that they lie on.
type block struct {
	points    []r3.Vec
	hexahedra [][8]int
	top       [][4]int
}

func newBlock(cells int) (b block) {
	random, side := rand.New(rand.NewPCG(1, 2)), cells+1
	place := func(index int) float64 {
		if index == 0 || index == cells {
			return float64(index / cells)
		}
		return (float64(index) + 0.4*(random.Float64()-0.5)) / float64(cells)
	}
	for n := range side * side * side {
		i, j, k := n%side, n/side%side, n/(side*side)
		b.points = append(b.points, r3.Vec{X: place(i), Y: place(j), Z: place(k)})
		if max(i, j, k) == cells {
			continue
		}
		up := n + side*side
		b.hexahedra = append(b.hexahedra, [8]int{n, n + 1, n + side + 1, n + side, up, up + 1, up + side + 1, up + side})
		if k == cells-1 {
			b.top = append(b.top, [4]int{up, up + side, up + side + 1, up + 1})
		}
	}
	return b
}

// dofs lists the degrees of freedom that a rule picks, given the axis and the node's coordinates.
func (b block) dofs(picks func(axis int, p []float64) bool) (dofs []int) {
	for dof := range 3 * len(b.points) {
		if p := b.points[dof/3]; picks(dof%3, []float64{p.X, p.Y, p.Z}) {
			dofs = append(dofs, dof)
		}
	}
	return dofs
}

func onRollers(axis int, p []float64) bool { return p[axis] == 0 }

func (b block) displaced(by func(r3.Vec) r3.Vec) []float64 {
	u := make([]float64, 3*len(b.points))
	for node, p := range b.points {
		add(u, node, 1, by(p))
	}
	return u
}

func (b block) stretched(across, along float64) []float64 {
	return b.displaced(func(p r3.Vec) r3.Vec { return r3.Vec{X: across * p.X, Y: across * p.Y, Z: along * p.Z} })
}

func (b block) load(duration, temperature float64) Load {
	return Load{Duration: duration, Force: make([]float64, 3*len(b.points)), Temperature: slices.Repeat([]float64{temperature}, len(b.points))}
}

func (b block) pulled(body *Body, stress, duration, temperature float64) Load {
	load := b.load(duration, temperature)
	floats.AddScaled(load.Force, -stress, body.PressureForce(b.top))
	return load
}

func pick(values []float64, indices []int) (picked []float64) {
	for _, i := range indices {
		picked = append(picked, values[i])
	}
	return picked
}

func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	relative := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
	t.Logf("%s: relative error %.1e", what, relative)
	if !(relative <= tolerance) {
		t.Errorf("%s: that is above %g", what, tolerance)
	}
}

func TestPatch(t *testing.T) {
	b := newBlock(3)
	surface := b.dofs(func(_ int, p []float64) bool { return slices.Contains(p, 0) || slices.Contains(p, 1) })
	body := testkit.Must(NewBody(b.points, b.hexahedra, steel(), surface))(t)
	for _, scale := range []float64{1e-4, 1e-2} { // elastic, then plastic
		gradient := r3.NewMat([]float64{1, 2, -1, 0.5, -2, 1, 3, 0, 1.5})
		want := b.displaced(func(p r3.Vec) r3.Vec { return r3.Scale(scale, r3.Add(gradient.MulVec(p), r3.Vec{X: 1})) })
		load := b.load(1, 0)
		load.Held = pick(want, surface)
		state := testkit.Must(body.Advance(t.Context(), body.Rest(), load))(t)
		wantClose(t, "displacement", state.Displacement, want, 1e-6)
		if strain := state.PlasticStrain(); (slices.Min(strain) > 0) != (scale > 1e-3) || slices.Max(strain)-slices.Min(strain) > 1e-5*scale {
			t.Errorf("plastic strain from %g to %g at a scale of %g", slices.Min(strain), slices.Max(strain), scale)
		}
	}
}

func TestFreeThermalExpansion(t *testing.T) {
	b := newBlock(3)
	body := testkit.Must(NewBody(b.points, b.hexahedra, steel(), b.dofs(onRollers)))(t)
	state := body.Rest()
	for _, temperature := range []float64{800, 800, -100} {
		state = testkit.Must(body.Advance(t.Context(), state, b.load(1, temperature)))(t)
		wantClose(t, "displacement", state.Displacement, b.stretched(1e-5*temperature, 1e-5*temperature), 1e-6)
	}
	if most := slices.Max(state.PlasticStrain()); most != 0 {
		t.Errorf("plastic strain of %g without stress", most)
	}
}

func TestTensionAndUnloadingAtEachTemperature(t *testing.T) {
	b, material := newBlock(2), steel()
	material.Expansion = 0
	material.Table = []Properties{{100, 2e5, 300, 1e4}, {200, 1.8e5, 200, 8e3}, {400, 1e5, 100, 4e3}}
	body := testkit.Must(NewBody(b.points, b.hexahedra, material, b.dofs(onRollers)))(t)
	const stress = 350
	for _, want := range []Properties{{0, 2e5, 300, 1e4}, {150, 1.9e5, 250, 9e3}, {350, 1.2e5, 125, 5e3}, {900, 1e5, 100, 4e3}} {
		elastic, plastic := stress/want.Young, (stress-want.Yield)/want.Hardening
		state := testkit.Must(body.Advance(t.Context(), body.Rest(), b.pulled(body, stress, 1, want.Temperature)))(t)
		wantClose(t, "loaded", state.Displacement, b.stretched(-poisson*elastic-plastic/2, elastic+plastic), 1e-6)
		state = testkit.Must(body.Advance(t.Context(), state, b.load(1, want.Temperature)))(t)
		wantClose(t, "unloaded", state.Displacement, b.stretched(-plastic/2, plastic), 1e-6)
	}
}

// Under a constant stress and without hardening, p = t·((σ − σ_y)/K)ⁿ, which backward Euler gives exactly.
func TestCreep(t *testing.T) {
	for _, exponent := range []float64{1, 4.5, 5, 30} {
		b, material := newBlock(2), steel()
		material.Table[0].Hardening, material.Exponent = 0, exponent
		material.Viscosity = 50 / math.Pow(1e-5, 1/exponent)
		body := testkit.Must(NewBody(b.points, b.hexahedra, material, b.dofs(onRollers)))(t)
		state := body.Rest()
		for range 3 {
			state = testkit.Must(body.Advance(t.Context(), state, b.pulled(body, yield+50, 100, 0)))(t)
		}
		elastic, plastic := (yield+50)/young, 300*1e-5
		wantClose(t, "displacement", state.Displacement, b.stretched(-poisson*elastic-plastic/2, elastic+plastic), 1e-5)
	}
}

// Under a constant strain the overstress x follows ẋ = −(E+H)·(x/K)ⁿ, so x¹⁻ⁿ grows linearly with time.
func TestRelaxationConvergesAtFirstOrder(t *testing.T) {
	const strain, viscosity, exponent, duration = 3e-3, 1000.0, 5.0, 10.0
	start := young*strain - yield
	end := math.Pow(math.Pow(start, 1-exponent)+(exponent-1)*(young+hardening)*duration/math.Pow(viscosity, exponent), 1/(1-exponent))
	want := (start - end) / (young + hardening)

	b, material := newBlock(1), steel()
	material.Viscosity, material.Exponent = viscosity, exponent
	held := b.dofs(func(axis int, p []float64) bool { return p[axis] == 0 || axis == 2 })
	body := testkit.Must(NewBody(b.points, b.hexahedra, material, held))(t)
	errorWith := func(increments int) float64 {
		state, load := body.Rest(), b.load(duration/float64(increments), 0)
		load.Held = pick(b.stretched(0, strain), held)
		for range increments {
			state = testkit.Must(body.Advance(t.Context(), state, load))(t)
		}
		return math.Abs(state.PlasticStrain()[0]/want - 1)
	}
	coarse, fine := errorWith(500), errorWith(1000)
	t.Logf("relative error %.1e with 500 increments, %.1e with 1000", coarse, fine)
	if !(fine < 1e-3 && math.Abs(coarse/fine-2) < 0.2) {
		t.Error("want below 1e-3, and halved")
	}
}

func TestVolumeForceHasTheRightResultant(t *testing.T) {
	b := newBlock(3)
	force := testkit.Must(NewBody(b.points, b.hexahedra, steel(), nil))(t).VolumeForce(func(p r3.Vec) r3.Vec { return r3.Vec{X: 2, Z: 6 * p.Z} })
	total := make([]float64, 3)
	for dof, f := range force {
		total[dof%3] += f
	}
	wantClose(t, "resultant", total, []float64{2, 0, 3}, 1e-12)
}

func TestStiffnessIsTheDerivativeOfTheForces(t *testing.T) {
	for _, viscosity := range []float64{0, 500} {
		b, material, random := newBlock(2), steel(), rand.New(rand.NewPCG(3, 4))
		material.Viscosity, material.Exponent = viscosity, 5
		body := testkit.Must(NewBody(b.points, b.hexahedra, material, b.dofs(onRollers)))(t)
		start, nudge := body.Rest(), make([]float64, 3*len(b.points))
		for _, dof := range b.dofs(func(axis int, p []float64) bool { return !onRollers(axis, p) }) {
			start.Displacement[dof], nudge[dof] = 1e-3*random.NormFloat64(), 1e-10*random.NormFloat64()
		}
		n := newNewton(body)
		n.begin(start, b.load(1, 0))
		change := slices.Clone(n.residual)
		if slices.Max(n.to.PlasticStrain()) == 0 || !n.factor() {
			t.Fatal("want a plastic state with a positive definite stiffness")
		}
		floats.Add(n.to.Displacement, nudge)
		n.balance()
		floats.Sub(change, n.residual)
		n.matrix.solve(change)
		wantClose(t, "K⁻¹·Δf", change, nudge, 1e-4)
	}
}

func TestBandAgreesWithADenseSolve(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, shape := range [][2]int{{1, 0}, {7, 6}, {24, 23}, {50, 8}, {64, 9}, {131, 40}, {330, 290}} {
		size, reach := shape[0], shape[1]
		banded, dense, x := newBand(size, reach), mat.NewSymDense(size, nil), make([]float64, size)
		for i := range size {
			x[i] = random.NormFloat64()
			for j := i; j < min(size, i+reach+1); j++ {
				value := random.Float64() - 0.5
				if i == j {
					value = float64(reach + 1)
				}
				banded.from(i, j)[0] = value
				dense.SetSym(i, j, value)
			}
		}
		var want mat.VecDense
		testkit.Check(t, want.SolveVec(dense, mat.NewVecDense(size, x)))
		if !banded.factor() {
			t.Fatal("a diagonally dominant matrix was refused")
		}
		banded.solve(x)
		wantClose(t, "solution", x, want.RawVector().Data, 1e-12)
	}
}

func TestALoadAboveTheLimitIsAnError(t *testing.T) {
	b, material := newBlock(2), steel()
	material.Table[0].Hardening = 0
	body := testkit.Must(NewBody(b.points, b.hexahedra, material, b.dofs(onRollers)))(t)
	for _, stress := range []float64{1.01 * yield, 10 * yield, 1e300} {
		if _, err := body.Advance(t.Context(), body.Rest(), b.pulled(body, stress, 1, 0)); !errors.Is(err, ErrDiverged) {
			t.Errorf("a stress of %g gave %v", stress, err)
		}
	}
	testkit.Must(body.Advance(t.Context(), body.Rest(), b.pulled(body, 0.99*yield, 1, 0)))(t)
}

func TestAnInvertedElementIsRefused(t *testing.T) {
	b := newBlock(1)
	b.points[0] = r3.Vec{X: 2, Y: 2, Z: 2}
	_, err := NewBody(b.points, b.hexahedra, steel(), nil)
	testkit.WantError(t, err, "element 0", "inside out")
}
