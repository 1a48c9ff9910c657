package main

// comparisonCommands holds the commands that compare methods.
type comparisonCommands struct{}
