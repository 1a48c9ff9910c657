// Package quantity reads the named numbers that sum up a solution, and derives them from its snapshots.
package quantity

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"regexp"
	"slices"

	"github.com/romstream/romstream"
)

// MaxBytes keeps a case's record small.
const MaxBytes = 8 << 10

// nonFinite matches what Python and C write for such numbers, which JSON lacks.
var nonFinite = regexp.MustCompile(`(?i):\s*-?(nan|inf|infinity)\s*([,}])`)

// Decode reads a JSON object of names and numbers. Beside an error, it returns those that are usable.
func Decode(text []byte) (map[string]float64, error) {
	var members map[string]json.RawMessage
	err := json.Unmarshal(nonFinite.ReplaceAll(text, []byte(":null$2")), &members)
	if err != nil {
		return nil, explained(err)
	}
	quantities := map[string]float64{}
	for name, member := range members {
		number := math.NaN()
		_ = json.Unmarshal(member, &number) // anything but a number leaves the NaN
		quantities[name] = number
	}
	return Usable(quantities)
}

// Usable leaves out the quantities that no campaign can keep, and names one of them in an error.
func Usable(quantities map[string]float64) (usable map[string]float64, err error) {
	for _, name := range slices.Sorted(maps.Keys(quantities)) {
		value := quantities[name]
		switch {
		case romstream.CheckName(name) != nil:
			err = explained(fmt.Errorf("%.40q is no name", name))
		case math.IsNaN(value) || math.Abs(value) > largest:
			err = explained(fmt.Errorf("%q has no finite number", name))
		case len(usable) == romstream.MaxQuantities:
			err = explained(fmt.Errorf("there are more than %d", romstream.MaxQuantities))
		case usable == nil:
			usable = map[string]float64{name: value}
		default:
			usable[name] = value
		}
	}
	return usable, err
}

// largest leaves room for the cubes of sums.
const largest = 1e80

func explained(cause error) error {
	return fmt.Errorf("%w; give one JSON object of up to %d names and finite numbers, in up to %d bytes", cause, romstream.MaxQuantities, MaxBytes)
}

// ReadFile is Decode for a file. It returns none if there is no file.
func ReadFile(path string) (map[string]float64, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, MaxBytes))
	err = errors.Join(err, file.Close())
	if err != nil {
		return nil, err
	}
	return Decode(text)
}
