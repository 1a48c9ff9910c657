package fieldfile

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func fileWith(t *testing.T, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, content, 0o644))
	return path
}

func TestTimesGoWithTheirCasesOrRows(t *testing.T) {
	fields := fileWith(t, "f.npy", npy.EncodeRows([][]float64{{1, 2}, {3, 4}, {5, 6}}))
	for table, fault := range map[string]string{
		"time\n1970-01-01 00:00:30\n1970-01-01 00:01:00\n1970-01-01 00:02\n": "",
		"time\n30\n60\n120\n":                              "",
		"Time;case\n120;f-2\n1970-01-01T01:01+01:00;f-1\n": "",
		"time\n60\n120\n":                                  "2 times but there are 3",
		"time\n30\nsoon\n120\n":                            "row 2",
		"when\n30\n60\n120\n":                              "needs a header with time",
	} {
		var set *Set
		times, err := ReadTimes(fileWith(t, "times.csv", []byte(table)), Options{})
		if err == nil {
			set, err = OpenSet([]string{fields}, Rows{from: 1}, Options{Times: times})
		}
		if fault != "" {
			testkit.WantError(t, err, fault)
		} else if err != nil || !slices.Equal(set.Seconds(), []float64{60, 120}) {
			t.Errorf("%q gives %+v and %v", table, set, err)
		}
	}
}

func TestReadingsTakeDatesAndNotBareNumbersForTheirTimes(t *testing.T) {
	layout := romstream.Layout{Sensors: []romstream.Sensor{{Name: "s1"}}}
	for cell, hasTime := range map[string]bool{"2026-03-01 12:00:05": true, "12.5": false, "12:00:05": false} {
		readings := testkit.Must(ReadReadings(fileWith(t, "log.csv", []byte("time,s1\n"+cell+",900\n")), layout, Rows{}, Options{}))(t)
		if readings[0].Time.IsZero() == hasTime || readings[0].Values["s1"] != 900 {
			t.Errorf("%s gives %+v", cell, readings[0])
		}
	}
}
