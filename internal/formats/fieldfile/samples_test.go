package fieldfile

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// Every sample holds this field on this tetrahedron. Where a format has ids, it lists the nodes in another order.
var (
	tetrahedron = romstream.Mesh{Points: [][3]float64{{0, 0, 0}, {1, 0, 0}, {0, 2, 0}, {0, 0, 3}}}
	numbered    = romstream.Mesh{Points: tetrahedron.Points, IDs: []int64{1, 2, 3, 4}}
	field       = []float64{300.5, 1200.25, 998, 1000.125}
)

func write(t testing.TB, name, content string) string {
	t.Helper()
	if !filepath.IsAbs(name) {
		name = filepath.Join(t.TempDir(), name)
	}
	testkit.Check(t, os.WriteFile(name, []byte(content), 0o644))
	return name
}

// folder writes files into a new folder.
func folder(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		write(t, filepath.Join(dir, name), content)
	}
	return dir
}

func readFields(path string, options Options) (fields [][]float64, err error) {
	set, err := OpenSet([]string{path}, Rows{}, options)
	if err != nil {
		return nil, err
	}
	for c, refusal := range set.All() {
		if refusal != nil {
			return nil, refusal
		}
		fields = append(fields, c.Field)
	}
	return fields, nil
}

func wantFields(t *testing.T, path string, options Options, want ...[]float64) {
	t.Helper()
	if got, err := readFields(path, options); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("%s gave %v and the error %v, want %v", filepath.Base(path), got, err, want)
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("the error is %v, want one with %q", err, cause)
	}
}

func wantRefused(t *testing.T, path string, options Options, cause string) {
	t.Helper()
	_, err := readFields(path, options)
	wantError(t, err, cause)
}

// pack joins texts and binary numbers.
func pack(order binary.ByteOrder, parts ...any) string {
	var data bytes.Buffer
	for _, part := range parts {
		if text, ok := part.(string); ok {
			data.WriteString(text)
		} else if err := binary.Write(&data, order, part); err != nil {
			panic(err)
		}
	}
	return data.String()
}

func textVTU(points, pointData string) string {
	return fmt.Sprintf(`<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="%d" NumberOfCells="1">
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">%s</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity">0 1</DataArray><DataArray type="Int32" Name="offsets">2</DataArray><DataArray type="UInt8" Name="types">3</DataArray></Cells>
%s</Piece></UnstructuredGrid></VTKFile>`, len(strings.Fields(points))/3, points, pointData)
}

func scalars(section, name, values string) string {
	return fmt.Sprintf(`<%s><DataArray type="Float64" Name="%s" format="ascii">%s</DataArray></%[1]s>`, section, name, values)
}

const (
	pointsText = "0 0 0 1 0 0 0 2 0 0 0 3"
	fieldText  = "300.5 1200.25 998 1000.125"
)

func compressed(compressor, plain string) string {
	var block bytes.Buffer
	switch compressor {
	case "ZLib":
		w := zlib.NewWriter(&block)
		_, _ = w.Write([]byte(plain))
		_ = w.Close()
	case "LZMA":
		w, _ := xz.WriterConfig{DictCap: 1 << 12}.NewWriter(&block)
		_, _ = w.Write([]byte(plain))
		_ = w.Close()
	default:
		room := make([]byte, lz4.CompressBlockBound(len(plain)))
		n, _ := lz4.CompressBlock([]byte(plain), room, nil)
		block.Write(room[:n])
	}
	return block.String()
}

func appendedVTU(compressor, encoding string) string {
	encode := func(values any) string {
		plain := pack(binary.LittleEndian, values)
		block := compressed(compressor, plain)
		header := pack(binary.LittleEndian, []uint32{1, uint32(len(plain)), 0, uint32(len(block))})
		if encoding == "raw" {
			return header + block
		}
		return base64.StdEncoding.EncodeToString([]byte(header)) + base64.StdEncoding.EncodeToString([]byte(block))
	}
	points := encode(tetrahedron.Points)
	return fmt.Sprintf(`<VTKFile type="UnstructuredGrid" compressor="vtk%sDataCompressor"><UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="0">
<Points><DataArray type="Float64" NumberOfComponents="3" format="appended" offset="0"/></Points>
<PointData><DataArray type="Float64" Name="T" format="appended" offset="%d"/></PointData>
</Piece></UnstructuredGrid><AppendedData encoding="%s">_%s</AppendedData></VTKFile>`, compressor, len(points), encoding, points+encode(field))
}

