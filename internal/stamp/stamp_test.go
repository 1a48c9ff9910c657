package stamp

import "testing"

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
