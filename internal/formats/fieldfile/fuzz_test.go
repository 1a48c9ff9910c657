package fieldfile

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"maps"
	"path/filepath"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/formats/abaqus"
	"github.com/romstream/romstream/internal/formats/ccxdat"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/frd"
	"github.com/romstream/romstream/internal/formats/gmsh"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/formats/tecplot"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/testkit"
)

// withinMemory fails the test if run allocates more than the bytes, whether or not it keeps them.
func withinMemory(t *testing.T, bytes int, run func()) {
	t.Helper()
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before := allocated()
	run()
	if taken := allocated() - before; taken > uint64(bytes) {
		t.Errorf("it allocated %d bytes, and may take %d", taken, bytes)
	}
}

func fuzz(f *testing.F, seeds map[string]string, run func(t *testing.T, data []byte)) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		withinMemory(t, 2*cacheMemory+4096*len(data), func() { run(t, data) })
	})
}

// inMemory lets a file refer to itself and to one piece, and never to the disk.
func inMemory(data []byte) dataset.Source {
	return dataset.Source{Path: "self", Data: data, Budget: dataset.NewBudget(1 << 20), Read: func(path string, budget *dataset.Budget) ([]byte, error) {
		content, found := map[string][]byte{"self": data, "piece": []byte(xmlSamples["text.vtu"])}[path]
		if !found {
			return nil, fs.ErrNotExist
		}
		return content, budget.Take(len(content), 1)
	}}
}

// exercise uses a dataset in every way, and checks that its parts fit together.
func exercise(t *testing.T, grid *dataset.Dataset, err error) {
	if err != nil {
		return
	}
	if grid.Points != nil && grid.Nodes > 0 {
		if points, err := grid.Points(); err == nil && len(points) != grid.Nodes {
			t.Fatalf("%d points for %d nodes", len(points), grid.Nodes)
		}
	}
	if grid.Cells != nil && grid.Nodes > 0 {
		if cells, err := grid.Cells(); err == nil && slices.ContainsFunc(cells.Nodes, func(node int) bool { return node < 0 || node >= grid.Nodes }) {
			t.Fatalf("the cells %v lie outside %d nodes", cells, grid.Nodes)
		}
	}
	model := Footprint{Nodes: []int{1}, Mesh: numbered}
	model.Mesh.Points, model.Mesh.IDs = numbered.Points[1:2], numbered.IDs[1:2]
	for _, pick := range []chooser{fieldChooser("", nil), fieldChooser("", func() bool { return true }), solutionChooser("")} {
		_ = gridFrames(grid, pick, AllSteps, func(f frame) error {
			if len(f.values) != f.sites.count*f.components {
				t.Fatalf("%d values for %d nodes of %d components", len(f.values), f.sites.count, f.components)
			}
			for _, options := range []Options{{Mesh: tetrahedron}, {Mesh: numbered}, {Nodes: 4, Model: model, ModelNodesOnly: true}} {
				if values, err := arrangeWith(newArranger(options).order)(f.perCell()); err == nil && len(values) != 4*f.components {
					t.Fatalf("%d values on a mesh of 4 nodes", len(values))
				}
			}
			_, _ = arrangeWith((&snapshotReader{}).order)(f)
			return nil
		})
	}
}

func fuzzParser(f *testing.F, seeds map[string]string, parse func(dataset.Source) (*dataset.Dataset, error)) {
	fuzz(f, seeds, func(t *testing.T, data []byte) {
		grid, err := parse(inMemory(data))
		exercise(t, grid, err)
	})
}

