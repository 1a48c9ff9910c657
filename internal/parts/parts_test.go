package parts

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

var cycle = romstream.Parts{Nodes: 2, Arrays: []string{"T", "p"}, Times: 2, Parameters: []string{"spin"}}

func TestPartsAgreeWithTheSplitOfTheVector(t *testing.T) {
	field := romstream.Field{0, 1, 2, 3, 4, 5, 6, 7, 8}
	arrays, parameters := cycle.Split(field)
	for value := range field {
		part := Holding(cycle, value)
		want := []float64{parameters[part.Name]}
		if !part.IsParameter() {
			want = arrays[part.Name][part.Time-1]
		}
		if value < part.From || value >= part.To || !slices.Equal(field[part.From:part.To], want) || !slices.Contains(List(cycle), part) {
			t.Errorf("value %d lies in %+v", value, part)
		}
	}
	mesh := romstream.Mesh{Points: [][3]float64{{1}, {2}}, IDs: []int64{5, 6}, Spare: []int{0}}
	whole := Expand(mesh, cycle)
	if len(whole.Points) != 9 || !reflect.DeepEqual(Nodes(whole), mesh) || !IsSpare(whole, 6) || IsSpare(whole, 7) || IsSpare(whole, 8) {
		t.Errorf("the whole mesh is %+v", whole)
	}
	if nodes := NodesOf(whole, []int{3, 7, 8}); !slices.Equal(nodes, []int{1}) {
		t.Errorf("two values of node 1 and a parameter lie on the nodes %v", nodes)
	}
}

func TestDeclarations(t *testing.T) {
	if p, err := New(5, nil, 1, nil); err != nil || p.Len() != 0 {
		t.Errorf("one field gave %+v, %v", p, err)
	}
	for name, declare := range map[string]func() (romstream.Parts, error){
		"times with no mesh": func() (romstream.Parts, error) { return New(0, nil, 3, []string{"a"}) },
		"a name twice":       func() (romstream.Parts, error) { return New(5, []string{"a"}, 1, []string{"a"}) },
		"an empty name":      func() (romstream.Parts, error) { return New(5, nil, 1, []string{""}) },
		"negative times":     func() (romstream.Parts, error) { return New(5, nil, -1, nil) },
	} {
		if p, err := declare(); err == nil {
			t.Errorf("%s gave %+v", name, p)
		}
	}
}

func TestScalingUndoesEachPartsUnit(t *testing.T) {
	values := mat.NewDense(20, 9, nil)
	values.Apply(func(i, j int, _ float64) float64 { return math.Sin(float64(i*i + 3*j*i)) }, values)
	units := []float64{1e3, 1e3, 1e3, 1e3, 1e-6, 1e-6, 1e-6, 1e-6, 1e9}
	converted := kernel.ScaleColumns(values, units, nil)
	scale := func(m *mat.Dense) *mat.Dense { return FitScaling(cycle, kernel.UpTo(9), m, nil).Scaled(m) }
	if !mat.EqualApprox(scale(values), scale(converted), 1e-9) {
		t.Error("the scaled values depend on the units")
	}
	converted.Set(0, 8, 1e15)
	if got, want := scale(converted).At(5, 8), scale(values).At(5, 8); got/want < 0.8 {
		t.Errorf("one wild case shrinks %g to %g", want, got)
	}
}

func TestALogarithmGoesOnAsALineBelowItsFloor(t *testing.T) {
	values := []float64{math.E, 1, -2}
	(&Scaling{Factors: []float64{1, 1, 1}, Floors: []float64{1, 1, 1}}).Apply(values)
	if !floats.EqualApprox(values, []float64{1, 0, -3}, 1e-12) {
		t.Errorf("the values are %v", values)
	}
}
