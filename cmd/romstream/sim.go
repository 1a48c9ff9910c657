package main

// simCommands holds the commands that run the built-in blade.
type simCommands struct{}
