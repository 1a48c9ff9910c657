package snapshot

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
)

func numbered(rows, columns int, value func(i, j int) float64) romstream.Snapshots {
	s := make(romstream.Snapshots, rows)
	for i := range s {
		for j := range columns {
			s[i] = append(s[i], value(i, j))
		}
	}
	return s
}

func TestAnyRangeOfAViewHasTheValuesOfItsCopy(t *testing.T) {
	const rows, columns = 30_011, 3
	tall := numbered(rows, columns, func(i, j int) float64 { return float64(columns*i + j) })
	wide := numbered(columns, rows, func(i, j int) float64 { return float64(columns*j + i) })
	stacked, _ := Stacked([]romstream.SnapshotReader{wide[:1], wide[1:]})
	rng := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		view romstream.SnapshotReader
		want romstream.Snapshots
	}{
		"transposed": {Transposed(tall), wide},
		"back":       {Transposed(wide), tall},
		"flat":       {Flat(wide), romstream.Snapshots{slices.Concat(wide...)}},
		"stacked":    {stacked, wide},
	} {
		equal, err := Equal(c.view, c.want)
		if err != nil || !equal {
			t.Errorf("%s differs: %v", name, err)
		}
		all := slices.Concat(c.want...)
		for range 30 {
			from := rng.IntN(len(all))
			got := make([]float64, rng.IntN(len(all)-from+1))
			err := c.view.Read(from, got)
			if err != nil || !slices.Equal(got, all[from:][:len(got)]) {
				t.Errorf("%s differs in %d values from %d: %v", name, len(got), from, err)
			}
		}
	}
	other, _ := Load(Transposed(tall))
	other[2][rows-1]++
	equal, _ := Equal(wide, other)
	if equal {
		t.Error("the last value does not count")
	}
}

func TestCheckTellsABadSolutionFromABadDisk(t *testing.T) {
	spoilt := numbered(2, 40_000, func(int, int) float64 { return 1 })
	spoilt[1][39_000] = math.NaN()
	failing := func(int, []float64) error { return errors.New("the disk fails") }
	for want, c := range map[string]struct {
		solution romstream.SnapshotReader
		class    errclass.Class
	}{
		"value 39000 of snapshot 1 is NaN": {New(2, 40_000, spoilt.Read), errclass.BadInput},
		"the limit is 2000000000 values":   {New(3, MaxValues/3+1, failing), errclass.BadInput},
		"no values":                        {New(0, 5, failing), errclass.BadInput},
		"snapshot 1 has 1 values":          {romstream.Snapshots{{1, 2}, {3}}, errclass.BadInput},
		"the disk fails":                   {New(3, MaxValues/3, failing), errclass.Transient},
	} {
		err := Check(c.solution)
		if err == nil || !strings.Contains(err.Error(), want) || errclass.Of(err) != c.class {
			t.Errorf("got %v, want %q as %s", err, want, c.class)
		}
	}
}
