package fieldfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
)

// lattice has many equal coordinates, and ids with gaps that do not ascend.
func lattice(rng *rand.Rand) (mesh romstream.Mesh) {
	for _, id := range rng.Perm(600) {
		node := len(mesh.IDs)
		mesh.Points = append(mesh.Points, [3]float64{100 + float64(node%10)/7, float64(node/10%20) / 3, float64(node / 200)})
		mesh.IDs = append(mesh.IDs, int64(3*id+5))
	}
	return mesh
}

func TestShuffledRowsFindTheirNodes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	mesh := lattice(rng)
	want, model := make([]float64, len(mesh.IDs)), Footprint{Nodes: []int{0, 17, 333, 599}, Highest: 600}
	model.Mesh = romstream.Mesh{Points: gather(mesh.Points, model.Nodes, 1), IDs: gather(mesh.IDs, model.Nodes, 1)}
	for header, row := range map[string]string{"node,T": "%[1]d,%[5]d\n", "x,y,z,T": "%.6[2]g,%.5[3]g,%.5[4]g,%[5]d\n", "node,x,y,z,T": "%d,%g,%g,%g,%d\n"} {
		text := header + "\n"
		for _, node := range rng.Perm(len(want)) {
			p := mesh.Points[node]
			text, want[node] = text+fmt.Sprintf(row, mesh.IDs[node], p[0], p[1], p[2], node), float64(node)
		}
		path := write(t, "a.csv", text)
		wantFields(t, path, Options{Mesh: mesh}, want)
		wantFields(t, path, Options{Nodes: len(want), FetchMesh: func() romstream.Mesh { return mesh }}, want)
		wantRefused(t, path, Options{Nodes: len(want)}, "--mesh")
		wantRefused(t, path, Options{Nodes: len(want), Model: model}, "--mesh")
		got := testkit.Must(readFields(path, Options{Nodes: len(want), Model: model, ModelNodesOnly: true}))(t)
		if at := gather(got[0], model.Nodes, 1); !slices.Equal(at, []float64{0, 17, 333, 599}) {
			t.Errorf("%s: the model's nodes have %v", header, at)
		}
	}
}

func TestAModelKnowsItsMesh(t *testing.T) {
	// The mesh's file listed node 2 first, so the order of the ids is not the mesh's.
	model := Footprint{Nodes: []int{0}, Mesh: romstream.Mesh{Points: [][3]float64{{1, 0, 0}}, IDs: []int64{2}}, Highest: 2000}
	for _, path := range []string{write(t, "a.csv", plainTable), write(t, "a.vtu", xmlSamples["text.vtu"])} {
		wantRefused(t, path, Options{Nodes: 4, Model: model}, "--mesh")
		if got := testkit.Must(readFields(path, Options{Nodes: 4, Model: model, ModelNodesOnly: true}))(t); got[0][0] != field[1] {
			t.Errorf("%s gave %v", path, got)
		}
	}
	other := write(t, "a.vtu", textVTU("0 0 0 1.5 0 0 0 2 0 0 0 3", scalars("PointData", "T", fieldText)))
	wantRefused(t, other, Options{Nodes: 4, Model: model, ModelNodesOnly: true}, "another mesh")
	wantError(t, Options{Nodes: 4, Model: model, Mesh: tetrahedron}.CheckMesh(), "in the same order")
}

func TestNodesThatShareAPlace(t *testing.T) {
	options := Options{Mesh: romstream.Mesh{Points: [][3]float64{{0}, {1}, {1}, {2}}}}
	wantFields(t, write(t, "a.csv", "x,T\n0,5.5\n1,6.5\n1.0001,7.5\n2,8.5\n"), options, []float64{5.5, 6.5, 7.5, 8.5})
	wantFields(t, write(t, "a.csv", "node,x,T\n3,1,7.5\n1,0,5.5\n2,1,6.5\n4,2,8.5\n"), options, []float64{5.5, 6.5, 7.5, 8.5})
	wantRefused(t, write(t, "a.csv", "x,T\n1,7.5\n0,5.5\n1,6.5\n2,8.5\n"), options, "ids if nodes share a place")
}

