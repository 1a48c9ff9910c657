package fieldfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// markers are the numbers that programs and loggers write in place of a missing value, without their sign.
var markers = []float64{999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768, 1e20, 1e30, 9.96921e36, 1e38, math.MaxFloat32}

const (
	// markerGap is how far a marker lies beyond all other values, as a share of their range. A high one must lie farther,
	// since it may well be a true hot spot.
	markerGap, highMarkerGap = 0.25, 5.0
	// comparedCases is how many others are asked whether a marked node ever has a value.
	comparedCases = 64
	scanValues    = 1 << 16
)

// isMarker allows for single precision. 999 itself is an ordinary temperature.
func isMarker(v float64) bool {
	return v != 999 && math.Abs(v) >= markers[0] && slices.ContainsFunc(markers, func(marker float64) bool { return float32(math.Abs(v)) == float32(marker) })
}

// firstMarker returns the index of a marker that stands far from the other values, or -1.
func firstMarker(values []float64) int {
	if len(values) == 0 || (!isMarker(floats.Min(values)) && !isMarker(floats.Max(values))) {
		return -1
	}
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if !isMarker(v) {
			lowest = min(lowest, v)
			highest = max(highest, v)
		}
	}
	span := highest - lowest
	return slices.IndexFunc(values, func(v float64) bool {
		if span < 0 { // all are markers
			return v < 0
		}
		return v < lowest-markerGap*span || v > highest+highMarkerGap*max(span, math.Abs(highest)/highMarkerGap)
	})
}

func markerError(value float64, place string) error {
	return fmt.Errorf("%s holds %.7g, which stands for a missing value; give its true value, or leave the case out", place, value)
}

// checkMarkers refuses case i if it has a marker where another case has a value. One that all share is a node that was
// never computed, which does no harm, and gets a note. field may be nil, and is then read in parts.
func (s *Set) checkMarkers(i int, field []float64) error {
	m := s.members[i]
	for _, part := range m.file.segments {
		for from := part.from; from < part.to && !part.isParameters; from += scanValues {
			values, err := part.stored(m.row, from, min(from+scanValues, part.to), field)
			if err != nil {
				return inFile(m.file.path, err)
			}
			at := firstMarker(values)
			if at < 0 {
				continue
			}
			place := cmp.Or(part.note(part.rowOf(m.row)).marked, m.file.describe(from+at))
			if s.hasValueElsewhere(from, values, values[at]) {
				return inFile(m.file.path, markerError(values[at], place))
			}
			s.notedMarker.Do(func() {
				s.options.note("%s holds %.7g at %s, which looks like the mark of a missing value, but is taken as it is; if it is one, the answer means little", m.file.path, values[at], place)
			})
		}
	}
	return nil
}

// stored returns a stretch of a case before its unit is converted. field is the whole case, or nil.
func (s segment) stored(row, from, to int, field []float64) ([]float64, error) {
	if field != nil && s.unit.from == s.unit.to {
		return field[from:to], nil
	}
	values := make([]float64, to-from)
	array, start := s.locate(s.rowOf(row))
	return values, array.Read(start+s.skip+from-s.from, values)
}

// hasValueElsewhere reports whether some other case has a true value at a node where a stretch holds the marker.
func (s *Set) hasValueElsewhere(from int, values []float64, marker float64) bool {
	marked := slices.DeleteFunc(kernel.UpTo(len(values)), func(node int) bool { return values[node] != marker })
	for i := 0; i < len(s.members); i += 1 + len(s.members)/comparedCases {
		other := s.members[i]
		for _, part := range other.file.segments {
			if from < part.from || from+len(values) > part.to {
				continue
			}
			theirs, err := part.stored(other.row, from, from+len(values), nil)
			if err == nil && slices.ContainsFunc(marked, func(node int) bool { return theirs[node] != marker }) {
				return true
			}
		}
	}
	return false
}
