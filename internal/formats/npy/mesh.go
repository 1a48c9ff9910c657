package npy

import "github.com/romstream/romstream"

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
	return EncodeShaped([]int{len(mesh.Points), width}, values)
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
	return mesh, err
}
