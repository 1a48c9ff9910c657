package fem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// A mode that has less than this share of its energy outside the earlier ones adds nothing.
const dependentEnergy = 1e-12

// Reduced is the Galerkin projection of a body on some modes. It is safe for concurrent use.
//
// It splits the stress into C₀:ε − 3Kθ·1, which is integrated exactly, and a remainder, which a cubature integrates. C₀ is
// the elasticity at a reference temperature, and θ the thermal strain. The remainder holds only the plastic strain and
// the change of the moduli, so an error of the cubature costs little.
type Reduced struct {
	body *Body
	// reference holds each element's law, of which C₀ is the elasticity.
	reference []law
	// modes is shaped (modes, degrees of freedom), and is orthonormal in the energy of C₀.
	modes kernel.Matrix[float64]
	// dilations is shaped (elements, modes), and holds the integral of each mode's divergence.
	dilations kernel.Matrix[float64]
	cubature  Cubature
	// strains is shaped (6 × the cubature's points, modes).
	strains kernel.Matrix[float64]
}

// Reduce projects the body on modes, with every integration point. Held degrees of freedom stay at 0, whatever the
// modes say. temperature holds a usual value for each node.
func (b *Body) Reduce(modes [][]float64, temperature []float64) (*Reduced, error) {
	given := kernel.View(len(modes), 3*len(b.points), slices.Concat(modes...))
	for i := range modes {
		for _, dof := range b.held {
			given.Row(i)[dof] = 0
		}
	}
	r := &Reduced{body: b, reference: b.lawsFor(Load{Temperature: temperature}), modes: given, cubature: b.fullCubature()}
	r.strains = r.strainsAt(r.cubature.Points)
	mixing := orthonormalising(r.energies())
	if mixing.Rows == 0 {
		return nil, errors.New("the modes move nothing but the supports")
	}
	r.modes = kernel.Of(kernel.Times(mixing, given, nil))
	r.strains = kernel.Of(kernel.Times(r.strains, mixing.T(), nil))
	r.dilations = kernel.New[float64](len(b.elements), r.modes.Rows)
	for point, volume := range r.cubature.Weights {
		for axis := range 3 {
			floats.AddScaled(r.dilations.Row(point/gaussPoints), volume, r.strains.Row(6*point+axis))
		}
	}
	return r, nil
}

// strainsAt returns the modes' strains, shaped (6 × points, modes).
func (r *Reduced) strainsAt(points []int) kernel.Matrix[float64] {
	strains := kernel.New[float64](6*len(points), r.modes.Rows)
	for i, point := range points {
		e := &r.body.elements[point/gaussPoints]
		for mode := range r.modes.Rows {
			u := e.gather(r.modes.Row(mode))
			for c, value := range strainOf(&e.gradient[point%gaussPoints], &u) {
				strains.Row(6*i + c)[mode] = value
			}
		}
	}
	return strains
}

// energies returns the modes' products in the energy of C₀.
func (r *Reduced) energies() kernel.Matrix[float64] {
	tangents := make([]tangent, len(r.cubature.Points))
	for i, point := range r.cubature.Points {
		tangents[i] = r.reference[point/gaussPoints].elasticity()
	}
	return r.stiffness(tangents, kernel.New[float64](r.strains.Rows, r.strains.Cols))
}

// stiffness returns Σ weight·Bᵀ·tangent·B over the cubature's points. scratch is shaped like the strains B.
func (r *Reduced) stiffness(tangents []tangent, scratch kernel.Matrix[float64]) kernel.Matrix[float64] {
	modes := r.strains.Cols
	for i, weight := range r.cubature.Weights {
		d := &tangents[i]
		strains, stresses := r.strains.Data[6*i*modes:], scratch.Data[6*i*modes:]
		for mode := range modes {
			var trace, along float64
			for c := range 3 {
				trace += strains[c*modes+mode]
				along += d.normal[c]*strains[c*modes+mode] + 2*d.normal[c+3]*strains[(c+3)*modes+mode]
			}
			along *= d.softening
			for c := range 3 {
				stresses[c*modes+mode] = weight * (d.lame*trace + 2*d.shear*strains[c*modes+mode] - along*d.normal[c])
				stresses[(c+3)*modes+mode] = 2 * weight * (2*d.shear*strains[(c+3)*modes+mode] - along*d.normal[c+3])
			}
		}
	}
	return kernel.Of(kernel.Times(r.strains.T(), scratch, nil))
}

// orthonormalising returns combinations of some vectors that are orthonormal, by Gram-Schmidt on their products. It
// passes over those that depend on the earlier ones.
func orthonormalising(products kernel.Matrix[float64]) kernel.Matrix[float64] {
	count := products.Rows
	var mixing []float64
	images := make([][]float64, 0, count) // each combination's products with the vectors
	for i := range count {
		combination := make([]float64, count)
		combination[i] = 1
		image := slices.Clone(products.Row(i))
		for j, earlier := range images {
			share := floats.Dot(earlier, combination)
			floats.AddScaled(combination, -share, mixing[j*count:][:count])
			floats.AddScaled(image, -share, earlier)
		}
		square := floats.Dot(combination, image)
		if square > dependentEnergy*products.Row(i)[i] {
			floats.Scale(1/math.Sqrt(square), combination)
			floats.Scale(1/math.Sqrt(square), image)
			mixing = append(mixing, combination...)
			images = append(images, image)
		}
	}
	return kernel.View(len(images), count, mixing)
}

