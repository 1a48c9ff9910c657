package fieldfile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

// The strip has two unit squares side by side, the elements 7 and 9, with the temperatures 300 and 400.
const (
	stripDeck = "*NODE\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n*ELEMENT,TYPE=CPS4\n7,1,2,5,4\n9,2,3,6,5\n"
	stripGmsh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n5 1 1 0\n6 2 1 0\n$EndNodes\n" +
		"$Elements\n3\n1 1 0 1 2\n9 3 0 2 3 6 5\n7 3 0 1 2 5 4\n$EndElements\n"
	stripTecplot = "VARIABLES = X, Y, \"T (K)\"\nZONE T=\"a, b\", NODES=6, ELEMENTS=2, ZONETYPE=FEQUADRILATERAL\nVARLOCATION=([3]=CELLCENTERED)\n" +
		"0 1 2 0 1 2\n3*0 3*1\n300 400\n1 2 5 4\n2 3 6 5\n"
)

var cellSamples = map[string]string{
	"element.msh": stripGmsh + "$ElementData\n1\n\"T\"\n1\n0\n3\n0\n1\n3\n1 -5\n7 300\n9 400\n$EndElementData\n",
	"corners.msh": stripGmsh + "$ElementNodeData\n1\n\"T\"\n1\n0\n3\n0\n1\n2\n7 4 290 310 300 300\n9 4 400 400 380 420\n$EndElementNodeData\n",
	"image.vtk":   "# vtk DataFile Version 3.0\nx\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 1\nCELL_DATA 2\nSCALARS T float\n300 400\n",
	"image.vti": `<VTKFile type="ImageData"><ImageData Origin="-1 0 0"><Piece Extent="1 3 0 1 0 0">` + scalars("CellData", "T", "300 400") +
		scalars("PointData", "T", "1 2 3 4 5 6") + `</Piece></ImageData></VTKFile>`,
	"abaqus.rpt": "Field Output Report\n\n   Element Label          Int Pt            TEMP\n                                          @Loc 1\n------------------\n" +
		"  9  1  390.\n  9  2  410.\n  7  1  300.\n  7  2  300.\n\n  Minimum   300.\n",
	"fluent.txt":  "cellnumber, x-coordinate, y-coordinate, temperature\n1, 1.5, 0.5, 400\n2, 0.5, 0.5, 300\n",
	"tecplot.dat": stripTecplot,
}

func TestCellDataIsAFieldOnTheCentres(t *testing.T) {
	deck := write(t, "strip.inp", stripDeck)
	for name, content := range cellSamples {
		path := write(t, name, content)
		options := Options{}
		if name == "image.vti" { // it has a temperature at the nodes too
			options.At = AtCells
		}
		mesh := testkit.Must(OpenMesh(deck, []string{path}, options))(t).Mesh
		if !mesh.OnCells || !slices.Equal(mesh.IDs, []int64{7, 9}) || !slices.Equal(mesh.Points, [][3]float64{{0.5, 0.5}, {1.5, 0.5}}) {
			t.Fatalf("for %s the mesh is %+v", name, mesh)
		}
		wantFields(t, path, Options{Mesh: mesh}, []float64{300, 400})
		if name != "image.vti" {
			wantRefused(t, path, Options{Mesh: testkit.Must(ReadMesh(deck))(t)}, "--values-at cells")
		}
	}
	for values, onCells := range map[int]bool{2: true, 6: false, 5: false} {
		path := write(t, "a.npy", string(npy.Encode(make([]float64, values))))
		if mesh := testkit.Must(OpenMesh(deck, []string{path}, Options{}))(t).Mesh; mesh.OnCells != onCells {
			t.Errorf("for %d values the mesh is %+v", values, mesh)
		}
	}
}

func TestElementsAreNotTakenForNodesOfTheSameNumbers(t *testing.T) {
	wantRefused(t, write(t, "a.csv", "Element Label,T\n1,300.5\n2,301.5\n3,1.5\n4,303.5\n"), Options{Mesh: numbered}, "each element")
}

func TestASolutionKeepsEachIntegrationPoint(t *testing.T) {
	got := loaded(t, testkit.Must(ReadResults([]string{write(t, "a.rpt", cellSamples["abaqus.rpt"])}, Options{Mesh: numbered}))(t).Reader)
	if len(got) != 1 || !slices.Equal(got[0], []float64{300, 300, 390, 410}) {
		t.Errorf("the snapshots are %v", got)
	}
}

