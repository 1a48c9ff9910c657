// Package stamp reads and writes the times that cases carry.
package stamp

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

var layouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}

// maxSeconds is the year 5138. A larger number is in milliseconds or finer.
const maxSeconds = 1e11

// Parse reads ISO 8601, which is in UTC unless it names its zone, or the seconds since 1970. An empty text is no time.
func Parse(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	seconds, err := strconv.ParseFloat(text, 64)
	if err == nil && seconds >= 0 && seconds < maxSeconds {
		return time.UnixMicro(int64(math.Round(1e6 * seconds))).UTC(), nil
	}
	// The plus of a zone arrives as a space if an address did not escape it.
	iso := strings.Replace(strings.Replace(strings.Replace(text, "T", " ", 1), " ", "T", 1), " ", "+", 1)
	for _, layout := range layouts {
		t, err := time.Parse(layout, iso)
		if err == nil && Check(t) == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%.60q is no time; write such as 2026-03-01T12:00:05Z, or the seconds since 1970", text)
}

// Check reports a time that cannot be written.
func Check(t time.Time) error {
	_, err := t.MarshalText()
	if err != nil {
		return fmt.Errorf("the time %v cannot be written; give one from the years 0 to 9999", t)
	}
	return nil
}

// Format is empty for no time.
func Format(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339Nano)
}
