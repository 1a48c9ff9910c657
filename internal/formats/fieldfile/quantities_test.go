package fieldfile

import (
	"fmt"
	"testing"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func TestQuantitiesGoWithTheirCasesOrRows(t *testing.T) {
	fields := fileWith(t, "f.npy", npy.EncodeRows([][]float64{{1, 2}, {3, 4}, {5, 6}}))
	set := testkit.Must(OpenSet([]string{fields}, Rows{from: 1}, Options{}))(t)
	for table, fault := range map[string]string{
		"a,b\n0,0\n1.5,2\n3,\n":             "",
		"b;Case;a\n#N/A;f-2;3\n2;f-1;1,5\n": "",
		"a,b,\n0,0,\n1.5,2,\n3,,\n":         "",
		"a,b\n1.5,2\n3,4\n":                 "2 rows but there are 3",
		"a,b\n0,0\n1.5,high\n3,4\n":         "row 2",
		"a,a\n0,0\n1.5,2\n3,4\n":            "name of its own",
		"case,a\nother-1,1.5\nother-2,3\n":  "check the ids",
	} {
		got, err := set.ReadQuantities(fileWith(t, "q.csv", []byte(table)))
		if fault != "" {
			testkit.WantError(t, err, fault)
		} else if fmt.Sprint(got) != "[map[a:1.5 b:2] map[a:3]]" {
			t.Errorf("%q gives %v and %v", table, got, err)
		}
	}
}