func TestSpareNodesNeedNoValue(t *testing.T) {
	deck := strings.Replace(stripDeck, "*NODE\n", "*NODE\n99,2.2,1\n98,9,9\n", 1) + "*ELEMENT,TYPE=SPRINGA\n50,6,98\n"
	mesh := testkit.Must(ReadMesh(write(t, "a.inp", deck)))(t)
	if !slices.Equal(mesh.Spare, []int{0}) {
		t.Fatalf("the spare nodes are %v", mesh.Spare)
	}
	const rows = "node,T\n1,301\n2,302\n3,303\n4,304\n5,305\n6,306\n"
	wantFields(t, write(t, "a.csv", rows+"98,398\n"), Options{Mesh: mesh}, []float64{306, 398, 301, 302, 303, 304, 305, 306})
	wantFields(t, write(t, "a.csv", rows+"98,398\n99,399\n"), Options{Mesh: mesh}, []float64{399, 398, 301, 302, 303, 304, 305, 306})
	wantRefused(t, write(t, "a.csv", rows), Options{Mesh: mesh}, "node 98")
	if again := testkit.Must(npy.DecodeMesh(npy.EncodeMesh(mesh)))(t); !slices.Equal(again.Spare, mesh.Spare) {
		t.Errorf("the mesh comes back as %+v", again)
	}
}

// Each grid has T = x + 10y + 100z at its nodes, and C likewise at the centres that VTK computes.
const vtkGrids = `
import vtk
def through(filter, data):
    filter.SetInputData(data); filter.Update(); return filter.GetOutput()
def filled(data):
    for name, at, holder in ("T", data, data.GetPointData()), ("C", through(vtk.vtkCellCenters(), data), data.GetCellData()):
        array = vtk.vtkDoubleArray(); array.SetName(name)
        for x, y, z in map(at.GetPoint, range(at.GetNumberOfPoints())): array.InsertNextValue(x + 10*y + 100*z)
        holder.Initialize(); holder.AddArray(array)
    return data
def save(writer, data, name, mode=2):
    if name[-1] != "k": writer.SetDataMode(mode)
    writer.SetInputData(data); writer.SetFileName(name); assert writer.Write()
def image(low=1, high=5):
    data = vtk.vtkImageData(); data.SetExtent(low, high, -1, 2, 0, 2); data.SetOrigin(1, 2, 3); data.SetSpacing(0.5, 1, 2); return data
turned = image(); turned.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
rectilinear = vtk.vtkRectilinearGrid(); rectilinear.SetDimensions(3, 2, 4)
for axis, ticks in zip("XYZ", ([0, 1, 4], [2, 3], [0, 0.5, 2, 8])):
    array = vtk.vtkDoubleArray(); [array.InsertNextValue(t) for t in ticks]; getattr(rectilinear, f"Set{axis}Coordinates")(array)
polygons = through(vtk.vtkGeometryFilter(), image())
lines = vtk.vtkCellArray(); lines.InsertNextCell(2, [0, 5]); polygons.SetLines(lines)
polyhedra = vtk.vtkUnstructuredGrid(); polyhedra.SetPoints(through(vtk.vtkAppendFilter(), image()).GetPoints())
for a in 0, 1:
    c = [a, a + 1, a + 6, a + 5, a + 20, a + 21, a + 26, a + 25]; faces = vtk.vtkIdList(); faces.InsertNextId(6)
    for face in (0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7):
        for number in 4, *(c[i] for i in face): faces.InsertNextId(number)
    polyhedra.InsertNextCell(42, faces)
grids = {"image.vti": image(), "turned.vti": turned, "a.vtr": rectilinear, "a.vts": through(vtk.vtkImageDataToPointSet(), image()),
         "a.vtp": polygons, "a.vtu": through(vtk.vtkAppendFilter(), image()), "polyhedra.vtu": polyhedra}
for name, data in grids.items():
    for mode in range(3):
        save(vtk.vtkXMLDataSetWriter(), filled(data), f"{mode}{name}", mode)
    if name != "turned.vti": save(vtk.vtkDataSetWriter(), data, name + ".vtk")
w = vtk.vtkXMLPImageDataWriter(); w.SetNumberOfPieces(2); w.SetEndPiece(1); save(w, grids["image.vti"], "pieces.pvti")
blocks, inner = vtk.vtkMultiBlockDataSet(), vtk.vtkMultiBlockDataSet()
inner.SetBlock(0, filled(image(3, 5))); inner.SetBlock(1, polygons)
blocks.SetBlock(0, filled(through(vtk.vtkAppendFilter(), image(1, 3)))); blocks.SetBlock(1, inner); blocks.SetBlock(2, None)
save(vtk.vtkXMLMultiBlockDataWriter(), blocks, "blocks.vtm")
`

