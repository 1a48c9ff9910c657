package npy_test

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func python(t *testing.T, script string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), testkit.Python(t, "numpy"), "-c", "import numpy as np\n"+script).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

// NumPy saves each array, and beside it its values as bare doubles in C order.
func TestReadsWhatNumPyWrites(t *testing.T) {
	t.Chdir(t.TempDir())
	python(t, `
import itertools, platform
kinds = "f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1".split() + ["f16"] * (platform.machine() == "x86_64")
for n, (kind, order, layout) in enumerate(itertools.product(kinds, "<>", "CF")):
    values = np.random.default_rng(n).uniform(-120 * (kind[0] != "u"), 120, (3, 5, 700))
    values[0, 0, :2] = 0, 1e-6
    array = np.asarray(values.astype(order + kind), order=layout)
    with open(f"{n}.npy", "wb") as file: np.lib.format.write_array(file, array, (1 + n % 3, 0))
    array.astype("<f8").tofile(f"{n}.npy.want")
for name, kind in ("u.texts", "<U9"), ("big.texts", ">U5"), ("s.texts", "S6"):
    with open(name, "wb") as file: np.save(file, np.array([s.encode() if kind[0] == "S" else s for s in ("côté", "", "b")], kind))
`)
	paths := testkit.Must(filepath.Glob("*.npy"))(t)
	if len(paths) < 48 {
		t.Fatalf("NumPy wrote %d files", len(paths))
	}
	for _, path := range paths {
		want := npy.Bare(testkit.Must(os.ReadFile(path+".want"))(t), 8).Values()
		array := testkit.Must(npy.OpenFile(path))(t)
		part, picked := make([]float64, 9000), make([]float64, 4)
		testkit.Check(t, array.Read(1234, part))
		testkit.Check(t, array.Pick(100, []int{0, 1, 9000, 3}, picked))
		if !slices.Equal(array.Shape, []int{3, 5, 700}) || !slices.Equal(testkit.Must(array.ReadAll())(t), want) ||
			!slices.Equal(part, want[1234:10234]) || !slices.Equal(picked, []float64{want[100], want[101], want[9100], want[103]}) {
			t.Errorf("%s differs from NumPy's values", path)
		}
	}
	for _, path := range []string{"u.texts", "big.texts", "s.texts"} {
		if texts, isText, err := npy.DecodeTexts(testkit.Must(os.ReadFile(path))(t)); !isText || err != nil || !slices.Equal(texts, []string{"côté", "", "b"}) {
			t.Errorf("%s gave %q and the error %v", path, texts, err)
		}
	}
}

func TestNumPyReadsWhatIsWritten(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Check(t, os.WriteFile("single.npy", npy.Encode([]float64{1.5, math.NaN()}), 0o644))
	testkit.Check(t, os.WriteFile("double.npy", npy.EncodeRows([][]float64{{0.1, 2, 3}, {4, 5, 6}}), 0o644))
	python(t, `
single, double = np.load("single.npy"), np.load("double.npy")
assert single.dtype == "f4" and single.shape == (2,) and single[0] == 1.5 and np.isnan(single[1]), single
assert double.tolist() == [[0.1, 2, 3], [4, 5, 6]], double
`)
}

func TestAMeshKeepsItsIDs(t *testing.T) {
	for _, ids := range [][]int64{nil, {1<<40 + 1, 7}} {
		mesh := romstream.Mesh{Points: [][3]float64{{1, 2, 3}, {4, 5, 6}}, IDs: ids}
		if got := testkit.Must(npy.DecodeMesh(npy.EncodeMesh(mesh)))(t); !slices.Equal(got.Points, mesh.Points) || !slices.Equal(got.IDs, ids) {
			t.Errorf("got %v, want %v", got, mesh)
		}
	}
}

var whole = npy.EncodeRows([][]float64{{1, 2}, {3, 4}})

var damaged = map[string]string{
	"1,2,3":                                             "signature",
	string(whole[:20]):                                  "within its header",
	string(whole[:len(whole)-1]):                        "3 of the 4 values",
	"\x93NUMPY\x09\x00" + string(whole[8:]):             "version 9",
	string(npy.Header("<c16", []int{1})):                "complex",
	string(npy.Header("|O", []int{1})):                  "Python objects",
	string(npy.Header("<U3", []int{1})):                 "text",
	string(npy.Header("<f8", []int{-1})):                "possible shape",
	string(npy.Header("<f8", []int{1 << 40})):           "truncated",
	string(npy.Header("<f8", []int{1 << 32, 1 << 32})):  "possible shape",
	strings.Replace(string(whole), "shape", "shame", 1): "lacks",
}

func TestDamageNamesItsCause(t *testing.T) {
	for data, cause := range damaged {
		if _, err := npy.DecodeRows([]byte(data)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the error is %v, want one with %q", err, cause)
		}
	}
	cut, row := whole[:len(whole)-1], make([]float64, 2)
	array := testkit.Must(npy.Open(bytes.NewReader(cut), int64(len(cut))))(t)
	if array.Read(0, row) != nil || row[1] != 2 || array.Read(2, row) == nil {
		t.Error("a truncated array must give its whole rows, and only those")
	}
}

func FuzzParse(f *testing.F) {
	for data := range damaged {
		f.Add([]byte(data))
	}
	f.Add(whole)
	f.Add(bytes.Replace(whole, []byte("False"), []byte("True "), 1))
	f.Add(append(npy.Header("<U1", []int{2}), "a\x00\x00\x00b\x00\x00\x00"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		texts, _, _ := npy.DecodeTexts(data)
		rows, _ := npy.DecodeRows(data)
		if len(texts) > len(data) || len(slices.Concat(rows...)) > len(data) {
			t.Fatalf("%d bytes gave more values than that", len(data))
		}
	})
}
