package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

var promise = flag.Bool("promise", false, "add new exported names, flags and routes to testdata/promised.txt")

// TestWhatWasPromisedIsKept holds the product against the list of the flags and routes that programs may rely on, and
// of the Go names that are newer than the last release. Lines are only added.
func TestWhatWasPromisedIsKept(t *testing.T) {
	const path = "testdata/promised.txt"
	present := slices.Concat(commandsAndFlags(), routes(t), apiAdditions(t))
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
