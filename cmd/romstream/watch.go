package main

// monitoringCommands holds the commands that show a campaign to its operators.
type monitoringCommands struct{}
