package main

import (
	"bytes"
	"cmp"
	"flag"
	"go/token"
	"go/types"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"

	"github.com/romstream/romstream/internal/testkit"
)

const modulePath = "github.com/romstream/romstream"

// Each folder in testdata/api holds the types of one release's public packages, and is never changed.
var (
	writeAPI  = flag.String("write-api", "", "new folder in testdata/api for a release's exported names")
	apiSource = flag.String("api-source", "", "checkout of that release, in place of this one")
)

func loadAPI(t *testing.T, dir string) (*apidiff.Module, *token.FileSet) {
	config := &packages.Config{Mode: packages.NeedName, Dir: dir, Fset: token.NewFileSet()}
	var public []string
	for _, p := range testkit.Must(packages.Load(config, "./..."))(t) {
		private := slices.ContainsFunc(strings.Split(p.PkgPath, "/"), func(word string) bool {
			return word == "internal" || word == "examples" || word == "benchmarks"
		})
		if p.Name != "main" && !private {
			public = append(public, p.PkgPath)
		}
	}
	config.Mode |= packages.NeedTypes
	module := &apidiff.Module{Path: modulePath}
	for _, p := range testkit.Must(packages.Load(config, public...))(t) {
		if len(p.Errors) > 0 {
			t.Fatal(p.Errors)
		}
		module.Packages = append(module.Packages, p.Types)
	}
	return module, config.Fset
}

func storeAPI(t *testing.T, folder, source string) {
	module, files := loadAPI(t, source)
	testkit.Check(t, os.MkdirAll(folder, 0o755))
	for _, p := range module.Packages {
		var data bytes.Buffer
		testkit.Check(t, gcexportdata.Write(&data, withoutPaths(files), p))
		testkit.Check(t, os.WriteFile(filepath.Join(folder, url.PathEscape(strings.TrimPrefix(p.Path(), "github.com/romstream/"))), data.Bytes(), 0o644))
	}
}

// withoutPaths keeps the machine's folders out of the stored types.
func withoutPaths(files *token.FileSet) *token.FileSet {
	bare := token.NewFileSet()
	files.Iterate(func(file *token.File) bool {
		bare.AddFile(filepath.Base(file.Name()), file.Base(), file.Size())
		return true
	})
	return bare
}

func readAPI(t *testing.T, folder string) *apidiff.Module {
	module := &apidiff.Module{Path: modulePath}
	imports := map[string]*types.Package{}
	for _, entry := range testkit.Must(os.ReadDir(folder))(t) {
		path := "github.com/romstream/" + testkit.Must(url.PathUnescape(entry.Name()))(t)
		data := testkit.Must(os.ReadFile(filepath.Join(folder, entry.Name())))(t)
		module.Packages = append(module.Packages, testkit.Must(gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), imports, path))(t))
	}
	return module
}

// apiAdditions fails the test at a change that would break a program written against any release, and returns what
// has been added since each.
func apiAdditions(t *testing.T) (lines []string) {
	testkit.Tool(t, "go")
	if *writeAPI != "" {
		storeAPI(t, filepath.Join("testdata", "api", *writeAPI), cmp.Or(*apiSource, testkit.Root(t)))
	}
	current, _ := loadAPI(t, testkit.Root(t))
	releases := testkit.Must(filepath.Glob("testdata/api/*"))(t)
	if len(releases) == 0 {
		t.Fatal("no release's names are stored")
	}
	for _, release := range releases {
		for _, change := range apidiff.ModuleChanges(readAPI(t, release), current).Changes {
			if change.Compatible {
				lines = append(lines, "go "+change.Message)
			} else {
				t.Errorf("this breaks programs written against %s: %s", filepath.Base(release), change.Message)
			}
		}
	}
	return lines
}

func TestALostNameOrAChangedTypeCountsAsABreak(t *testing.T) {
	current := readAPI(t, "testdata/api/release1")
	promised := readAPI(t, "testdata/api/release1")
	root := promised.Packages[0]
	root.Scope().Insert(types.NewVar(token.NoPos, root, "Gone", types.Typ[types.Int]))
	root.Scope().Insert(types.NewVar(token.NoPos, root, "Changed", types.Typ[types.Int]))
	current.Packages[0].Scope().Insert(types.NewVar(token.NoPos, current.Packages[0], "Changed", types.Typ[types.String]))
	changes := apidiff.ModuleChanges(promised, current).Changes
	if len(changes) != 2 || changes[0].Compatible || changes[1].Compatible {
		t.Errorf("the changes are %+v", changes)
	}
}
