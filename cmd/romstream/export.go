package main

// exportCommands holds the commands that write files for other tools.
type exportCommands struct{}
