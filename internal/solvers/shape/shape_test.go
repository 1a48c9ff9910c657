package shape

import (
	"errors"
	"fmt"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
)

// numbered counts up, row by row.
func numbered(rows, columns int) (snapshots romstream.Snapshots) {
	for i := range rows {
		snapshots = append(snapshots, make([]float64, columns))
		for j := range columns {
			snapshots[i][j] = float64(i*columns + j)
		}
	}
	return snapshots
}

func TestAnArrayIsReadOrItsShapeIsNamed(t *testing.T) {
	const nodes = 20
	for _, test := range []struct {
		rules         Rules
		rows, columns int
		// want is the shape and the second value, or a part of the error.
		want      string
		ambiguous bool
	}{
		{NewRules(nodes, 0, 0), 3, 600, "3 600 1", false},
		{NewRules(nodes, 0, 0), 12, 5, "12 5 1", false},
		{NewRules(nodes, 0, 0), 600, 1, "1 600 1", false},
		{NewRules(nodes, 0, 0), 601, 3, "(601, 3)", true},
		{NewRules(nodes, 0, 0), nodes, 3, "--step-count 1", true},
		{NewRules(nodes, 0, 0), 3 * nodes, 11, "--step-count 11", true},
		{NewRules(nodes, 3, 0), 600, 3, "3 600 3", false},
		{NewRules(nodes, 1, 0), nodes, 3, "1 60 1", false},
		{NewRules(nodes, 600, 0), 600, 3, "600 3 1", false},
		{NewRules(nodes, 0, 1), 600, 3, "600 3 1", false},
		{NewRules(nodes, 0, 0).InCampaign(3), 600, 3, "600 3 1", false},
		{NewRules(nodes, 3, 0), 2, 600, "2 steps where --step-count demands 3", false},
		{NewRules(nodes, 1, 0), 2, 600, "2 steps where --step-count demands 1", false},
	} {
		got, err := test.rules.Arrange(numbered(test.rows, test.columns))
		if err != nil {
			testkit.WantError(t, err, test.want)
		} else if text := fmt.Sprint(got.Steps(), got.Width(), testkit.Must(snapshot.Load(got))(t)[0][1]); text != test.want {
			t.Errorf("%+v: got %s", test, text)
		}
		if errors.Is(err, ErrAmbiguous) != test.ambiguous {
			t.Errorf("%+v: error %v", test, err)
		}
	}
}

func TestOnlyEqualResultsShareADigest(t *testing.T) {
	digestOf := func(r romstream.SnapshotReader) string { return testkit.Must(Digest(r))(t) }
	other := numbered(2, 5000)
	digest := digestOf(other)
	other[1][4999]++
	if digest != digestOf(numbered(2, 5000)) || digest == digestOf(other) || digestOf(romstream.Snapshots{{0, 0}}) != "" || digestOf(nil) != "" {
		t.Errorf("the digest is %q", digest)
	}
}
