package main

// recoveryCommands holds the commands that back a campaign up and restore it.
type recoveryCommands struct{}
