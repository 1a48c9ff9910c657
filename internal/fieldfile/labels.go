package fieldfile

import (
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/npy"
)

// ReadLabels returns the class of each case of the set. The file is a .npy vector of whole numbers or a text with one
// name on each line, matched to the fields by row; or a CSV table of case and class, matched by id.
func (s *Set) ReadLabels(path string) ([]string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	var names []string
	if npy.Is(data) {
		names, err = numberedClasses(data)
	} else {
		reader := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(data), "\uFEFF")))
		var records [][]string
		if records, err = reader.ReadAll(); err == nil && len(records) > 0 && len(records[0]) > 1 {
			names, err = s.classesByID(records)
			return names, inFile(path, err)
		}
		for _, record := range records {
			names = append(names, strings.TrimSpace(record[0]))
		}
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	// A header or a missing line would shift every label, so a list must match all rows, or end with the chosen ones.
	if last := s.members[len(s.members)-1].position; len(names) != s.total && len(names) != last+1 {
		return nil, fmt.Errorf("%s lists %d classes but the fields have %d rows; give one for each row with no header, or a table of case and class",
			path, len(names), s.total)
	}
	chosen := make([]string, len(s.members))
	for i, m := range s.members {
		chosen[i] = names[m.position]
		if err := checkClass(chosen[i]); err != nil {
			return nil, fmt.Errorf("%s: the class of %q is unusable: %w", path, m.file.ID(m.row), err)
		}
	}
	return chosen, nil
}

func numberedClasses(data []byte) ([]string, error) {
	array, err := npy.Parse(data)
	if err != nil {
		return nil, err
	}
	if len(array.Shape) == 0 || array.Len() != slices.Max(array.Shape) {
		return nil, fmt.Errorf("it is shaped %s, but labels are shaped (cases,); for snapshots use --snapshots", npy.ShapeText(array.Shape))
	}
	numbers, err := array.ReadAll()
	names := make([]string, len(numbers))
	for row := 0; row < len(numbers) && err == nil; row++ {
		if names[row], err = numberedClass(numbers[row]); err != nil {
			err = fmt.Errorf("row %d: %w", row, err)
		}
	}
	return names, err
}

func (s *Set) classesByID(records [][]string) ([]string, error) {
	byID := map[string]string{}
	for _, record := range records {
		id, class := strings.TrimSpace(record[0]), strings.TrimSpace(record[1])
		if other, found := byID[id]; found && other != class {
			return nil, fmt.Errorf("case %q has the classes %q and %q; keep one", id, other, class)
		}
		byID[id] = class
	}
	names := s.IDs()
	for i, id := range names {
		class, found := byID[id]
		if !found {
			return nil, fmt.Errorf("no row names case %q; the first column holds case ids and the second their classes", id)
		}
		if err := checkClass(class); err != nil {
			return nil, fmt.Errorf("the class of %q is unusable: %w", id, err)
		}
		names[i] = class
	}
	return names, nil
}
