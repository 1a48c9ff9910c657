package fieldfile

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/testkit"
)

func runIn(t *testing.T, dir string, words ...string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), words[0], words[1:]...)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", words[0], err, output)
	}
}

// The grid has 5×4×3 nodes and 24 cells, and T = x + 10y + 100z.
const vtkWriter = `
import itertools, vtk
image = vtk.vtkImageData(); image.SetDimensions(5, 4, 3); image.SetOrigin(1, 2, 3); image.SetSpacing(0.5, 1, 2)
T, U, names, bits = vtk.vtkDoubleArray(), vtk.vtkFloatArray(), vtk.vtkStringArray(), vtk.vtkBitArray()
U.SetNumberOfComponents(3); U.SetComponentName(1, "across")
for i in range(60):
    x, y, z = image.GetPoint(i)
    T.InsertNextValue(x + 10*y + 100*z); U.InsertNextTuple3(x, y, z); names.InsertNextValue("a b" * i); bits.InsertNextValue(i % 2)
for array, name in (names, "names"), (U, "U"), (bits, "bits"), (T, "Nodal temperature"):
    array.SetName(name); image.GetPointData().AddArray(array)
U.GetRange(-1)
def through(filter):
    filter.SetInputData(image); filter.Update(); return filter.GetOutput()
grid = through(vtk.vtkAppendFilter())
def save(writer, data, name):
    writer.SetInputData(data); writer.SetFileName(name); assert writer.Write()
for mode, compressor, wide, order in itertools.product(range(4), range(4), (32, 64), (0, 1)):
    w = vtk.vtkXMLUnstructuredGridWriter()
    w.SetDataMode(min(mode, 2)); w.SetEncodeAppendedData(mode == 2); w.SetCompressorType(compressor); w.SetHeaderType(wide); w.SetByteOrder(order); w.SetBlockSize(160)
    save(w, grid, f"{mode}{compressor}{wide}{order}.vtu")
for binary, version in itertools.product((1, 2), (42, 51)):
    for kind, data in ("grid", grid), ("image", image), ("structured", through(vtk.vtkImageDataToPointSet())):
        w = vtk.vtkDataSetWriter(); w.SetFileType(binary); w.SetFileVersion(version)
        if kind == "grid":
            w = vtk.vtkUnstructuredGridWriter(); w.SetFileType(binary); w.SetFileVersion(version)
        save(w, data, f"{kind}{binary}{version}.vtk")
split = vtk.vtkExtractUnstructuredGridPiece(); split.SetInputData(grid)
for w, name in (vtk.vtkXMLUnstructuredGridWriter(), "pieces.vtu"), (vtk.vtkXMLPUnstructuredGridWriter(), "pieces.pvtu"):
    w.SetNumberOfPieces(3)
    if name.endswith("pvtu"): w.SetEndPiece(2)
    w.SetInputConnection(split.GetOutputPort()); w.SetFileName(name); assert w.Write()
`

func TestAllThatVTKWrites(t *testing.T) {
	dir := t.TempDir()
	runIn(t, dir, testkit.Python(t, "vtkmodules"), "-c", vtkWriter)
	mesh := testkit.Must(ReadMesh(filepath.Join(dir, "00320.vtu")))(t)
	var want []float64
	for _, p := range mesh.Points {
		want = append(want, p[0]+10*p[1]+100*p[2])
	}
	paths := testkit.Must(Expand(dir, nil))(t)
	if len(paths) != 64+12+2 || len(want) != 60 {
		t.Fatalf("%d files on %d nodes", len(paths), len(want))
	}
	for _, path := range paths {
		wantFields(t, path, Options{Mesh: mesh}, want)
		own, readCells, err := ReadMeshWith(path, table.Options{})
		testkit.Check(t, err)
		if cells := testkit.Must(readCells())(t); len(cells.Shapes) != 24 || (len(own.Points) > 60) != strings.HasPrefix(filepath.Base(path), "pieces") {
			t.Errorf("%s has %d cells on %d nodes", path, len(cells.Shapes), len(own.Points))
		}
	}
}

