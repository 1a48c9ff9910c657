package fieldfile

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/testkit"
)

func TestEveryFormatGivesTheSameField(t *testing.T) {
	for name, content := range allOf(xmlSamples, legacySamples, gmshSamples, frdSamples) {
		path := write(t, name, content)
		wantFields(t, path, Options{Mesh: tetrahedron}, field)
		wantFields(t, path, Options{Mesh: numbered}, field)
		wantFields(t, write(t, "no-extension", content), Options{Mesh: numbered}, field)
		if _, cells, err := ReadMeshWith(path, table.Options{}); name != "view.msh" {
			testkit.Check(t, err)
			if got := testkit.Must(cells())(t); len(got.Shapes) != 1 && !strings.Contains(content, "Appended") {
				t.Errorf("%s has the cells %v", name, got)
			}
		}
	}
}

// A watched folder relies on this: a file that is still growing never gives other values.
func TestNoPrefixOfAFileIsMisread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cut")
	for name, content := range allOf(xmlSamples, legacySamples, gmshSamples, frdSamples) {
		for length := len(content) - 1; length >= 0; length -= 3 {
			write(t, path, content[:length])
			if got, err := readFields(path, Options{Mesh: numbered}); err == nil && !slices.Equal(got[0], field) && !MayBeCut(path) {
				t.Errorf("the first %d bytes of %s give %v", length, name, got)
			}
		}
	}
}

func TestDecksPlaceTheirNodes(t *testing.T) {
	included := folder(t, map[string]string{
		"job.inp": "*NODE\n*INCLUDE, INPUT=\"my nodes.txt\"\n*ELEMENT, TYPE=C3D4, INPUT=elements.txt\n", "my nodes.txt": "1,0,0,0\n2,1,0,0\n3,0,2,0\n4,0,0,3\n", "elements.txt": "1,1,2,3,4\n",
	})
	paths := []string{filepath.Join(included, "job.inp")}
	for name, content := range deckSamples {
		paths = append(paths, write(t, name, content))
	}
	for _, path := range paths {
		mesh, readCells, err := ReadMeshWith(path, table.Options{})
		testkit.Check(t, err)
		cells := testkit.Must(readCells())(t)
		if !slices.EqualFunc(mesh.Points, numbered.Points, func(a, b [3]float64) bool { return distance(a, b) < 1e-12 }) || !slices.Equal(mesh.IDs, numbered.IDs) ||
			!slices.Equal(cells.Shapes, []dataset.Shape{dataset.Tetrahedron}) || !slices.Equal(cells.Nodes, []int{0, 1, 2, 3}) {
			t.Errorf("%s gave %v and %v", filepath.Base(path), mesh, cells)
		}
	}
	for placing, nodes := range map[string]int{"": 2, "5, 0, 0\n": 4} {
		deck := "*Part, name=P\n*Node\n1, 0\n2, 1\n*End Part\n*Instance, part=P\n*End Instance\n*Instance, part=P\n" + placing + "*End Instance\n"
		if mesh := testkit.Must(ReadMesh(write(t, "two.inp", deck)))(t); len(mesh.Points) != nodes || (mesh.IDs == nil) != (nodes == 4) {
			t.Errorf("two instances, the second placed by %q, gave %v", placing, mesh)
		}
	}
	for deck, cause := range map[string]string{"*NODE\n1,0\n9,8\n*NGEN\n1,9\n": "*NGEN", "*INCLUDE,INPUT=a.inp\n": "include itself", "*INCLUDE,INPUT=b.inp\n": "b.inp", "*NODE\n1,x\n": "line 2"} {
		_, err := ReadMesh(write(t, "a.inp", deck))
		wantError(t, err, cause)
	}
}

func TestStepsAndPieces(t *testing.T) {
	later := []float64{1, 2, 3, 4}
	dir := folder(t, map[string]string{
		"left.vtu":  textVTU("0 2 0 0 0 0 1 0 0", scalars("PointData", "T", "998 300.5 1200.25")),
		"right.vtu": textVTU("1 0 0 0 0 3", scalars("PointData", "T", "1200.25 1000.125")),
		"a.pvtu":    `<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="left.vtu"/><Piece Source=".\right.vtu"/></PUnstructuredGrid></VTKFile>`,
		"b.vtu":     textVTU(pointsText, scalars("PointData", "T", "1 2 3 4")),
		"run.pvd": `<VTKFile type="Collection"><Collection><DataSet timestep="10" file="b.vtu"/><DataSet timestep="2" file="a.pvtu"/>
			<DataSet timestep="11" part="0" file="left.vtu"/><DataSet timestep="11" part="1" file="right.vtu"/></Collection></VTKFile>`,
	})
	options := Options{Mesh: tetrahedron}
	wantFields(t, filepath.Join(dir, "a.pvtu"), options, field)
	wantFields(t, dir, options, field, later, field)
	wantRefused(t, filepath.Join(dir, "a.pvtu"), Options{Nodes: 4}, "--mesh")
	wantFields(t, write(t, "a.frd", frdSample(1)), Options{Steps: AllSteps}, make([]float64, 4), field)
	wantFields(t, filepath.Join(dir, "run.pvd"), Options{Mesh: tetrahedron, Steps: LastStep}, field)
	write(t, filepath.Join(dir, "right.vtu"), textVTU("1 0 0 0 0 3", scalars("PointData", "T", "7 1000.125")))
	wantRefused(t, dir, options, "the node at (1, 0, 0) has the two values 1200.25 and 7")
	testkit.Check(t, os.Remove(filepath.Join(dir, "left.vtu")))
	wantRefused(t, dir, options, "left.vtu")
}