func FuzzVTU(f *testing.F) {
	seeds := allOf(xmlSamples, map[string]string{
		"pieces": `<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="piece"/><Piece Source="piece"/></PUnstructuredGrid></VTKFile>`,
		"series": `<VTKFile type="Collection"><Collection><DataSet timestep="1" part="0" file="piece"/><DataSet timestep="1" part="1" file="self"/></Collection></VTKFile>`,
		"image":  cellSamples["image.vti"], "times": stepSamples["comsol.vtu"],
		"blocks": `<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet><Block><DataSet file="piece"/></Block><DataSet file="self"/></vtkMultiBlockDataSet></VTKFile>`,
		"rectilinear": `<VTKFile type="RectilinearGrid"><RectilinearGrid><Piece Extent="0 1 0 0 0 0"><Coordinates><DataArray type="Float32">0 1</DataArray>` +
			`<DataArray type="Float32">0</DataArray><DataArray type="Float32">0</DataArray></Coordinates>` + scalars("CellData", "T", "1") + `</Piece></RectilinearGrid></VTKFile>`,
		"polygons": `<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="2" NumberOfLines="1"><Points><DataArray type="Float32">0 1</DataArray></Points><Lines>` +
			`<DataArray type="Int32" Name="connectivity">0 1</DataArray><DataArray type="Int32" Name="offsets">2</DataArray></Lines>` + scalars("CellData", "T", "1") + `</Piece></PolyData></VTKFile>`,
		"inline": string(vtk.Encode(tetrahedron.Points, dataset.Cells{}, []vtk.Scalars{{Name: "T", Values: field}})),
	})
	fuzzParser(f, seeds, func(source dataset.Source) (*dataset.Dataset, error) {
		if steps, err := vtk.ParseSeries(source); err == nil {
			return vtk.ParseParts(source, steps[0])
		}
		return vtk.ParseXML(source)
	})
}

func FuzzLegacyVTK(f *testing.F) {
	const start, data = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET ", "POINT_DATA 4\nCOLOR_SCALARS c 1\n0 0 0 0\nSCALARS T float\n1 2 3 4\n"
	fuzzParser(f, allOf(legacySamples, map[string]string{
		"cells":       cellSamples["image.vtk"],
		"image":       start + "STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nORIGIN 0 0 0\nSPACING 1 2 3\n" + data,
		"rectilinear": start + "RECTILINEAR_GRID\nDIMENSIONS 2 1 2\nX_COORDINATES 2 float\n0 1\nY_COORDINATES 1 float\n0\nZ_COORDINATES 2 float\n0 3\n" + data,
	}), vtk.ParseLegacy)
}

func FuzzGmsh(f *testing.F) { fuzzParser(f, allOf(gmshSamples, cellSamples), gmsh.Parse) }

func FuzzPrinted(f *testing.F) {
	const block = " temperatures for set A and time  0.1E+01\n\n 1 300.5\n 2 1.5-102 L\n\n stresses (elem, integ.pnt.,sxx,syy) for set E and time 1\n 1 1 2 3\n 1 2 4 5\n"
	fuzzParser(f, map[string]string{"steps": block + block, "modes": block + "  E I G E N V A L U E    N U M B E R     1\n" + block}, ccxdat.Parse)
}

func FuzzTecplot(f *testing.F) {
	shared := stripTecplot + "ZONE N=6, E=2, ET=QUADRILATERAL, SOLUTIONTIME=1, VARSHARELIST=([1,2]), PASSIVEVARLIST=[3], CONNECTIVITYSHAREZONE=1\n"
	fuzz(f, allOf(tecplotSamples, map[string]string{"shared": shared}), func(t *testing.T, data []byte) {
		steps, err := tecplot.Parse(inMemory(data), table.Options{})
		for _, step := range steps {
			exercise(t, step, err)
		}
	})
}

func FuzzSheet(f *testing.F) {
	samples := maps.Clone(readingSamples)
	delete(samples, "dated workbook")
	fuzz(f, samples, func(t *testing.T, data []byte) {
		sheet, err := table.ParseSheet(data, table.Options{}, "tip", "root", "time", "sensor", "value")
		if err != nil {
			return
		}
		times, err := sheet.Times()
		if err == nil && times != nil && len(times) != len(sheet.Rows) {
			t.Fatalf("%d times for %d rows", len(times), len(sheet.Rows))
		}
		r := &readingSheet{Sheet: sheet, layout: rig}
		if err == nil && r.read(times) == nil && slices.ContainsFunc(r.measurements, func(m measurement) bool { return m.reading >= len(r.firstRows) }) {
			t.Fatalf("the measurements %v lie outside %d readings", r.measurements, len(r.firstRows))
		}
	})
}

