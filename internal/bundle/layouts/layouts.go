// Package layouts writes an exported dictionary's bases again, as other programs read them.
package layouts

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/snapshot"
)

// maxComponents is that of a tensor.
const maxComponents = 9

// eachBasis visits those that have modes, with the number of values at each node of the mesh.
func eachBasis(dir string, mesh romstream.Mesh, visit func(class string, basis romstream.SnapshotReader, components int) error) error {
	index, err := bundle.ReadIndex(dir)
	if err != nil {
		return err
	}
	for _, class := range index.Classes {
		if len(class.SingularValues) == 0 {
			continue
		}
		basis, err := npy.OpenFileRows(filepath.Join(dir, class.Basis))
		if err != nil {
			return err
		}
		nodes := len(mesh.Points)
		if nodes == 0 {
			return errors.New("the bases are written, but the campaign has no mesh to lay them on; give the solver's own with --mesh")
		}
		if basis.Width()%nodes != 0 || basis.Width()/nodes > maxComponents {
			return fmt.Errorf("the bases are written, but a mode's %d values do not lie on the mesh's %d nodes; give the solver's own with --mesh", basis.Width(), nodes)
		}
		err = visit(class.Name, basis, basis.Width()/nodes)
		if err != nil {
			return err
		}
	}
	return nil
}

// WriteModes writes class-K-modes.vtu for each class, with an array for each mode.
func WriteModes(dir string, mesh romstream.Mesh, cells dataset.Cells) error {
	if len(cells.Shapes) == 0 {
		for node := range mesh.Points {
			cells.Add(dataset.Vertex, node)
		}
	}
	return eachBasis(dir, mesh, func(class string, basis romstream.SnapshotReader, _ int) error {
		modes, err := snapshot.Load(basis)
		if err != nil {
			return err
		}
		arrays := make([]vtk.Scalars, len(modes))
		for m, mode := range modes {
			arrays[m] = vtk.Scalars{Name: fmt.Sprintf("mode %02d", m+1), Values: mode}
		}
		return durable.WriteFile(filepath.Join(dir, "class-"+class+"-modes.vtu"), vtk.Encode(mesh.Points, cells, arrays))
	})
}

var usualUnknowns = map[int][]string{
	1: {"TEMPERATURE"},
	2: {"DISPLACEMENT_X", "DISPLACEMENT_Y"},
	3: {"DISPLACEMENT_X", "DISPLACEMENT_Y", "DISPLACEMENT_Z"},
}

// kratosParameters is the content of RomParameters.json.
type kratosParameters struct {
	Manager    bool   `json:"rom_manager"`
	TrainHROM  bool   `json:"train_hrom"`
	RunHROM    bool   `json:"run_hrom"`
	Projection string `json:"projection_strategy"`
	Assembling string `json:"assembling_strategy"`
	Format     string `json:"rom_format"`
	Settings   struct {
		Unknowns []string `json:"nodal_unknowns"`
		Modes    int      `json:"number_of_rom_dofs"`
		Solver   struct{} `json:"rom_bns_settings"`
	} `json:"rom_settings"`
	HROM struct {
		Format string `json:"hrom_format"`
	} `json:"hrom_settings"`
	NodalModes struct{} `json:"nodal_modes"`
	Elements   struct{} `json:"elements_and_weights"`
}

// WriteKratos writes class-K-kratos for each class, which takes the place of Kratos's folder rom_data. unknowns names a
// node's values in their order, and may be nil.
func WriteKratos(dir string, mesh romstream.Mesh, unknowns []string) error {
	return eachBasis(dir, mesh, func(class string, basis romstream.SnapshotReader, components int) error {
		if unknowns == nil {
			unknowns = usualUnknowns[components]
		}
		// Kratos orders a node's unknowns by their names.
		sorted := slices.Compact(slices.Sorted(slices.Values(unknowns)))
		if len(sorted) != components || len(unknowns) != components {
			return fmt.Errorf("the bases are written, but each node has %d values; give --unknowns as many different names", components)
		}
		p := kratosParameters{Projection: "galerkin", Assembling: "global", Format: "numpy"}
		p.Settings.Unknowns = sorted
		p.Settings.Modes = basis.Steps()
		p.HROM.Format = "numpy"
		order := make([]int, components)
		for i, name := range sorted {
			order[i] = slices.Index(unknowns, name)
		}
		folder := filepath.Join(dir, "class-"+class+"-kratos")
		err := durable.MakeDir(folder)
		if err != nil {
			return err
		}
		return errors.Join(
			durable.Write(filepath.Join(folder, "RightBasisMatrix.npy"), func(to io.Writer) error { return writeByNode(to, basis, order) }),
			durable.WriteFile(filepath.Join(folder, "NodeIds.npy"), nodeIDs(mesh)),
			durable.WriteJSON(filepath.Join(folder, "RomParameters.json"), p))
	})
}

// writeByNode writes a basis shaped (values, modes), with each node's values in an order.
func writeByNode(to io.Writer, basis romstream.SnapshotReader, order []int) error {
	const nodesAtOnce = 4096
	modes, width := basis.Steps(), basis.Width()
	_, err := to.Write(npy.Header("<f8", []int{width, modes}))
	for from := 0; from < width && err == nil; from += nodesAtOnce * len(order) {
		part := make([]float64, min(nodesAtOnce*len(order), width-from))
		block := make([]float64, len(part)*modes)
		for mode := 0; mode < modes && err == nil; mode++ {
			err = basis.Read(mode*width+from, part)
			for i := range part {
				component := i % len(order)
				block[i*modes+mode] = part[i-component+order[component]]
			}
		}
		if err == nil {
			_, err = to.Write(npy.AppendDouble(nil, block))
		}
	}
	return err
}

// nodeIDs counts from 1 if the mesh has none.
func nodeIDs(mesh romstream.Mesh) []byte {
	file := npy.Header("<i8", []int{len(mesh.Points)})
	for node := range mesh.Points {
		id := int64(node + 1)
		if mesh.IDs != nil {
			id = mesh.IDs[node]
		}
		file = binary.LittleEndian.AppendUint64(file, uint64(id))
	}
	return file
}
