package npy

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/romstream/romstream"
)

// A mesh that is more than its nodes has, after the array, meshMark and its meshDetails. Readers of the array skip them.
const meshMark = "\nromstream mesh 1\n"

type meshDetails struct {
	OnCells bool            `json:"on_cells,omitempty"`
	Spare   []int           `json:"spare,omitempty"`
	Parts   romstream.Parts `json:"parts,omitzero"`
}

// EncodeMesh returns a row for each node: x, y, z, and its id if the mesh has ids.
func EncodeMesh(mesh romstream.Mesh) []byte {
	width := 3 + min(1, len(mesh.IDs))
	values := make([]float64, 0, width*len(mesh.Points))
	for node, point := range mesh.Points {
		values = append(values, point[:]...)
		if width > 3 {
			values = append(values, float64(mesh.IDs[node]))
		}
	}
	file := EncodeShaped([]int{len(mesh.Points), width}, values)
	if !mesh.OnCells && len(mesh.Spare) == 0 && mesh.Parts.Len() == 0 {
		return file
	}
	details, _ := json.Marshal(meshDetails{mesh.OnCells, mesh.Spare, mesh.Parts}) // names and whole numbers always encode
	return slices.Concat(file, []byte(meshMark), details)
}

// DecodeMesh reads what EncodeMesh wrote.
func DecodeMesh(data []byte) (romstream.Mesh, error) {
	rows, err := DecodeRows(data)
	mesh := romstream.Mesh{Points: make([][3]float64, len(rows))}
	for node, row := range rows {
		copy(mesh.Points[node][:], row)
		if len(row) > 3 {
			mesh.IDs = append(mesh.IDs, int64(row[3]))
		}
	}
	mark := bytes.LastIndex(data, []byte(meshMark))
	if err != nil || mark < 0 {
		return mesh, err
	}
	var details meshDetails
	err = json.Unmarshal(data[mark+len(meshMark):], &details)
	if err != nil || (details.Parts.Len() != 0 && details.Parts.Len() != len(rows)) {
		return romstream.Mesh{}, errors.Join(errors.New("the description of the mesh is damaged"), err)
	}
	mesh.OnCells = details.OnCells
	mesh.Spare = details.Spare
	mesh.Parts = details.Parts
	return mesh, nil
}