func TestEachTypeOfGridThatVTKWrites(t *testing.T) {
	dir := t.TempDir()
	runIn(t, dir, testkit.Python(t, "vtkmodules"), "-c", vtkGrids)
	paths := testkit.Must(Expand(dir, nil))(t)
	if len(paths) != 7*3+6+2 {
		t.Fatalf("the folder stands for %d files: %q", len(paths), paths)
	}
	for _, path := range paths {
		for _, array := range []string{"T", "C"} {
			options := Options{Array: array}
			options.Mesh = testkit.Must(OpenMesh(path, []string{path}, options))(t).Mesh
			var want []float64
			for _, p := range options.Mesh.Points {
				want = append(want, p[0]+10*p[1]+100*p[2])
			}
			got, err := readFields(path, options)
			if err != nil || options.Mesh.OnCells != (array == "C") || !floats.EqualApprox(got[0], want, 1e-6) {
				t.Errorf("%s of %s is %v, %v; want %v", array, filepath.Base(path), got, err, want)
			}
			if array == "C" && filepath.Ext(path) == ".vtm" && len(want) != 24 {
				t.Errorf("the blocks have %d cells", len(want))
			}
		}
	}
}

var tecplotSamples = map[string]string{
	"points.dat": "TITLE = \"a\"\nVARIABLES = \"X\", \"Y\", \"Z\", \"T\"\n# note\nZONE N=4, E=1, F=FEPOINT, ET=TETRAHEDRON\n1 0 0 1200.25\n0 0 0 300.5\n0 2 0 998\n0 0 3 1000.125\n2 1 3 4\n",
	"blocks.dat": "variables=\"x [m]\"\n\"y [m]\"\n\"z [m]\"\n\"Temperature\"\nzone t=\"z\"\n Nodes=4, Elements=1, ZONETYPE=FETetrahedron\n DATAPACKING=BLOCK\n DT=(SINGLE SINGLE SINGLE SINGLE )\n" +
		" AUXDATA Common.Time=\"1\"\n0 1 0 0 0 0 2 0 3*0 3\n300.5, 1200.25, 998, 1.000125D3\n1 2 3 4\nTEXT X=1, Y=2, T=\"x\"\n",
	"zones.dat": "VARIABLES = X Y Z T\nZONE I=2\n0 0 0 300.5\n1 0 0 1200.25\nZONE I=2\n0 2 0 998\n0 0 3 1000.125\n",
}

func TestTecplotsZones(t *testing.T) {
	for name, content := range tecplotSamples {
		wantFields(t, write(t, name, content), Options{Mesh: tetrahedron}, field)
	}
	const earlier = "ZONE NODES=4, ELEMENTS=1, ZONETYPE=FETETRAHEDRON, SOLUTIONTIME=-1, VARSHARELIST=([1-3]=1), CONNECTIVITYSHAREZONE=1\n2 1 3 4\n"
	wantFields(t, write(t, "a.dat", tecplotSamples["points.dat"]+earlier), Options{Mesh: tetrahedron}, []float64{1, 2, 3, 4}, field)
	for cause, content := range map[string]string{
		"truncated":      strings.Replace(tecplotSamples["points.dat"], "0 0 3 1000.125\n2 1 3 4\n", "", 1),
		"numbers more":   tecplotSamples["points.dat"] + "1 2\n",
		"has the node 5": strings.Replace(tecplotSamples["points.dat"], "2 1 3 4", "2 1 3 5", 1),
		"POLYHEDRON":     strings.Replace(tecplotSamples["points.dat"], "TETRAHEDRON", "POLYHEDRON", 1),
	} {
		wantRefused(t, write(t, "a.dat", content), Options{Mesh: tetrahedron}, cause)
	}
}

// solveCube pulls the cube along z, with more of its material and the given steps. It returns the folder.
func solveCube(t *testing.T, material string, steps ...string) string {
	mesh, _, _ := strings.Cut(cubeDeck, "*EXPANSION")
	const supports = "*SOLID SECTION, ELSET=ALL, MATERIAL=M\n*NSET, NSET=TOP\n5, 6, 7, 8\n*BOUNDARY\n1, 1, 3\n2, 2, 3\n3, 3\n4, 3\n"
	dir := folder(t, map[string]string{"job.inp": mesh + material + supports + strings.Join(steps, "")})
	runIn(t, dir, testkit.Tool(t, "ccx"), "job")
	return dir
}

