// Command romstream recommends a reduced-order model for each temperature field, and learns from few solves.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"

	"github.com/romstream/romstream/internal/report"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

type commandLine struct {
	Config   configFile `help:"TOML file with a key for any flag. Flags and ROMSTREAM_* variables override it." placeholder:"FILE"`
	LogLevel string     `help:"Least important log level to show: ${enum}." enum:"debug,info,warn,error" default:"info"`

	Demo       demoCommand       `cmd:"" help:"Show the whole loop on the built-in blade, with the dashboard."`
	Run        runCommand        `cmd:"" help:"Take a campaign from files to its end."`
	Serve      serveCommand      `cmd:"" help:"Run the service."`
	Publish    publishCommand    `cmd:"" help:"Send fields to a running service."`
	Status     statusCommand     `cmd:"" help:"Show how a campaign stands, while it is served or stopped."`
	Models     modelsCommand     `cmd:"" help:"List, show, roll back, pin or export a campaign's models."`
	Dictionary dictionaryCommand `cmd:"" help:"Appraise, export or rebuild a campaign's dictionary."`
	Train      trainCommand      `cmd:"" help:"Train a model from files, with no broker."`
	Classify   classifyCommand   `cmd:"" help:"Classify fields with a model file, with no broker."`
	Inspect    inspectCommand    `cmd:"" help:"Show what is read from a file."`

	simCommands
	comparisonCommands
	exportCommands
	monitoringCommands
	integrationCommands
	recoveryCommands

	Version    versionCommand    `cmd:"" help:"Print the version."`
	Completion completionCommand `cmd:"" help:"Print the script for a shell's completion."`
}

// wrongCall marks an error in the command line that the parser cannot see.
type wrongCall struct{ error }

func main() {
	// The first signal drains and the second aborts. A third meets the default action, which kills.
	ctx, drain := context.WithCancel(context.Background())
	abort, abortNow := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		drain()
		<-signals
		abortNow()
		signal.Stop(signals)
	}()
	os.Exit(execute(ctx, abort, os.Args[1:], os.Stdout, os.Stderr))
}

func newParser(line *commandLine, options ...kong.Option) *kong.Kong {
	return kong.Must(line, append(options, kong.Name("romstream"), kong.DefaultEnvars("ROMSTREAM"),
		kong.Description("romstream recommends the reduced-order model that suits each temperature field, and learns from few solves."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110}))...)
}

func execute(ctx, abort context.Context, arguments []string, stdout, stderr io.Writer) int {
	var line commandLine
	helped := false
	parser := newParser(&line, kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }))
	if kongplete.Complete(parser); helped {
		return 0
	}
	if len(arguments) == 0 {
		parser.Stdout = stderr
		_, _ = parser.Parse([]string{"--help"})
		return exitWrongCall
	}
	parsed, err := parser.Parse(arguments)
	if helped {
		return 0
	}
	if err != nil {
		err = wrongCall{err}
	} else {
		c := newConsole(ctx, abort, stdout, stderr, line.LogLevel)
		err = parsed.Run(c)
		c.endProgress()
	}
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	_, _ = fmt.Fprintln(stderr, "romstream:", report.Printable(err.Error()))
	if errors.As(err, new(wrongCall)) {
		_, _ = fmt.Fprintln(stderr, "Add --help to see how to call it.")
		return exitWrongCall
	}
	return exitFailure
}
