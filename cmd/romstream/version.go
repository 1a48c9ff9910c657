package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

// version is set by scripts/release. Other builds take it from the module.
var version string

type versionCommand struct{}

func (versionCommand) Help() string { return example("version") }

func (versionCommand) Run(c *console) error {
	module := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	_, err := fmt.Fprintf(c.stdout, "romstream %s %s %s/%s\n", cmp.Or(version, module, "(devel)"), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"Shell to complete for: ${enum}."`
}

func (completionCommand) Help() string {
	return "Prints what makes the shell complete commands and flags. Put it in the shell's start-up file.\n\n" + example("completion bash >> ~/.bashrc")
}

// Run prints a script that has the shell call romstream with COMP_LINE set, which execute answers.
func (k completionCommand) Run(c *console) error {
	const bash = "complete -o default -C romstream romstream"
	script := map[string][]string{
		"bash": {bash},
		"zsh":  {"autoload -U +X bashcompinit && bashcompinit", bash},
		"fish": {"complete -c romstream -a '(env COMP_LINE=(commandline -cp) romstream)'"},
	}
	_, err := fmt.Fprintln(c.stdout, strings.Join(script[k.Shell], "\n"))
	return err
}