func pull(by float64, more string) string {
	return fmt.Sprintf("*STEP\n*STATIC\n*BOUNDARY\nTOP, 3, 3, %g\n*NODE PRINT, NSET=ALL\nU\n*NODE PRINT, NSET=TOP, TOTALS=YES\nRF\n*NODE FILE\nU\n%s*END STEP\n", by, more)
}

// With no hardening, the plastic strain is what exceeds σ/E = 0.1%.
func TestThePlasticStrainThatCalculiXWrites(t *testing.T) {
	const output = "*EL PRINT, ELSET=ALL\nPEEQ, S, EVOL\n*EL FILE\nPEEQ\n"
	dir := solveCube(t, "*PLASTIC\n200, 0\n200, 1\n", pull(0.01, output), pull(0.02, output))
	for _, name := range []string{"job.dat", "job.frd"} {
		strains := loaded(t, testkit.Must(ReadResults([]string{filepath.Join(dir, name)}, Options{SnapshotArray: "PEEQ"}))(t).Reader)
		if len(strains) != 2 || !floats.EqualApprox(strains[1], slices.Repeat([]float64{0.019}, 8), 3e-4) {
			t.Errorf("%s has the plastic strains %v", name, strains)
		}
	}
	printed := string(testkit.Must(os.ReadFile(filepath.Join(dir, "job.dat")))(t))
	_, err := ReadResults([]string{write(t, "cut.dat", printed[:strings.Index(printed, "\n         1   8")+20])}, Options{})
	wantError(t, err, "truncated")
}

func TestEigenmodesAreNoLoadSteps(t *testing.T) {
	dir := solveCube(t, "*DENSITY\n1e-8\n", pull(0.01, ""), "*STEP\n*FREQUENCY\n2\n*END STEP\n", pull(0.02, ""), "*STEP\n*BUCKLE\n1\n*CLOAD\n7, 1, -1\n*END STEP\n", pull(0.03, ""))
	for _, name := range []string{"job.dat", "job.frd"} {
		var tops []float64
		for _, step := range loaded(t, testkit.Must(ReadResults([]string{filepath.Join(dir, name)}, Options{}))(t).Reader) {
			tops = append(tops, step[23])
		}
		if !slices.Equal(tops, []float64{0.01, 0.02, 0.03}) {
			t.Errorf("in %s the top moves by %v", name, tops)
		}
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	const hdf5 = "\x89HDF\r\n\x1a\n\x00"
	for name, sample := range map[string][2]string{
		"a.h5": {hdf5, "HDF5"}, "a.med": {hdf5, "MED"}, "a.cgns": {hdf5, "CGNS"}, "a.e": {"CDF\x02\x00", "an Exodus"}, "a.nc": {hdf5, "NetCDF"},
		"b": {"CDF\x01\x00", "NetCDF or Exodus"}, "a.mat": {"MATLAB 7.3 MAT-file", "MATLAB"}, "a.xdmf": {`<?xml version="1.0"?><Xdmf Version="3">`, "XDMF"},
		"a.msh": {"(0 \"GAMBIT\")\n(2 3)\n", "Fluent"}, "b.cgns": {"\xc0\xa8\xa3\xa9ADF Database Version", "CGNS"}, "a.plt": {"#!TDV112", "Tecplot"},
		"a.ut": {"**meshfile a.geof\n1 1 1 0 0.0\n", "Z-set"},
	} {
		wantRefused(t, write(t, name, sample[0]), Options{}, sample[1])
	}
}

func TestADeclaredGridTakesNoMemoryUntilItHasValues(t *testing.T) {
	for name, content := range map[string]string{
		"a.vtk": "# vtk DataFile Version 3.0\nv\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 460 460 460\n",
		"a.vti": `<VTKFile type="ImageData"><ImageData><Piece Extent="0 459 0 459 0 459"/></ImageData></VTKFile>`,
	} {
		path := write(t, name, content)
		withinMemory(t, 1<<22, func() {
			testkit.WantText(t, testkit.Must(Inspect(path, Options{}))(t).Problem, "no values")
			_, err := OpenMesh(path, []string{write(t, "a.npy", string(npy.Encode(field)))}, Options{})
			wantError(t, err, "give the mesh that they live on")
		})
	}
}
