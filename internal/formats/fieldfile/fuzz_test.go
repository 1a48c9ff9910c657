package fieldfile

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"path/filepath"
	"runtime/metrics"
	"slices"
	"testing"

	"github.com/romstream/romstream/internal/formats/abaqus"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/frd"
	"github.com/romstream/romstream/internal/formats/gmsh"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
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
	if err != nil || grid.Nodes == 0 {
		return
	}
	if grid.Points != nil {
		if points, err := grid.Points(); err == nil && len(points) != grid.Nodes {
			t.Fatalf("%d points for %d nodes", len(points), grid.Nodes)
		}
	}
	if grid.Cells != nil {
		if cells, err := grid.Cells(); err == nil && slices.ContainsFunc(cells.Nodes, func(node int) bool { return node < 0 || node >= grid.Nodes }) {
			t.Fatalf("the cells %v lie outside %d nodes", cells, grid.Nodes)
		}
	}
	model := Footprint{Nodes: []int{1}, Mesh: numbered}
	model.Mesh.Points, model.Mesh.IDs = numbered.Points[1:2], numbered.IDs[1:2]
	solution := func(grid *dataset.Dataset) ([]dataset.Array, error) { return chooseSolution(grid, "") }
	for _, pick := range []chooser{fieldChooser(""), solution} {
		_ = gridFrames(grid, pick, AllSteps, func(f frame) error {
			if len(f.values) != f.sites.count*f.components {
				t.Fatalf("%d values for %d nodes of %d components", len(f.values), f.sites.count, f.components)
			}
			for _, options := range []Options{{Mesh: tetrahedron}, {Mesh: numbered}, {Nodes: 4, Model: model, ModelNodesOnly: true}} {
				if values, err := arrangeWith(newArranger(options).order)(f); err == nil && len(values) != 4*f.components {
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
		"image":       start + "STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nORIGIN 0 0 0\nSPACING 1 2 3\n" + data,
		"rectilinear": start + "RECTILINEAR_GRID\nDIMENSIONS 2 1 2\nX_COORDINATES 2 float\n0 1\nY_COORDINATES 1 float\n0\nZ_COORDINATES 2 float\n0 3\n" + data,
	}), vtk.ParseLegacy)
}

func FuzzGmsh(f *testing.F) { fuzzParser(f, gmshSamples, gmsh.Parse) }

func FuzzFRD(f *testing.F) { fuzzParser(f, frdSamples, frd.Parse) }

func FuzzDeck(f *testing.F) {
	fuzzParser(f, allOf(deckSamples, map[string]string{"loop": "*NODE\n1,0\n*INCLUDE,INPUT=self\n*ELEMENT,TYPE=B32\n1,1,1,1\n"}), abaqus.Parse)
}

func FuzzTable(f *testing.F) {
	for content := range doubtfulTables {
		f.Add([]byte(content))
	}
	fuzz(f, tableSamples, func(t *testing.T, data []byte) {
		parsed, err := table.Parse(data, table.Options{})
		if err != nil {
			return
		}
		for _, asMesh := range []bool{false, true} {
			grid, err := parsed.Dataset(asMesh)
			exercise(t, grid, err)
		}
		_ = (&opener{arranger: newArranger(Options{Mesh: numbered})}).openMatrix(&File{}, parsed)
	})
}

func FuzzLabels(f *testing.F) {
	for _, content := range labelSamples {
		f.Add([]byte(content))
	}
	set := threeCases(f, Options{})
	fuzz(f, nil, func(t *testing.T, data []byte) {
		text, _, _ := table.Decode(data, "")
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
		if o.openNumPy(file, &content{members: listed}) == nil && file.checkPlausible() == nil {
			if c, err := file.Read(0); err == nil {
				testkit.Check(t, file.ReadRange(0, len(c.Field)-1, c.Field[:1]))
			}
		}
	})
}