func TestLocatorAgreesWithASearchOfAll(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	points := lattice(rng).Points
	l := newLocator(points)
	for range 300 {
		p := [3]float64{100 + 2*rng.Float64(), 7 * rng.Float64(), 3 * rng.Float64()}
		want := slices.MinFunc(points, func(a, b [3]float64) int { return int(math.Copysign(1, distance(p, a)-distance(p, b))) })
		if got := l.nearest(p, 0.3); (got >= 0) != (distance(p, want) <= 0.3) || (got >= 0 && points[got] != want) {
			t.Fatalf("for %v it found node %d, want %v", p, got, want)
		}
	}
}

func shifted(by float64) string {
	values := slices.Clone(field)
	floats.AddConst(by, values)
	return string(npy.Encode(values))
}

func TestCelsiusAmongKelvins(t *testing.T) {
	refused := func(files map[string]string, options Options) (cases []string) {
		for _, refusal := range testkit.Must(OpenSet([]string{folder(t, files)}, Rows{}, options))(t).Unreadable {
			cases = append(cases, refusal.Case+": "+refusal.Reason)
		}
		return cases
	}
	files := map[string]string{"a.npy": shifted(0), "b.npy": shifted(40), "c.npy": shifted(10 - zeroCelsius)}
	if got := refused(files, Options{}); len(got) != 1 || !strings.HasPrefix(got[0], "c: ") || !strings.Contains(got[0], "look like Celsius") {
		t.Errorf("the refusals are %q", got)
	}
	var kelvins, celsius, fahrenheit Conversion
	testkit.Check(t, kelvins.UnmarshalText([]byte("K")))
	testkit.Check(t, celsius.UnmarshalText([]byte("°C")))
	testkit.Check(t, fahrenheit.UnmarshalText([]byte("degF:celsius")))
	if got := refused(files, Options{Unit: kelvins}); got != nil {
		t.Errorf("with a unit, the refusals are %q", got)
	}
	files["c.npy"] = shifted(-120)
	if refused(files, Options{}) != nil {
		t.Error("a field that is merely cold was refused")
	}
	files = map[string]string{"a.csv": "T (K)\n300\n", "b.csv": "T [K]\n300\n", "c.csv": "T in °C\n290\n"}
	if got := refused(files, Options{}); len(got) != 1 || !strings.Contains(got[0], "header says Celsius") {
		t.Errorf("the refusals are %q", got)
	}
	wantFields(t, folder(t, files), Options{Unit: kelvins}, []float64{300}, []float64{300}, []float64{290 + zeroCelsius})
	wantFields(t, write(t, "a.csv", "32\n212\n"), Options{Unit: fahrenheit}, []float64{0, 100})

	cold := write(t, "a.npy", shifted(-zeroCelsius))
	options := Options{Nodes: 4, Model: Footprint{Nodes: []int{0, 1, 2, 3}, Mesh: tetrahedron, Lowest: 850, Highest: 900}}
	wantRefused(t, cold, options, "--unit C")
	options.Unit = celsius
	if got := testkit.Must(readFields(cold, options))(t); !floats.EqualApprox(got[0], field, 1e-12) {
		t.Errorf("the converted field is %v", got)
	}
	options = Options{Earlier: &Levels{}}
	wantFields(t, write(t, "a.npy", shifted(0)), options, field)
	wantRefused(t, cold, options, "look like Celsius")
}

func TestFoldersAndGlobs(t *testing.T) {
	dir := folder(t, map[string]string{
		"c10.csv": plainTable, "c2.npy": shifted(0), "c[1].vtu": xmlSamples["text.vtu"], "mesh.vtu": "", ".c3.csv": "", "~$c4.csv": "", "c5.csv.part": "", "README.txt": "",
	})
	for argument, want := range map[string][]string{"": {"c2", "c10", "c[1]"}, "c*[vy]": {"c2", "c10"}, "c[1].vtu": {"c[1]"}} {
		set := testkit.Must(OpenSet([]string{filepath.Join(dir, argument)}, Rows{}, Options{Skip: []string{dir + "/./mesh.vtu"}}))(t)
		if !slices.Equal(set.IDs(), want) || set.Unreadable != nil {
			t.Errorf("%q gave %q and %v", argument, set.IDs(), set.Unreadable)
		}
	}
	wantRefused(t, filepath.Join(dir, "*.frd"), Options{}, "no file matches")
	wantRefused(t, t.TempDir(), Options{}, "no file of fields")
}