var xmlSamples = map[string]string{
	"text.vtu":     textVTU(pointsText, scalars("PointData", "T", fieldText)),
	"shuffled.vtu": textVTU("0 2 0 0 0 0 0 0 3 1 0 0", scalars("PointData", "T", "998 300.5 1000.125 1200.25")),
	"zlib.vtu":     appendedVTU("ZLib", "base64"),
	"lz4.vtu":      appendedVTU("LZ4", "raw"),
	"lzma.vtu":     appendedVTU("LZMA", "raw"),
}

var legacySamples = map[string]string{
	"text.vtk": "# vtk DataFile Version 2.0\n\nascii\ndataset unstructured_grid\nFIELD f 1\nTIME 1 1 double\n2\nPOINTS 4 float\n" + pointsText +
		"\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\nCELL_DATA 1\nSCALARS T int\nLOOKUP_TABLE default\n7\nPOINT_DATA 4\nSCALARS Nodal%20Temperature float 1\nLOOKUP_TABLE default\n" +
		fieldText + "\nVECTORS U double\n" + pointsText + "\n",
	"binary.vtk": pack(binary.BigEndian, "# vtk DataFile Version 5.1\nx\nBINARY\nDATASET POLYDATA\nPOINTS 4 double\n", tetrahedron.Points,
		"\nMETADATA\nCOMPONENT_NAMES\nx\n\nz\nINFORMATION 0\n\nPOLYGONS 2 3\nOFFSETS vtktypeint64\n", []int64{0, 3}, "\nCONNECTIVITY vtktypeint64\n", []int64{0, 1, 2},
		"\nPOINT_DATA 4\nFIELD f 2\nnames 1 4 string\n\xc1a\xc1b\xc0\xc1\n\nT 1 4 double\n", field, "\n"),
}

const gmshView = "$NodeData\n1\n\"T\"\n1\n0\n3\n0\n1\n4\n"

func binaryGmsh(order binary.ByteOrder, version string) string {
	p := tetrahedron.Points
	mesh := pack(order, "$Nodes\n4\n", int32(2), p[1], int32(1), p[0], int32(3), p[2], int32(4), p[3], "\n$EndNodes\n$Elements\n1\n", []int32{4, 1, 1, 1, 9, 1, 2, 3, 4})
	if version == "4.1" {
		mesh = pack(order, "$Nodes\n", []int64{1, 4, 1, 4}, []int32{3, 1, 0}, []int64{4, 2, 1, 3, 4}, p[1], p[0], p[2], p[3],
			"\n$EndNodes\n$Elements\n", []int64{1, 1, 1, 1}, []int32{3, 1, 4}, []int64{1, 1, 1, 2, 3, 4})
	}
	return pack(order, "$MeshFormat\n"+version+" 1 8\n", int32(1), "\n$EndMeshFormat\n", mesh, "\n$EndElements\n", gmshView,
		int32(4), field[3], int32(1), field[0], int32(2), field[1], int32(3), field[2], "\n$EndNodeData\n")
}

