//go:build unix

package command

import (
	"errors"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
)

func TestANamedOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	for text, options := range map[string]Options{
		`printf '1 2 3\n4 5 6\n' > "$1"`: {Output: "results/u.txt"},
		`printf 'node,p,w\n3,0,6\n1,0,4\n2,0,5\n' > s10.csv; printf 'node,p,w\n2,0,2\n1,0,1\n3,0,3\n' > s9.csv`: {Output: "s*", Array: "w", InJobDir: true},
	} {
		label, err := script(t, text, options).Solve(testkit.Context(t), jobFor("a"), t.TempDir())
		if err != nil || !testkit.Must(snapshot.Equal(label.Reader, romstream.Snapshots{{1, 2, 3}, {4, 5, 6}}))(t) {
			t.Errorf("%s gave %v and the error %v", options.Output, label, err)
		}
	}
	_, err := script(t, "echo 1 2 > u.txt", Options{Output: "u.txt"}).Solve(testkit.Context(t), jobFor("a"), t.TempDir())
	if failure, ok := errors.AsType[*romstream.Failure](err); !ok || !strings.Contains(failure.Reason, "--solver-in-job-dir") {
		t.Errorf("a solver that wrote elsewhere gave %v", err)
	}
	for _, name := range []string{"../u.txt", "/u.txt", ".", "stderr.txt", "u[.txt"} {
		if _, err := Parse("./solver.sh", Options{Output: name}); err == nil {
			t.Errorf("the output %q was accepted", name)
		}
	}
}
