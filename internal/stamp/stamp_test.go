package stamp

import (
	"strings"
	"testing"
)

func TestTimesAreReadOrRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":                          "",
		"2026-03-01T12:00:05Z":      "2026-03-01T12:00:05Z",
		"2026-03-01 12:00:05.25":    "2026-03-01T12:00:05.25Z",
		"2026-03-01T12:00:05+01:00": "2026-03-01T12:00:05+01:00",
		"2026-03-01T12:00:05 01:00": "2026-03-01T12:00:05+01:00",
		"2026-03-01 12:00:05-0530":  "2026-03-01T12:00:05-05:30",
		"2026-03-01 12:00":          "2026-03-01T12:00:00Z",
		"2026-03-01":                "2026-03-01T00:00:00Z",
		"1772366405.5":              "2026-03-01T12:00:05.5Z",
		"1772366405500":             "refused",
		"NaN":                       "refused",
		"01/03/2026":                "refused",
		"2026-02-30":                "refused",
		"2026-03-01T12:00:05+24:00": "refused",
	} {
		parsed, err := Parse(text)
		got := Format(parsed)
		if err != nil {
			got = "refused"
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestAColumnShowsItsOrderOrIsRefused(t *testing.T) {
	for column, want := range map[string]string{
		"2026/3/1 12:00:05":             "2026-03-01T12:00:05Z",
		"01.03.2026 12:00:05,25":        "2026-03-01T12:00:05.25Z",
		"1-MAR-26 12:00 AM":             "2026-03-01T00:00:00Z",
		"Sun, March 1, 2026 1:00:05 pm": "2026-03-01T13:00:05Z",
		"20260301T120005Z":              "2026-03-01T12:00:05Z",
		"2026-03-01 12:00:05 UTC+01":    "2026-03-01T12:00:05+01:00",
		"01/03/2026|13/03/2026":         "2026-03-01T00:00:00Z",
		"01/03/26|01/13/26":             "2026-01-03T00:00:00Z",
		"03/03/2026 10:00":              "2026-03-03T10:00:00Z",
		"01/03/2026|02/03/2026":         "refused",
		"13/03/2026|03/13/2026":         "refused",
		"2026-03-01 25:00":              "refused",
		"2026-03-01 13:00 PM":           "refused",
	} {
		times, err := ParseColumn(strings.Split(column, "|"), "")
		got := "refused"
		if err == nil {
			got = Format(times[0])
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", column, got, want)
		}
	}
}
