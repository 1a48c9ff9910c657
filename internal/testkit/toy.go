package testkit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream"
)

// ToyNodes is the size of the toy problem: a rod whose temperature has three random modes, and whose "solution" is a
// smooth function of the first two. It is small enough for hundreds of cases in a test.
const ToyNodes = 48

// ToyMesh is the rod.
func ToyMesh() romstream.Mesh {
	mesh := romstream.Mesh{Points: make([][3]float64, ToyNodes)}
	for node := range mesh.Points {
		mesh.Points[node][0] = float64(node)
	}
	return mesh
}

// toyMode is zero at node 0, which is therefore constant. The modes are orthogonal.
func toyMode(mode, node int) float64 { return math.Sin(math.Pi * float64((mode+1)*node) / ToyNodes) }

// ToyField has the given weights on the modes. Modes after the third are new to the usual cases.
func ToyField(weights ...float64) romstream.Field {
	field := make(romstream.Field, ToyNodes)
	for node := range field {
		field[node] = 900
		for mode, weight := range weights {
			field[node] += 20 * weight * toyMode(mode, node)
		}
	}
	return field
}

// ToyCase is always the same for the same number.
func ToyCase(number int) romstream.Case {
	rng := rand.New(rand.NewPCG(uint64(number), 1))
	return romstream.Case{ID: fmt.Sprint("toy-", number), Field: ToyField(rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64())}
}

// ToyCases returns the cases numbered from to to−1.
func ToyCases(from, to int) (cases []romstream.Case) {
	for number := from; number < to; number++ {
		cases = append(cases, ToyCase(number))
	}
	return cases
}

// ToyWeight recovers a field's weight on a mode.
func ToyWeight(field romstream.Field, mode int) (weight float64) {
	for node, v := range field {
		weight += (v - 900) / 20 * toyMode(mode, node) * 2 / ToyNodes
	}
	return weight
}

// ToySolve returns one snapshot, so that the Grassmann distance of two cases is the angle between two lines.
func ToySolve(field romstream.Field) romstream.Snapshots {
	a, b := ToyWeight(field, 0), ToyWeight(field, 1)
	return romstream.Snapshots{{3, a, b, 0.3 * a * b, 0.2 * a * a}}
}

// ToyClass is a field's true class, computed without package dictionary.
func ToyClass(field romstream.Field, medoids []romstream.Field) string {
	u := ToySolve(field)[0]
	best := 0
	closest := -1.0
	for class, medoid := range medoids {
		var uv, vv float64
		for i, v := range ToySolve(medoid)[0] {
			uv, vv = uv+u[i]*v, vv+v*v
		}
		if alignment := uv * uv / vv; alignment > closest {
			best, closest = class, alignment
		}
	}
	return fmt.Sprint(best)
}

// ToyMedoids returns the fields of toy cases, by their ids.
func ToyMedoids(ids []string) (fields []romstream.Field) {
	for _, id := range ids {
		var number int
		_, _ = fmt.Sscanf(id, "toy-%d", &number)
		fields = append(fields, ToyCase(number).Field)
	}
	return fields
}

// Cases is a list in memory that serves as a campaign's input and as a training's fields.
type Cases []romstream.Case

// Len is the number of cases.
func (c Cases) Len() int { return len(c) }

// Read returns case i.
func (c Cases) Read(i int) (romstream.Case, *romstream.Refusal) { return c[i], nil }

// ReadRange fills dst with a case's values from the given node on.
func (c Cases) ReadRange(row, from int, dst []float64) error {
	copy(dst, c[row].Field[from:])
	return nil
}

// ReadNodes fills dst with a case's values at the nodes.
func (c Cases) ReadNodes(row int, nodes []int, dst []float64) error {
	for i, node := range nodes {
		dst[i] = c[row].Field[node]
	}
	return nil
}

// Stretched repeats each value of a solution, which keeps all angles between solutions.
func Stretched(snapshots romstream.Snapshots, times int) (stretched romstream.Snapshots) {
	for _, snapshot := range snapshots {
		stretched = append(stretched, slices.Repeat(snapshot, times))
	}
	return stretched
}
