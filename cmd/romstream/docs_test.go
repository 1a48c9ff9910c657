//go:build unix

package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/google/shlex"

	"github.com/romstream/romstream/internal/testkit"
)

var (
	// A block marked sh runs as it stands. One marked bash needs a service, a real solver or minutes, and is parsed.
	shellBlock    = regexp.MustCompile("(?ms)^```(sh|bash)\n(.*?)^```")
	romstreamCall = regexp.MustCompile(`(?m)^\s*(?:romstream|go run \./cmd/romstream) ([^>|#\n]*)`)
	relativeLink  = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	headingLine   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// pages lists the manual, with the page that makes the campaign for the others first.
func pages(t *testing.T) []string {
	root := testkit.Root(t)
	all := []string{filepath.Join(root, "docs", "running.md")}
	for _, pattern := range []string{"*.md", "docs/*.md", "examples/README.md", "examples/*/README.md"} {
		all = append(all, slices.DeleteFunc(testkit.Must(filepath.Glob(filepath.Join(root, pattern)))(t), func(page string) bool { return page == all[0] })...)
	}
	return all
}

func wantCallsToParse(t *testing.T, where, text string) (calls int) {
	t.Helper()
	for _, call := range romstreamCall.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", " "), -1) {
		calls++
		if _, err := newParser(&commandLine{}, kong.Writers(io.Discard, io.Discard), kong.Exit(func(int) {})).Parse(testkit.Must(shlex.Split(call[1]))(t)); err != nil {
			t.Errorf("%s: romstream %s: %v", where, call[1], err)
		}
	}
	return calls
}

func anchorsOf(t *testing.T, page string) (anchors []string) {
	for _, heading := range headingLine.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))(t)), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return anchors
}

func TestTheHelpOfRunStartsWithTheFirstFlags(t *testing.T) {
	top, _, _ := strings.Cut(call(t, 0, "run", "--help").stdout, "\nSolver\n")
	shown := regexp.MustCompile(`(?m)^ +(?:-h, )?--([a-z-]+)[= ]\S*  `).FindAllString(top, -1)
	testkit.WantText(t, strings.Join(shown, ""), "--dir=", "--mesh=", "--solver=", "--out=", "--budget=")
	if len(shown) > len(firstFlags)+3 {
		t.Errorf("the top has the flags %q", shown)
	}
}

func TestTheManualsCommandsParseAndItsLinksLead(t *testing.T) {
	for _, page := range pages(t) {
		text := string(testkit.Must(os.ReadFile(page))(t))
		for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
			wantCallsToParse(t, page, block[2])
		}
		for _, link := range relativeLink.FindAllStringSubmatch(text, -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := os.Stat(target); err != nil || (link[2] != "" && !slices.Contains(anchorsOf(t, target), link[2])) {
				t.Errorf("%s: the link %s leads nowhere", page, link[0])
			}
		}
	}
}

func TestEachCommandsHelpHasAnExample(t *testing.T) {
	for _, command := range newParser(&commandLine{}).Model.Leaves(true) {
		if wantCallsToParse(t, command.Path(), command.Detail) == 0 {
			t.Errorf("%s has no example", command.Path())
		}
	}
}

func inShell(t *testing.T, dir, script string) string {
	t.Helper()
	bin := t.TempDir()
	testkit.Check(t, os.WriteFile(bin+"/romstream", fmt.Appendf(nil, "#!/bin/sh\nexec '%s' %s \"$@\"\n", self(t), asProgram), 0o755))
	shell := exec.Command(testkit.Tool(t, "bash"), "-euo", "pipefail", "-c", script)
	shell.Dir, shell.Env = dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"))
	text, err := shell.CombinedOutput()
	if err != nil {
		t.Errorf("%s\n%v:\n%s", script, err, text)
	}
	return string(text)
}

func TestTheManualsCommandsRun(t *testing.T) {
	testkit.Long(t)
	dir, blocks := t.TempDir(), 0
	for _, page := range pages(t) {
		for _, block := range shellBlock.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))(t)), -1) {
			if block[1] == "sh" && filepath.Base(page) != tutorialPage {
				blocks++
				inShell(t, dir, block[2])
			}
		}
	}
	if blocks < 5 {
		t.Errorf("only %d blocks were run", blocks)
	}
}

func TestVersionAndCompletion(t *testing.T) {
	testkit.WantText(t, call(t, 0, "version").stdout, "romstream ", " go1.")
	testkit.WantText(t, inShell(t, t.TempDir(), `eval "$(romstream completion bash)"; complete -p romstream
COMP_LINE='romstream dic' romstream; COMP_LINE='romstream run --boot' romstream`), "-C 'romstream' romstream", "dictionary\n", "--bootstrap\n")
}