var gmshSamples = map[string]string{
	"2.msh": "$MeshFormat\r\n2.2 0 8\r\n$EndMeshFormat\r\n$Nodes\r\n4\r\n2 1 0 0\r\n1 0 0 0\r\n3 0 2 0\r\n4 0 0 3\r\n$EndNodes\r\n$Elements\n1\n1 4 2 0 1 1 2 3 4\n$EndElements\n" +
		gmshView + "4 1000.125\n1 300.5\n2 1200.25\n3 998\n$EndNodeData\n",
	"4.msh": "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Other\nx\n$EndOther\n$Nodes\n2 4 1 4\n1 1 1 1\n2\n1 0 0 0.5\n3 1 0 3\n1\n3\n4\n0 0 0\n0 2 0\n0 0 3\n$EndNodes\n" +
		"$Elements\n1 1 1 1\n3 1 4 1\n1 1 2 3 4\n$EndElements\n" + strings.Replace(gmshView, "\n4\n", "\n2\n", 1) + "4 1000.125\n1 300.5\n$EndNodeData\n" +
		strings.Replace(gmshView, "\n4\n", "\n2\n", 1) + "2 1200.25\n3 998\n$EndNodeData\n",
	"view.msh":    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + gmshView + "4 1000.125\n1 300.5\n2 1200.25\n3 998\n$EndNodeData\n",
	"2little.msh": binaryGmsh(binary.LittleEndian, "2.2"),
	"2big.msh":    binaryGmsh(binary.BigEndian, "2.2"),
	"4little.msh": binaryGmsh(binary.LittleEndian, "4.1"),
	"4big.msh":    binaryGmsh(binary.BigEndian, "4.1"),
}

// frdSample has an earlier step of zeros. Its format is 0 or 1 for text, and 2 for binary.
func frdSample(format int) string {
	header := func(key string, count int) string { return fmt.Sprintf("%-24s%12d%37s%2d\n", key, count, "", format) }
	records := func(values func(node int) []float64) (text string) {
		for _, node := range []int{2, 0, 3, 1} {
			if format == 2 {
				text += pack(binary.LittleEndian, int32(node+1))
			} else {
				text += fmt.Sprintf(" -1%*d", 5+5*format, node+1)
			}
			for _, v := range values(node) {
				if format == 2 {
					text += pack(binary.LittleEndian, float32(v))
				} else {
					text += fmt.Sprintf("%12.6E", v)
				}
			}
			text += map[bool]string{true: "\n"}[format < 2]
		}
		return text + map[bool]string{true: " -3\n"}[format < 2]
	}
	elements := fmt.Sprintf(" -1%*d    3    0    1\n -2%[1]*[2]d%[1]*[3]d%[1]*[4]d%[1]*[5]d\n -3\n", 5+5*format, 1, 2, 3, 4)
	if format == 2 {
		elements = pack(binary.LittleEndian, []int32{1, 3, 0, 1, 1, 2, 3, 4})
	}
	results := header("  100CL  101", 4) + " -4  NDTEMP      1    1\n -5  T           1    1    0    0\n"
	return "    1C\n" + header("    2C", 4) + records(func(node int) []float64 { return tetrahedron.Points[node][:] }) + header("    3C", 1) + elements +
		results + records(func(int) []float64 { return []float64{0} }) + results + records(func(node int) []float64 { return field[node : node+1] }) + " 9999\n"
}

var frdSamples = map[string]string{"short.frd": frdSample(0), "long.frd": frdSample(1), "binary.frd": frdSample(2)}

var deckSamples = map[string]string{
	"plain.inp": "** a deck\n*Node, nset=all\n1\n2, 1.d0,,\n** between\n3, 0., 2.\n4, 0, 0, 3, 1, 0, 0\n*ELEMENT,\n TYPE=C3D4\n1, 1, 2,\n3, 4\n*NODE PRINT\nU\n",
	"placed.inp": "*Part, name=P\n*Node\n1, -1, 0, 0\n2, -1, -1, 0\n3, 1, 0, 0\n4, -1, 0, 3\n*Element, type=DC3D4\n1, 1, 2, 3, 4\n*End Part\n" +
		"*Assembly\n*Instance, name=I, part=p\n1, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n*End Assembly\n",
	"systems.inp": "*NODE, SYSTEM=C\n1, 0, 0, 0\n2, 1, 0, 0\n*SYSTEM\n0, 1, 0, 0, 2, 0\n*NODE\n3, 1, 0, 0\n*SYSTEM\n*NODE, SYSTEM=S\n4, 3, 0, 90\n*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n",
}

func allOf(sets ...map[string]string) map[string]string {
	all := map[string]string{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}
