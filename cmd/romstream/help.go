package main

import (
	"slices"

	"github.com/alecthomas/kong"
)

// firstFlags are all that a first campaign needs, in the order in which the help shows them.
var firstFlags = []string{"dir", "mesh", "solver", "solver-output", "out", "workers", "bootstrap", "budget"}

// putFirstFlagsOnTop moves them out of their groups in each command that runs a campaign, and gives the others a group.
func putFirstFlagsOnTop(parser *kong.Kong) error {
	others := &kong.Group{Key: "Other", Title: "Other"}
	place := func(flag *kong.Flag) int {
		if at := slices.Index(firstFlags, flag.Name); at >= 0 {
			return at
		}
		if flag.Group != nil && flag.Group.Key == "Solver" {
			return len(firstFlags)
		}
		return len(firstFlags) + 1
	}
	for _, command := range parser.Model.Children {
		if !slices.Contains([]string{"check", "run", "serve"}, command.Name) {
			continue
		}
		slices.SortStableFunc(command.Flags, func(a, b *kong.Flag) int { return place(a) - place(b) })
		for _, flag := range command.Flags {
			if slices.Contains(firstFlags, flag.Name) {
				flag.Group = nil
			} else if flag.Group == nil {
				flag.Group = others
			}
		}
	}
	return nil
}
