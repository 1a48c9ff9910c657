package romstream_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

// maxMethods is the most that a type under consumers may have before it is split.
const maxMethods = 35

// olderStyle matches the parsers and textbook algorithms that predate these rules.
var olderStyle = regexp.MustCompile(`^internal/formats/(abaqus|dataset|frd|gmsh|table|vtk)/|^sim/internal/|^learners/internal/classifiers/`)

// assigns reports whether a header's first statement does more than declare.
func assigns(init ast.Stmt) bool {
	assignment, isAssignment := init.(*ast.AssignStmt)
	return init != nil && (!isAssignment || assignment.Tok != token.DEFINE)
}

func TestCodeIsPlain(t *testing.T) {
	files := token.NewFileSet()
	methods := map[string]int{}
	testkit.Check(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || olderStyle.MatchString(filepath.ToSlash(path)) {
			return err
		}
		for node := range ast.Preorder(testkit.Must(parser.ParseFile(files, path, nil, 0))(t)) {
			hidden := false
			switch node := node.(type) {
			case *ast.IfStmt:
				hidden = assigns(node.Init)
			case *ast.SwitchStmt:
				hidden = assigns(node.Init)
			case *ast.AssignStmt:
				hidden = len(node.Rhs) > 2 && !strings.HasSuffix(path, "_test.go")
			case *ast.FuncDecl:
				if node.Recv != nil && strings.HasPrefix(path, "consumers") {
					methods[filepath.Dir(path)+"."+strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type), "*")]++
				}
			}
			if hidden {
				t.Errorf("%v: give each assignment a line of its own", files.Position(node.Pos()))
			}
		}
		return nil
	}))
	for receiver, count := range methods {
		if count > maxMethods {
			t.Errorf("%s has %d methods", receiver, count)
		} else if count > maxMethods/2 {
			t.Logf("%s has %d methods", receiver, count)
		}
	}
}
