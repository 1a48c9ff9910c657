package quantity

import (
	"fmt"
	"maps"
	"math"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func TestUsableQuantitiesAreKeptBesideOthers(t *testing.T) {
	for _, bad := range []string{`"b": NaN`, `"b":-Infinity`, `"b": null`, `"b": "7"`, `"b": [1]`, `"b": 1e300`, `"": 1`, `"b\n": 1`} {
		got, err := Decode([]byte(`{"a": 1.5, ` + bad + `}`))
		if err == nil || !maps.Equal(got, map[string]float64{"a": 1.5}) {
			t.Errorf("%s gives %v and %v", bad, got, err)
		}
	}
	for _, text := range []string{``, `[1]`, `{"a": 1`, `a = 1`} {
		_, err := Decode([]byte(text))
		testkit.WantError(t, err, "one JSON object")
	}
	var members []string
	for i := range romstream.MaxQuantities + 1 {
		members = append(members, fmt.Sprintf(`"q%d": 1`, i))
	}
	got, err := Decode([]byte("{" + strings.Join(members, ",") + "}"))
	if len(got) != romstream.MaxQuantities || err == nil {
		t.Errorf("%d are kept, with %v", len(got), err)
	}
}

func TestRulesReadTheLastSnapshotInBlocks(t *testing.T) {
	last := make([]float64, 2*blockValues+1)
	last[0] = 3
	last[blockValues] = -12
	last[2*blockValues] = 4
	first := make([]float64, len(last))
	first[0] = 100
	rules := testkit.Must(ParseRules([]string{"max", "low=min", "absmax", "norm", "tip=value:65536", "beyond=value:999999", "own=max"}))(t)
	got := testkit.Must(rules.Complete(map[string]float64{"own": 7}, romstream.Snapshots{first, last}))(t)
	want := map[string]float64{"max": 4, "low": -12, "absmax": 12, "norm": 13, "tip": -12, "own": 7}
	if !maps.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) || len(rules.Lacking(got, len(last))) > 0 {
		t.Errorf("got %v", got)
	}
}

func TestWrongRulesAndLimitsAreNamed(t *testing.T) {
	for _, text := range []string{"", "mean", "=max", "a=", "value", "value:-1", "value:x"} {
		_, err := ParseRules([]string{text})
		testkit.WantError(t, err, "is no quantity")
	}
	_, err := ParseRules([]string{"a=max", "a=min"})
	testkit.WantError(t, err, "keeps its meaning")
	for _, text := range []string{"", "7", "=7", "a=", "a=NaN", "a=inf", "a=7 MPa"} {
		_, err = ParseLimits([]string{text})
		testkit.WantError(t, err, "is no limit")
	}
	limits := testkit.Must(ParseLimits([]string{"u(x=0)=6e-3"}))(t)
	if limits[0] != (Limit{"u(x=0)", 0.006, "6e-3"}) {
		t.Errorf("%+v", limits)
	}
}
