package fieldfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Outputs returns what a solver has written into dir: the files that match a valid pattern and are not skipped, in
// natural order.
func Outputs(dir, pattern string, skip func(name string) bool) (paths []string) {
	names, _ := fs.Glob(os.DirFS(dir), filepath.ToSlash(filepath.Clean(pattern)))
	for _, name := range slices.DeleteFunc(names, skip) {
		paths = append(paths, filepath.Join(dir, name))
	}
	slices.SortFunc(paths, CompareNatural)
	return paths
}
