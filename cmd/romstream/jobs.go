package main

// integrationCommands holds the commands that serve digital twins and batch clusters.
type integrationCommands struct{}