// FuzzWorkbook varies a sheet's XML, since a change to the archive would only break its checksum.
func FuzzWorkbook(f *testing.F) {
	const sheet = "xl/worksheets/sheet1.xml"
	book := workbookOf(map[string][][]any{"Sheet1": {{"when", "tip"}, {secondTime, 1.5}}})
	files := testkit.Must(zip.NewReader(strings.NewReader(book), int64(len(book))))(f)
	fuzz(f, map[string]string{"sheet": string(testkit.Must(fs.ReadFile(files, sheet))(f))}, func(t *testing.T, data []byte) {
		var changed bytes.Buffer
		archive := zip.NewWriter(&changed)
		for _, file := range files.File {
			if file.Name != sheet {
				testkit.Check(t, archive.Copy(file))
			}
		}
		testkit.Must(testkit.Must(archive.CreateHeader(&zip.FileHeader{Name: sheet}))(t).Write(data))(t)
		testkit.Check(t, archive.Close())
		_, _ = table.ParseSheet(changed.Bytes(), table.Options{})
	})
}

func FuzzFRD(f *testing.F) { fuzzParser(f, frdSamples, frd.Parse) }

func FuzzDeck(f *testing.F) {
	fuzzParser(f, allOf(deckSamples, map[string]string{"loop": "*NODE\n1,0\n*INCLUDE,INPUT=self\n*ELEMENT,TYPE=B32\n1,1,1,1\n"}), abaqus.Parse)
}

func FuzzTable(f *testing.F) {
	for content := range doubtfulTables {
		f.Add([]byte(content))
	}
	fuzz(f, allOf(tableSamples, stepSamples, cellSamples), func(t *testing.T, data []byte) {
		parsed, err := table.Parse(data, table.Options{})
		if err != nil {
			return
		}
		for _, asMesh := range []bool{false, true} {
			grid, err := parsed.Dataset(asMesh)
			exercise(t, grid, err)
		}
		_, _ = (&opener{arranger: newArranger(Options{Mesh: numbered})}).openMatrix(parsed)
	})
}

func FuzzLabels(f *testing.F) {
	for _, content := range labelSamples {
		f.Add([]byte(content))
	}
	set := threeCases(f, Options{})
	fuzz(f, nil, func(t *testing.T, data []byte) {
		text, _, _ := table.Decode(data, table.Options{})
		if names, err := set.textClasses(table.Lines(text)); err == nil && len(plainNumbers(names)) != set.Len() {
			t.Fatalf("%q for %d cases", names, set.Len())
		}
	})
}

func archiveOf(method uint16, members map[string][]byte) string {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, content := range members {
		member, _ := archive.CreateHeader(&zip.FileHeader{Name: name + ".npy", Method: method})
		_, _ = member.Write(content)
	}
	_ = archive.Close()
	return data.String()
}

func FuzzArchive(f *testing.F) {
	members := map[string][]byte{"T": npy.Encode(field), "ids": npy.Encode([]float64{1, 2, 4, 3}), "points": npy.EncodeMesh(tetrahedron)}
	path := filepath.Join(f.TempDir(), "a.npz")
	fuzz(f, map[string]string{"stored": archiveOf(zip.Store, members), "deflated": archiveOf(zip.Deflate, members)}, func(t *testing.T, data []byte) {
		listed, err := npy.Members(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			return
		}
		file, o := &File{path: path, options: &Options{}}, opener{arranger: newArranger(Options{Mesh: numbered})}
		s, err := o.openNumPy(path, &content{members: listed}, "")
		if err != nil {
			return
		}
		file.cases = s.rows
		file.append(segment{source: s, every: 1}, s.width)
		if file.checkPlausible() == nil {
			if c, err := file.Read(0); err == nil {
				testkit.Check(t, file.ReadRange(0, len(c.Field)-1, c.Field[:1]))
			}
		}
	})
}
