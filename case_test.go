package romstream_test

import (
	"math"
	"strings"
	"testing"

	"github.com/romstream/romstream"
)

func TestChecksNameTheCause(t *testing.T) {
	for want, err := range map[string]error{
		"2 values but the mesh has 3": romstream.Field{1, 2}.Check(3),
		"node 1 is NaN":               romstream.Field{1, math.NaN()}.Check(2),
		"node 0 is -Inf":              romstream.Field{math.Inf(-1)}.Check(1),
		"empty":                       romstream.CheckName(""),
		"control character":           romstream.CheckName("a\r\nb"),
		"space":                       romstream.CheckName(" a"),
		"UTF-8":                       romstream.CheckName("\xff"),
		"limit is 256":                romstream.CheckName(strings.Repeat("x", 257)),
		"no values":                   romstream.Snapshots{}.Check(),
		"snapshot 1 has 1 values":     romstream.Snapshots{{1, 2}, {1}}.Check(),
		"value 1 of snapshot 0":       romstream.Snapshots{{1, math.NaN()}}.Check(),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for _, name := range []string{"fields-7", "a b.c>*", "../../etc", "$(x); 'y'", "<script>", "温度"} {
		if err := romstream.CheckName(name); err != nil {
			t.Errorf("%q: %v", name, err)
		}
	}
}
