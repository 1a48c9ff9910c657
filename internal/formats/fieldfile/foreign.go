package fieldfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	byParaView = "open it in ParaView and save it as .vtu"
	byMeshio   = "convert it with `meshio convert FILE out.vtu`, or " + byParaView
)

// foreignFormat is one that is recognised, but not read.
type foreignFormat struct {
	name, advice string
	is           func(start []byte) bool
	// extensions, if set, tell it from the other formats in the same container.
	extensions string
}

func startsWith(marks ...string) func([]byte) bool {
	return func(start []byte) bool {
		return slices.ContainsFunc(marks, func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) })
	}
}

func matches(pattern string) func([]byte) bool { return regexp.MustCompile(pattern).Match }

// isHDF5 allows for a user's block before the signature.
func isHDF5(start []byte) bool {
	return slices.ContainsFunc([]int{0, 512, 1024, 2048}, func(at int) bool { return bytes.HasPrefix(start[min(at, len(start)):], []byte("\x89HDF")) })
}

func isNetCDF(start []byte) bool {
	return startsWith("CDF\x01", "CDF\x02", "CDF\x05")(start) || isHDF5(start)
}

// foreignFormats lists a container after the formats within it.
var foreignFormats = []foreignFormat{
	{"a MATLAB file", "save the values with writematrix as CSV", matches(`^MATLAB \d\.\d MAT-file`), ""},
	{"an Exodus file", byMeshio, isNetCDF, ".e .exo .ex2 .exii .g .gen"},
	{"a MED file", byMeshio, isHDF5, ".med .rmed .mmed"},
	{"a CGNS file", byParaView, isHDF5, ".cgns"},
	{"a CGNS file", byParaView, matches(`^.{1,4}ADF Database`), ""},
	{"a NetCDF file", "read it with xarray, and write the fields with numpy.save", isNetCDF, ".nc .nc4 .cdf"},
	{"an HDF5 file", "read it with h5py and write the fields with numpy.save; or, if it holds a mesh, " + byParaView, isHDF5, ""},
	{"a NetCDF or Exodus file", byParaView + ", or write the fields with numpy.save", isNetCDF, ""},
	{"an XDMF file", byMeshio, matches(`<Xdmf[\s>]`), ""},
	{"a Fluent mesh or case", "in Fluent, choose File > Export > Solution Data > ASCII, which serves as mesh and as field", matches(`^\s*\((?:[01] +"|2 +[23]\)|(?:4|10) *\()`), ""},
	{"a binary Tecplot file", "write it from Tecplot as ASCII", startsWith("#!TDV", "#!SZPLT"), ""},
	{"the index of Z-set results", "export the fields from Z-set as .vtu or as a table", matches(`(?m)^\*\*meshfile\b`), ""},
	{"an OpenFOAM file", "run foamToVTK, and give the files that it writes", matches(`(?m)^FoamFile\s*\{`), ""},
	{"a Parquet file", "write it as CSV, or with numpy.save", startsWith("PAR1"), ""},
	{"an OpenDocument file", "save the sheet as .xlsx or CSV", matches(`(?s)^PK.{20,40}mimetype.{0,60}opendocument`), ""},
	{"an old or encrypted Excel workbook", "save the sheet as .xlsx with no password, or as CSV", startsWith("\xd0\xcf\x11\xe0"), ""},
	{"compressed with gzip", "unpack it first", startsWith("\x1f\x8b"), ""},
}

// foreignAdvice names a format that is not read, and says how to convert it. It is nil for any other file.
func foreignAdvice(start []byte, extension string) error {
	for _, f := range foreignFormats {
		if f.is(start) && (f.extensions == "" || slices.Contains(strings.Fields(f.extensions), extension)) {
			return fmt.Errorf("it is %s; %s", f.name, f.advice)
		}
	}
	return nil
}
