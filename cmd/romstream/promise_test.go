package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

var promise = flag.Bool("promise", false, "add new exported names, flags and routes to testdata/promised.txt")

// TestWhatWasPromisedIsKept holds the product against the list of all that programs may rely on. Lines are only added.
func TestWhatWasPromisedIsKept(t *testing.T) {
	const path = "testdata/promised.txt"
	present := slices.Concat(commandsAndFlags(), routes(t), exportedNames(t))
	promised := strings.FieldsFunc(string(testkit.Must(os.ReadFile(path))(t)), func(r rune) bool { return r == '\n' || r == '\r' })
	if *promise {
		promised = slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, present))))
		testkit.Check(t, os.WriteFile(path, []byte(strings.Join(promised, "\n")+"\n"), 0o644))
	}
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("programs may rely on this, and it is gone or changed: %s", line)
		}
	}
	for _, line := range present {
		if !slices.Contains(promised, line) {
			t.Errorf("this is new; if it is to be kept for good, run the test with -promise: %s", line)
		}
	}
}

func commandsAndFlags() (lines []string) {
	for _, command := range newParser(&commandLine{}).Model.Leaves(true) {
		for _, f := range slices.Concat(command.AllFlags(true)...) {
			lines = append(lines, fmt.Sprintf("command %s --%s", command.Path(), f.Name))
		}
	}
	return lines
}

func routes(t *testing.T) (lines []string) {
	var description struct {
		Paths map[string]map[string]json.RawMessage
	}
	testkit.Check(t, json.Unmarshal(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), "internal", "web", "api", "openapi.json")))(t), &description))
	for path, methods := range description.Paths {
		delete(methods, "parameters")
		for method := range methods {
			lines = append(lines, fmt.Sprintf("route %s %s", strings.ToUpper(method), path))
		}
	}
	return lines
}

func exportedNames(t *testing.T) (lines []string) {
	root := testkit.Root(t)
	testkit.Check(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Name() == "internal" || path == "cmd" {
			return cmp.Or(err, fs.SkipDir)
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		ast.FileExports(file)
		for _, declaration := range file.Decls {
			for _, name := range declared(declaration) {
				lines = append(lines, "go "+file.Name.Name+"."+name)
			}
		}
		return nil
	}))
	return lines
}

func declared(declaration ast.Decl) (names []string) {
	if function, ok := declaration.(*ast.FuncDecl); ok {
		name := function.Name.Name + signature(function.Type)
		if function.Recv == nil {
			return []string{name}
		}
		if receiver := strings.TrimPrefix(types.ExprString(function.Recv.List[0].Type), "*"); ast.IsExported(receiver) {
			return []string{receiver + "." + name}
		}
		return nil
	}
	for _, spec := range declaration.(*ast.GenDecl).Specs {
		switch spec := spec.(type) {
		case *ast.ValueSpec:
			for _, name := range spec.Names {
				names = append(names, name.Name)
			}
		case *ast.TypeSpec:
			names = append(names, members(spec)...)
		}
	}
	return names
}

// members gives a struct a line for each field, since it may gain more. Any other type must stay as it is.
func members(spec *ast.TypeSpec) []string {
	record, isStruct := spec.Type.(*ast.StructType)
	if !isStruct {
		return []string{spec.Name.Name + " " + types.ExprString(spec.Type)}
	}
	lines := []string{spec.Name.Name + " struct"}
	for _, field := range record.Fields.List {
		if field.Names == nil {
			lines = append(lines, spec.Name.Name+" embeds "+types.ExprString(field.Type))
		}
		for _, name := range field.Names {
			lines = append(lines, spec.Name.Name+"."+name.Name+" "+types.ExprString(field.Type))
		}
	}
	return lines
}

// signature leaves out the names of parameters and results, on which no caller depends.
func signature(function *ast.FuncType) (text string) {
	for _, list := range []*ast.FieldList{function.Params, function.Results} {
		var kinds []string
		for i := 0; list != nil && i < len(list.List); i++ {
			kinds = append(kinds, slices.Repeat([]string{types.ExprString(list.List[i].Type)}, max(1, len(list.List[i].Names)))...)
		}
		text += "(" + strings.Join(kinds, ", ") + ")"
	}
	return text
}
