package patch

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/testkit"
)

func cloud(nodes int) [][3]float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	points := make([][3]float64, nodes)
	for node := range points {
		points[node] = [3]float64{2 * rng.Float64(), rng.Float64(), 0}
	}
	return points
}

func TestEveryWayToTheMeansGivesThoseOfTheDefinition(t *testing.T) {
	for _, points := range [][][3]float64{cloud(1), cloud(5), cloud(131), cloud(40_003), make([][3]float64, 300)} {
		var m Map
		testkit.Check(t, json.Unmarshal(testkit.Must(json.Marshal(Divide(points)))(t), &m))
		if m.Len() != min(Count, len(points)) || floats.Max(m.sizes) > 2*floats.Min(m.sizes) {
			t.Fatalf("%d nodes give patches of %v", len(points), m.sizes)
		}
		field := make([]float64, len(points))
		singles := make([]float32, len(points))
		want := make([]float64, m.Len())
		for node, patch := range m.of {
			field[node] = float64(node % 1000)
			singles[node] = float32(field[node])
			want[patch] += field[node]
		}
		floats.Div(want, m.sizes)
		for name, means := range map[string]func(dst []float64){
			"whole": func(dst []float64) { m.Means(dst, field) },
			"singles": func(dst []float64) {
				m.PackedMeans(dst, testkit.Must(binary.Append(nil, binary.LittleEndian, singles))(t))
			},
			"doubles": func(dst []float64) {
				m.PackedMeans(dst, testkit.Must(binary.Append(nil, binary.LittleEndian, field))(t))
			},
			"parts": func(dst []float64) {
				testkit.Check(t, m.ReadMeans(dst, func(from int, dst []float64) error { return testkit.Cases{{Field: field}}.ReadRange(0, from, dst) }))
			},
		} {
			got := make([]float64, m.Len())
			means(got)
			if !slices.Equal(got, want) {
				t.Errorf("%s on %d nodes: got %v, want %v", name, len(points), got, want)
			}
		}
	}
}

func TestPatchesAreCompactAndNeverChange(t *testing.T) {
	points := cloud(40_000)
	m := Divide(points)
	centres := m.Centres(points)
	for node, patch := range m.of {
		// A patch is a square of side 1/8.
		if floats.Distance(points[node][:], points[centres[patch]][:], 2) > 0.15 {
			t.Fatalf("node %d at %v is in the patch around %v", node, points[node], points[centres[patch]])
		}
	}
	sum := crc32.ChecksumIEEE(m.of)
	if sum != 0x813c0680 {
		t.Errorf("the division has changed, to the checksum %#x, so stored models no longer fit it", sum)
	}
}

func BenchmarkPackedMeans(b *testing.B) {
	points := make([][3]float64, 42_453)
	for node := range points {
		points[node] = [3]float64{float64(node % 53), float64(node / 53 % 9), float64(node / 477)}
	}
	m := Divide(points)
	data := make([]byte, 4*len(points))
	means := make([]float64, Count)
	for b.Loop() {
		m.PackedMeans(means, data)
	}
}