const numpyWriter = `
import numpy as np
points = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]]); T = np.array([[300.5, 1200.25, 998, 1000.125]] * 3); mixed = [2, 0, 3, 1]
for save in np.savez, np.savez_compressed:
    save(save.__name__ + ".npz", mesh=points, fields=T, snapshots=np.arange(12.).reshape(3, 2, 2), labels=["côté", "b", "côté"], dissimilarities=1 - np.eye(3))
np.savez("points.npz", points=points[mixed], T=T[:, mixed])
np.savez("ids.npz", node_ids=np.array(mixed) + 1, values=np.asfortranarray(T[:, mixed]))
np.savez("two.npz", a=T, b=T)
np.savetxt("matrix.txt", T)
`

func TestArchivesThatNumPyWrites(t *testing.T) {
	t.Chdir(t.TempDir())
	runIn(t, ".", testkit.Python(t, "numpy"), "-c", numpyWriter)
	options := Options{Mesh: numbered}
	for _, path := range []string{"savez.npz", "savez_compressed.npz"} {
		set := testkit.Must(OpenSet([]string{path}, Rows{}, options))(t)
		mesh, labels := testkit.Must(ReadMesh(path))(t), testkit.Must(set.ReadLabels(path))(t)
		snapshots, matrix := testkit.Must(testkit.Must(set.OpenSnapshots(path))(t)(2))(t), testkit.Must(set.ReadDissimilarities(path))(t)
		if !slices.Equal(mesh.Points, numbered.Points) || !slices.Equal(labels, []string{"côté", "b", "côté"}) || !slices.Equal(loaded(t, snapshots)[1], []float64{10, 11}) || matrix.At(0, 1) != 1 {
			t.Errorf("%s gave %v, %q, %v and %v", path, mesh, labels, snapshots, matrix)
		}
	}
	for _, path := range []string{"savez.npz", "savez_compressed.npz", "points.npz", "ids.npz", "matrix.txt"} {
		wantFields(t, path, options, field, field, field)
	}
	wantRefused(t, "two.npz", options, `"a", "b"`)
	wantFields(t, "two.npz", Options{Array: "b"}, field, field, field)
	damaged := strings.Replace(string(testkit.Must(os.ReadFile("savez.npz"))(t)), "\xc8\x72\x40", "\xc9\x72\x40", 1) // within 300.5
	wantRefused(t, write(t, "a.npz", damaged), options, "checksum")
}

// A cube that is free to expand, heated by 100 K and then 200 K, moves by 1e-5·ΔT times each coordinate.
const cubeDeck = `*NODE, NSET=ALL
8, 0, 1, 1
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
*ELEMENT, TYPE=C3D8, ELSET=ALL
1, 1, 2, 3, 4, 5, 6, 7, 8
*MATERIAL, NAME=M
*ELASTIC
200000, 0.3
*EXPANSION, ZERO=300
1e-5
*SOLID SECTION, ELSET=ALL, MATERIAL=M
*INITIAL CONDITIONS, TYPE=TEMPERATURE
ALL, 300
*BOUNDARY
1, 1, 3
2, 2, 3
4, 3
*STEP
*STATIC
*TEMPERATURE
ALL, 400
*NODE FILE
U, NT
*EL FILE
S
*END STEP
*STEP
*STATIC
*TEMPERATURE
ALL, 500
*END STEP
`

func TestResultsThatCalculiXWrites(t *testing.T) {
	ccx := testkit.Tool(t, "ccx")
	for _, deck := range []string{cubeDeck, strings.NewReplacer("NODE FILE", "NODE OUTPUT", "EL FILE", "ELEMENT OUTPUT").Replace(cubeDeck)} {
		dir := folder(t, map[string]string{"job.inp": deck})
		runIn(t, dir, ccx, "job")
		results := filepath.Join(dir, "job.frd")
		wantFields(t, results, Options{Mesh: testkit.Must(ReadMesh(filepath.Join(dir, "job.inp")))(t)}, slices.Repeat([]float64{500}, 8))
		snapshots := loaded(t, testkit.Must(ReadResults([]string{results}, Options{}))(t).Reader)
		want := []float64{0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1}
		floats.Scale(2e-3, want)
		if len(snapshots) != 2 || !floats.EqualApprox(snapshots[1], want, 1e-8) {
			t.Errorf("the displacements are %v", snapshots)
		}
		_, readCells, err := ReadMeshWith(results, table.Options{})
		testkit.Check(t, err)
		if len(testkit.Must(readCells())(t).Nodes) != 8 {
			t.Error("the element is missing")
		}
	}
}
