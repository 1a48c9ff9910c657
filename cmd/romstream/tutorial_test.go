//go:build unix

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

const tutorialPage = "tutorial.md"

var (
	// tutorialStep is a block of commands, and perhaps one of their output right after it.
	tutorialStep = regexp.MustCompile("(?ms)^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?")
	// varying matches what may differ on another machine: numbers, times and sizes, and the spaces that align them.
	varying = regexp.MustCompile(`(?:[-+]?\d[\d.,]*(?:e[-+]?\d+)?(?:ms|µs|[hms]| ?[kM]B)?\*?)+|\s+`)
)

// TestTheTutorialRuns types its commands in an empty folder, and finds in their output each line that it shows. A line
// that ends in an ellipsis is cut short there.
func TestTheTutorialRuns(t *testing.T) {
	testkit.Long(t)
	testkit.Tool(t, "ccx")
	testkit.Tool(t, "python3")
	steps := tutorialStep.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), "docs", tutorialPage)))(t)), -1)
	if len(steps) < 6 {
		t.Fatalf("the tutorial has only %d steps", len(steps))
	}
	dir := t.TempDir()
	for _, step := range steps {
		output := inShell(t, dir, step[1])
		for line := range strings.Lines(step[2]) {
			shown, _, _ := strings.Cut(line, "…")
			if !strings.Contains(varying.ReplaceAllString(output, ""), varying.ReplaceAllString(shown, "")) {
				t.Errorf("the tutorial shows %q, but the output is:\n%s", line, output)
			}
		}
		if _, folder, changes := strings.Cut(step[1], "\ncd "); changes {
			dir = filepath.Join(dir, strings.Fields(folder)[0])
		}
	}
}