// With returns the model with another cubature.
func (r *Reduced) With(cubature Cubature) (*Reduced, error) {
	err := cubature.check(gaussPoints * len(r.body.elements))
	if err != nil {
		return nil, err
	}
	other := *r
	other.cubature = cubature
	other.strains = r.strainsAt(cubature.Points)
	return &other, nil
}

// Solve takes the body from rest through the loads, and returns the displacements after each.
func (r *Reduced) Solve(ctx context.Context, loads []Load) (displacements [][]float64, err error) {
	err = r.follow(ctx, loads, func(g *galerkin) {
		u := make([]float64, r.modes.Cols)
		for mode, amplitude := range g.amplitudes {
			floats.AddScaled(u, amplitude, r.modes.Row(mode))
		}
		displacements = append(displacements, u)
	})
	return displacements, err
}

// galerkin is the working memory of a reduced solve.
type galerkin struct {
	*Reduced
	laws []law
	// force is the projection of the loads and of the thermal stress.
	force, amplitudes, residual []float64
	from, to                    []history
	// remainders holds each point's share of the stress, and tangents its derivative.
	remainders []tensor
	tangents   []tangent
	scratch    kernel.Matrix[float64]
}

// follow visits the equilibrium after each load.
func (r *Reduced) follow(ctx context.Context, loads []Load, visit func(*galerkin)) error {
	modes, points := r.modes.Rows, len(r.cubature.Points)
	g := &galerkin{
		Reduced: r, force: make([]float64, modes), amplitudes: make([]float64, modes), residual: make([]float64, modes),
		from: make([]history, points), to: make([]history, points), remainders: make([]tensor, points), tangents: make([]tangent, points),
		scratch: kernel.New[float64](6*points, modes),
	}
	for _, load := range loads {
		g.begin(load)
		err := g.equilibrate(ctx)
		if err != nil {
			return err
		}
		visit(g)
		copy(g.from, g.to)
	}
	return nil
}

func (g *galerkin) begin(load Load) {
	g.laws = g.body.lawsFor(load)
	for mode := range g.force {
		g.force[mode] = floats.Dot(g.modes.Row(mode), load.Force)
	}
	for i := range g.laws {
		floats.AddScaled(g.force, 3*g.laws[i].bulk*g.laws[i].thermalStrain, g.dilations.Row(i))
	}
}

func (g *galerkin) equilibrate(ctx context.Context) error {
	g.balance()
	scale := max(floats.Norm(g.force, 2), floats.Norm(g.amplitudes, 2))
	direction := mat.NewVecDense(len(g.force), nil)
	for range maxIterations {
		if ctx.Err() != nil || floats.Norm(g.residual, 2) <= tolerance*scale {
			return ctx.Err()
		}
		stiffness := g.stiffness(g.tangents, g.scratch)
		for mode := range stiffness.Rows {
			stiffness.Row(mode)[mode]++
		}
		var factor mat.Cholesky
		if !factor.Factorize(mat.NewSymDense(stiffness.Rows, stiffness.Data)) || factor.SolveVecTo(direction, mat.NewVecDense(len(g.residual), g.residual)) != nil {
			return fmt.Errorf("%w: the reduced body has lost its stiffness", ErrDiverged)
		}
		search(g.amplitudes, direction.RawVector().Data, g.residual, g.balance)
	}
	return fmt.Errorf("%w: after %d iterations, %.1e of the force is out of balance", ErrDiverged, maxIterations, floats.Norm(g.residual, 2)/scale)
}

// balance sets the histories, remainders, tangents and residual for the present amplitudes.
func (g *galerkin) balance() {
	floats.SubTo(g.residual, g.force, g.amplitudes)
	copy(g.to, g.from)
	for i, point := range g.cubature.Points {
		var strain tensor
		for c := range strain {
			strain[c] = floats.Dot(g.strains.Row(6*i+c), g.amplitudes)
		}
		own, elastic := &g.laws[point/gaussPoints], g.reference[point/gaussPoints].elasticity()
		stress := own.respond(&strain, &g.to[i], &g.tangents[i])
		pressure := elastic.lame*(strain[0]+strain[1]+strain[2]) - 3*own.bulk*own.thermalStrain
		for c := range 3 {
			stress[c] -= 2*elastic.shear*strain[c] + pressure
			stress[c+3] -= 2 * elastic.shear * strain[c+3]
		}
		g.remainders[i] = stress
		g.tangents[i].lame -= elastic.lame
		g.tangents[i].shear -= elastic.shear
		g.addWork(g.residual, -g.cubature.Weights[i], i)
	}
}

// addWork adds to dst a multiple of the work that a point's remainder does in each mode.
func (g *galerkin) addWork(dst []float64, factor float64, i int) {
	for c := range 3 {
		floats.AddScaled(dst, factor*g.remainders[i][c], g.strains.Row(6*i+c))
		floats.AddScaled(dst, 2*factor*g.remainders[i][c+3], g.strains.Row(6*i+c+3))
	}
}
