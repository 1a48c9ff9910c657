package guess

import (
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

func TestEachStepAddsItsModesToTheLast(t *testing.T) {
	// The modes are longer than a block.
	const times = blockValues / 4
	modes := testkit.Stretched(romstream.Snapshots{{1, 0}, {0, 1}, {1, 1}}, times)
	guesses := []recommender.Guess{{Factors: [][]float64{{1, 2}, {3}}}, {Factors: [][]float64{{0, 1}, {-1}}}}
	want := testkit.Stretched(romstream.Snapshots{{1, 2}, {4, 5}, {0, 1}, {-1, 0}}, times)
	path := filepath.Join(t.TempDir(), "out.npy")
	testkit.Check(t, WriteAll(t.Context(), path, modes, guesses))
	array := testkit.Must(npy.OpenFile(path))(t)
	if !slices.Equal(array.Shape, []int{2, 2, 2 * times}) || !slices.Equal(testkit.Must(array.ReadAll())(t), slices.Concat(want...)) {
		t.Errorf("the file, shaped %v, has other values", array.Shape)
	}
	if !reflect.DeepEqual(Solution(modes, guesses[0]), want[:2]) {
		t.Error("the solution in memory differs")
	}
	testkit.WantError(t, WriteOne(t.Context(), path, modes[:2], guesses[0]), "do not suit")
}
