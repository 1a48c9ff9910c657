package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/vtk"
)

// listExtensions are those of the files that list others.
var listExtensions = []string{".pvd", ".vtm", ".pvtu", ".pvtp", ".pvti", ".pvtr", ".pvts"}

var dataExtensions = append([]string{
	".npy", ".npz", ".vtu", ".vtp", ".vti", ".vtr", ".vts", ".vtk", ".msh", ".frd", ".csv", ".tsv", ".tab", ".txt", ".dat", ".rpt", ".lis", ".prn", ".tec", ".xls", ".xlsx",
}, listExtensions...)

// IsDataName reports whether a folder's file of that name is taken. Hidden files and those that editors keep beside an
// open one are not.
func IsDataName(name string) bool {
	return strings.IndexAny(name, ".~") != 0 && !strings.EqualFold(stem(name), "readme") && slices.Contains(dataExtensions, strings.ToLower(filepath.Ext(name)))
}

// References returns the files that a file of pieces, blocks or steps lists, and nil for any other.
func References(path string) []string {
	if !slices.Contains(listExtensions, strings.ToLower(filepath.Ext(path))) {
		return nil
	}
	source := dataset.Source{Path: path, Budget: dataset.NewBudget(dataset.MaxBytes)}
	source.Data, _ = dataset.ReadFile(path, source.Budget) // whoever opens it reports the fault
	return vtk.References(source)
}

// Expand returns the files that a folder or a glob stands for, in natural order, without those to skip and those that
// another among them lists. Any other argument stands for itself.
func Expand(argument string, skip []string) ([]string, error) {
	var paths []string
	info, err := os.Stat(argument)
	switch {
	case err == nil && info.IsDir():
		entries, err := os.ReadDir(argument)
		if err != nil {
			return nil, inFile(argument, err)
		}
		for _, entry := range entries {
			if IsDataName(entry.Name()) {
				paths = append(paths, filepath.Join(argument, entry.Name()))
			}
		}
	case err != nil && strings.ContainsAny(argument, "*?["):
		paths, err = filepath.Glob(argument)
		if err != nil {
			return nil, inFile(argument, err)
		}
		hidden := func(path string) bool { return filepath.Base(path)[0] == '.' }
		paths = slices.DeleteFunc(paths, func(path string) bool { return hidden(path) && !hidden(argument) })
	default:
		return []string{argument}, nil
	}
	paths = slices.DeleteFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && info.IsDir()
	})
	paths = Without(withoutParts(paths), skip)
	if len(paths) == 0 {
		if info == nil {
			return nil, inFile(argument, errors.New("no file matches the pattern"))
		}
		return nil, fmt.Errorf("%s: the folder has no file of fields (%s); subfolders need a pattern such as '*/*.vtu'", argument, strings.Join(dataExtensions, " "))
	}
	slices.SortFunc(paths, CompareNatural)
	return paths, nil
}

func withoutParts(paths []string) []string {
	var parts []string
	for _, path := range paths {
		parts = append(parts, References(path)...)
	}
	return Without(paths, parts)
}

// Without removes the others from the paths, however either are spelled.
func Without(paths, others []string) []string {
	absolute := func(path string) string {
		full, _ := filepath.Abs(path)
		return cmp.Or(full, path)
	}
	unwanted := map[string]bool{}
	for _, other := range others {
		unwanted[absolute(other)] = true
	}
	return slices.DeleteFunc(paths, func(path string) bool { return len(others) > 0 && unwanted[absolute(path)] })
}

var runs = regexp.MustCompile(`\d+|\D+`)

// CompareNatural compares runs of digits as numbers, so that case-2 comes before case-10.
func CompareNatural(a, b string) int {
	return cmp.Or(slices.CompareFunc(runs.FindAllString(a, -1), runs.FindAllString(b, -1), func(x, y string) int {
		if isDigit(x[0]) && isDigit(y[0]) {
			x, y = strings.TrimLeft(x, "0"), strings.TrimLeft(y, "0")
			return cmp.Or(len(x)-len(y), strings.Compare(x, y))
		}
		return strings.Compare(x, y)
	}), strings.Compare(a, b))
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

// MayBeCut reports whether a file is text that would still be read if it were cut short, and does not end a line.
func MayBeCut(path string) bool {
	file, kind, err := readStart(path)
	if err != nil || (kind != tableFormat && kind != legacyFormat && kind != tecplotFormat) {
		return false
	}
	end := make([]byte, min(4, file.Size())) // a character of UTF-32
	_, err = file.ReadAt(end, file.Size()-int64(len(end)))
	line := strings.TrimRight(string(end), "\x00")
	return err != nil || (!strings.HasSuffix(line, "\n") && !strings.HasSuffix(line, "\r"))
}