func TestFilesAreParsedOnceAndNotHeldInMemory(t *testing.T) {
	const nodes, files = 100_000, 80 // twice what the cache holds in memory
	mesh, values := romstream.Mesh{Points: make([][3]float64, nodes)}, make([]float64, nodes)
	values[nodes-1] = 0.1 // not a float32
	path := write(t, "a.vtu", string(vtk.Encode(mesh.Points, dataset.Cells{}, []vtk.Scalars{{Name: "T", Values: values}})))
	held := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := held()
	set := testkit.Must(OpenSet(slices.Repeat([]string{path}, files), Rows{}, Options{}))(t)
	if grown := held() - before; grown > cacheMemory*5/4 {
		t.Errorf("the set holds %d bytes", grown)
	}
	testkit.Check(t, os.Remove(path))
	for i := range files {
		got := make([]float64, 4)
		testkit.Check(t, set.ReadRange(i, nodes-2, got[:2]))
		testkit.Check(t, set.ReadNodes(i, []int{5, nodes - 1}, got[2:]))
		if !slices.Equal(got, []float64{0, 0.1, 0, 0.1}) {
			t.Fatalf("case %d has %v", i, got)
		}
	}
}

func TestSnapshotsInEveryShape(t *testing.T) {
	want := romstream.Snapshots{{1, 2, 3, 4}, {5, 6, 7, 8}}
	step := func(values string) string {
		return textVTU("0 0 0 1 0 0", `<PointData><DataArray type="Float32" Name="T">9 9</DataArray><DataArray type="Float32" Name="Displacement" NumberOfComponents="2">`+values+`</DataArray></PointData>`)
	}
	files := map[string]string{
		"s1.vtu": step("1 2 3 4"), "s2.vtu": step("5 6 7 8"), "first.csv": "node,UX,UY,USUM\n20,3,4,0\n10,1,2,0\n", "second.csv": "node,UX,UY,USUM\n10,5,6,0\n20,7,8,0\n",
		"result_0.pvd":  `<VTKFile type="Collection"><Collection><DataSet timestep="0" file="s1.vtu"/><DataSet timestep="1" file="s2.vtu"/></Collection></VTKFile>`,
		"result_1.txt":  "% x  u (m) @ t=0  v (m) @ t=0  u (m) @ t=1  v (m) @ t=1\n1 3 4 7 8\n0 1 2 5 6\n",
		"result_02.txt": "1 2 3 4\n5 6 7 8\n", "class.txt": "mode 2\r\n",
	}
	t.Chdir(folder(t, files))
	for _, paths := range [][]string{{"s1.vtu", "s2.vtu"}, {"first.csv", "second.csv"}, {"result_0.pvd"}, {"result_1.txt"}, {"result_02.txt"}} {
		if label, err := ReadResults(paths, Options{}); err != nil || !slices.EqualFunc(loaded(t, label.Reader), want, slices.Equal) {
			t.Errorf("%v gave %v and the error %v", paths, label, err)
		}
	}
	if label := testkit.Must(ReadResults([]string{"first.csv"}, Options{SnapshotArray: "UY,UX"}))(t); !slices.Equal(loaded(t, label.Reader)[0], []float64{2, 1, 4, 3}) {
		t.Errorf("the named columns gave %v", label)
	}
	if label := testkit.Must(ReadResults([]string{"class.txt"}, Options{}))(t); label.Class != "mode 2" {
		t.Errorf("the class is %v", label)
	}
	set := threeCases(t, Options{})
	read := testkit.Must(set.OpenSnapshots("result_*"))(t)
	for i := range set.Len() {
		if got := loaded(t, testkit.Must(read(i))(t)); !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("case %d has %v", i, got)
		}
	}
	_, err := set.OpenSnapshots("result_*.txt")
	wantError(t, err, "no file holds the solution")
}

func loaded(t *testing.T, r romstream.SnapshotReader) romstream.Snapshots {
	return testkit.Must(snapshot.Load(r))(t)
}
