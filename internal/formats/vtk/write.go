package vtk

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"slices"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// blockBytes is the size of a compressed block, before compression.
const blockBytes = 1 << 20

// Scalars is a named value at each node, or as many in a row at each.
type Scalars struct {
	Name   string
	Values []float64
	// OnCells says that the values are at each cell instead.
	OnCells bool
}

// Encode returns a .vtu file with compressed arrays. ParaView colours by the first of them.
func Encode(points [][3]float64, cells dataset.Cells, arrays []Scalars) []byte {
	var file bytes.Buffer
	file.WriteString(xml.Header)
	file.WriteString(`<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">` + "\n")
	fmt.Fprintf(&file, "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n", len(points), len(cells.Shapes))
	writeData(&file, "PointData", len(points), slices.DeleteFunc(slices.Clone(arrays), func(a Scalars) bool { return a.OnCells }))
	writeData(&file, "CellData", len(cells.Shapes), slices.DeleteFunc(slices.Clone(arrays), func(a Scalars) bool { return !a.OnCells }))
	file.WriteString("<Points>\n")
	coordinates := make([]float64, 0, 3*len(points))
	for _, point := range points {
		coordinates = append(coordinates, point[:]...)
	}
	writeArray(&file, "Points", "Float64", 3, coordinates)
	file.WriteString("</Points>\n<Cells>\n")
	writeArray(&file, "connectivity", "Int64", 1, convert[int64](cells.Nodes))
	writeArray(&file, "offsets", "Int64", 1, convert[int64](cells.Ends))
	writeArray(&file, "types", "UInt8", 1, convert[uint8](cells.Shapes))
	file.WriteString("</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return file.Bytes()
}

func writeData(file *bytes.Buffer, element string, tuples int, arrays []Scalars) {
	if len(arrays) == 0 {
		return
	}
	fmt.Fprintf(file, "<%s Scalars=\"%s\">\n", element, escape(arrays[0].Name))
	for _, array := range arrays {
		writeArray(file, array.Name, "Float64", len(array.Values)/max(1, tuples), array.Values)
	}
	fmt.Fprintf(file, "</%s>\n", element)
}

func convert[To int64 | uint8, From int | dataset.Shape](values []From) []To {
	converted := make([]To, len(values))
	for i, v := range values {
		converted[i] = To(v)
	}
	return converted
}

func escape(text string) string {
	var escaped bytes.Buffer
	_ = xml.EscapeText(&escaped, []byte(text)) // a buffer cannot fail
	return escaped.String()
}

// writeArray ignores errors, since it encodes fixed-size numbers into memory.
func writeArray[T float64 | int64 | uint8](file *bytes.Buffer, name, kind string, components int, values []T) {
	raw, _ := binary.Append(nil, binary.LittleEndian, values)
	header := []uint64{uint64((len(raw) + blockBytes - 1) / blockBytes), blockBytes, uint64(len(raw) % blockBytes)}
	var blocks bytes.Buffer
	for block := range slices.Chunk(raw, blockBytes) {
		before := blocks.Len()
		compressor, _ := zlib.NewWriterLevel(&blocks, zlib.BestSpeed)
		_, _ = compressor.Write(block)
		_ = compressor.Close()
		header = append(header, uint64(blocks.Len()-before))
	}
	raw, _ = binary.Append(nil, binary.LittleEndian, header)
	fmt.Fprintf(file, "<DataArray Name=\"%s\" type=\"%s\" NumberOfComponents=\"%d\" format=\"binary\">\n%s%s\n</DataArray>\n",
		escape(name), kind, components, base64.StdEncoding.EncodeToString(raw), base64.StdEncoding.EncodeToString(blocks.Bytes()))
}