func TestWindowsExponentsInResults(t *testing.T) {
	text := strings.Replace(frdSample(1), "0.000000E+002.000000E+000.000000E+00", "0.00000E+000-2.00000E+0001.00000E-001", 1)
	if mesh := testkit.Must(ReadMesh(write(t, "a.frd", text)))(t); mesh.Points[0] != [3]float64{0, -2, 0.1} {
		t.Errorf("the node is at %v", mesh.Points[0])
	}
}

func TestEachFaultNamesItsCause(t *testing.T) {
	two := `<PointData><DataArray type="Float64" Name="p">1 2 3 4</DataArray><DataArray type="Float64" Name="q">1 2 3 4</DataArray></PointData>`
	flipped := []byte(xmlSamples["lzma.vtu"])
	flipped[len(flipped)-70] ^= 1
	for _, test := range []struct{ content, cause string }{
		{textVTU(pointsText, scalars("CellData", "T", "1")), "--values-at cells"},
		{textVTU(pointsText, scalars("CellData", "Temperature", "1")+scalars("PointData", "p", fieldText)), "--values-at cells"},
		{textVTU(pointsText, two), `"p", "q"`},
		{textVTU(pointsText, ""), "no values"},
		{textVTU(pointsText, scalars("PointData", "T", "1 2 3")), "fewer values"},
		{textVTU(pointsText, scalars("PointData", "T", "1 2 3 4 5")), "more than"},
		{textVTU("0 0 0 1 0 0 0 2 0 0 0 3.1", scalars("PointData", "T", fieldText)), "another mesh"},
		{textVTU("0 0 0 1 0 0", scalars("PointData", "T", "1 2")), "2 nodes but the mesh has 4"},
		{textVTU(pointsText, `<PointData><DataArray type="Float64" Name="U" NumberOfComponents="3">`+pointsText+`</DataArray></PointData>`), "3 components"},
		{string(flipped), "damaged"},
		{`<VTKFile type="HyperTreeGrid"/>`, "save it as .vtu"},
		{strings.TrimSuffix(frdSample(1), " 9999\n"), "has not finished"},
		{"$MeshFormat\n4 0 8\n$EndMeshFormat\n", "4.1 or 2.2"},
		{"\x1f\x8b\x08", "gzip"},
		{"", "empty"},
	} {
		wantRefused(t, write(t, "a", test.content), Options{Mesh: tetrahedron}, test.cause)
	}
}

func TestLimitsAreRefusedBeforeMemoryIsTaken(t *testing.T) {
	const piece = `<VTKFile type="UnstructuredGrid" header_type="UInt64" compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece NumberOfPoints='%d'>
<Points><DataArray type="Float64" NumberOfComponents="3" format="appended" offset="0"/></Points>
<PointData><DataArray Name="T" type="Float64" NumberOfComponents="%d" format="appended" offset="0"/></PointData></Piece></UnstructuredGrid><AppendedData encoding="raw">_%s</AppendedData></VTKFile>`
	bomb := compressed("ZLib", strings.Repeat("\x00", 1<<24))
	claim := func(size uint64) string {
		return pack(binary.LittleEndian, []uint64{1, size, 0, uint64(len(bomb))}) + bomb
	}
	for _, test := range []struct{ content, cause string }{
		{fmt.Sprintf(piece, dataset.MaxNodes+1, 1, ""), "limit is 100000000"},
		{fmt.Sprintf(piece, 4, 1, claim(1<<40)), "claims to decompress"},
		{fmt.Sprintf(piece, 4, 1, claim(32)), "damaged"},
		{fmt.Sprintf(piece, dataset.MaxNodes, 1, claim(1<<24)), "claims to decompress"},
		{fmt.Sprintf(piece, dataset.MaxNodes, 20, ""), "limit of 8192 MiB"},
		{"# vtk DataFile Version 3.0\nx\nBINARY\nDATASET POLYDATA\nPOINTS 100000001 float\n", "limit is 100000000"},
		{"# vtk DataFile Version 3.0\nx\nBINARY\nDATASET POLYDATA\nPOINTS 99999999 float\n", "truncated"},
		{"# vtk DataFile Version 3.0\nx\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4294967296 4294967296 1\n", "limit is 100000000"},
		{"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n200000000\n", "limit is 100000000"},
		{"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 200000000 1 2\n", "limit is 100000000"},
		{string(npy.Header("<f8", []int{dataset.MaxNodes + 1})), "limit is 100000000"},
		{string(npy.Header("<f8", []int{dataset.MaxNodes})), "truncated"},
	} {
		path := write(t, "a", test.content)
		withinMemory(t, 4<<20, func() { wantRefused(t, path, Options{}, test.cause) })
	}
}
