package api

import (
	"maps"
	"slices"
)

// Patterns lists the routes below the prefix.
func Patterns() []string { return slices.Sorted(maps.Keys(new(api).routes())) }
