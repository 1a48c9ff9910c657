package layouts

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func TestKratosGetsEachNodesUnknownsByName(t *testing.T) {
	dir := t.TempDir()
	class := bundle.IndexedClass{DictionaryClass: control.DictionaryClass{Name: "0"}, Basis: "b.npy", SingularValues: []float64{2, 1}}
	testkit.Check(t, durable.WriteJSON(filepath.Join(dir, bundle.IndexFile), bundle.Index{Classes: []bundle.IndexedClass{class, {}}}))
	testkit.Check(t, os.WriteFile(dir+"/b.npy", npy.EncodeRows([][]float64{{1, 2, 3, 4}, {5, 6, 7, 8}}), 0o644))
	mesh := romstream.Mesh{Points: [][3]float64{{0, 0, 0}, {1, 0, 0}}, IDs: []int64{7, 3}}
	testkit.Check(t, WriteKratos(dir, mesh, []string{"VELOCITY_X", "PRESSURE"}))
	read := func(name string) []float64 {
		return testkit.Must(testkit.Must(npy.OpenFile(dir + "/class-0-kratos/" + name))(t).ReadAll())(t)
	}
	if !slices.Equal(read("RightBasisMatrix.npy"), []float64{2, 6, 1, 5, 4, 8, 3, 7}) || !slices.Equal(read("NodeIds.npy"), []float64{7, 3}) {
		t.Errorf("the basis is %v, on the nodes %v", read("RightBasisMatrix.npy"), read("NodeIds.npy"))
	}
	settings := testkit.Must(durable.ReadJSON[kratosParameters](dir + "/class-0-kratos/RomParameters.json"))(t).Settings
	if settings.Modes != 2 || !slices.Equal(settings.Unknowns, []string{"PRESSURE", "VELOCITY_X"}) {
		t.Errorf("the settings are %+v", settings)
	}
	testkit.WantError(t, WriteKratos(dir, mesh, []string{"A", "A"}), "different names")

	testkit.Check(t, WriteModes(dir, mesh, dataset.Cells{}))
	testkit.WantText(t, string(testkit.Must(os.ReadFile(dir+"/class-0-modes.vtu"))(t)), `Name="mode 02" type="Float64" NumberOfComponents="2"`)
	testkit.WantError(t, WriteModes(dir, romstream.Mesh{Points: make([][3]float64, 3)}, dataset.Cells{}), "3 nodes", "--mesh")
	testkit.WantError(t, WriteModes(dir, romstream.Mesh{}, dataset.Cells{}), "no mesh", "--mesh")
	testkit.WantError(t, WriteKratos(dir, romstream.Mesh{}, nil), "no mesh", "--mesh")
}
