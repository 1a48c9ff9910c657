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

	"github.com/romstream/romstream/internal/render/report"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

type commandLine struct {
	Config   configFile `help:"TOML file with a key for any flag. Flags and ROMSTREAM_* variables override it." placeholder:"FILE"`
	LogLevel string     `help:"Least important log level to show: ${enum}." enum:"debug,info,warn,error" default:"info"`

	Demo    demoCommand    `cmd:"" group:"Campaigns" help:"Show the whole loop on the built-in blade, with the dashboard."`
	Example exampleCommand `cmd:"" group:"Campaigns" help:"Write the tutorial's CalculiX deck, driver and fields to a folder."`
	Check   checkCommand   `cmd:"" group:"Campaigns" help:"Solve one case, and show what was read and what the campaign will cost."`
	Run     runCommand     `cmd:"" group:"Campaigns" help:"Take a campaign from files to its end."`
	Serve   serveCommand   `cmd:"" group:"Campaigns" help:"Run the service."`
	Publish publishCommand `cmd:"" group:"Campaigns" help:"Send fields to a running service."`
	Jobs    jobsCommand    `cmd:"" group:"Campaigns" help:"Export jobs to a batch cluster, import their results, list and retry them."`
	Labels  labelsCommand  `cmd:"" group:"Campaigns" help:"Import, correct, reinstate or list labels."`
	Sensors sensorsCommand `cmd:"" group:"Campaigns" help:"Place and register sensors, and classify their readings."`

	Status     statusCommand     `cmd:"" group:"Looking at a campaign" help:"Show how a campaign stands, while it is served or stopped."`
	Watch      watchCommand      `cmd:"" group:"Looking at a campaign" help:"Follow a campaign's accuracy, cost and alarms in the terminal."`
	Report     reportCommand     `cmd:"" group:"Looking at a campaign" help:"Write a campaign's report as one HTML file."`
	Models     modelsCommand     `cmd:"" group:"Looking at a campaign" help:"List, show, roll back, pin or export a campaign's models."`
	Dictionary dictionaryCommand `cmd:"" group:"Looking at a campaign" help:"Appraise, export or rebuild a campaign's dictionary."`
	Estimate   estimateCommand   `cmd:"" group:"Looking at a campaign" help:"Give each quantity's mean, quantiles and chances of exceedance, with bounds."`
	Predict    predictCommand    `cmd:"" group:"Looking at a campaign" help:"Write the solutions that a campaign's model predicts for some fields."`
	Reduced    reducedCommand    `cmd:"" group:"Looking at a campaign" help:"List or export the reduced model's solves."`
	Export     exportCommand     `cmd:"" group:"Looking at a campaign" help:"Write the selected nodes, relevance and class means for ParaView, or each class's cases."`

	Train    trainCommand    `cmd:"" group:"From files alone" help:"Train a model from files, with no broker."`
	Classify classifyCommand `cmd:"" group:"From files alone" help:"Classify fields with a model file, with no broker."`
	Compare  compareCommand  `cmd:"" group:"From files alone" help:"Compare classifiers, reductions and selectors of nodes on labelled cases."`
	Inspect  inspectCommand  `cmd:"" group:"From files alone" help:"Show what is read from a file."`
	Sim      simCommand      `cmd:"" group:"From files alone" help:"Generate, solve, reduce or publish cases of the built-in blade."`

	Backup     backupCommand     `cmd:"" group:"Upkeep" help:"Write a campaign's store to one file, also while it is served."`
	Restore    restoreCommand    `cmd:"" group:"Upkeep" help:"Make a new campaign folder from a backup."`
	Verify     verifyCommand     `cmd:"" group:"Upkeep" help:"Read everything in a store or a backup, and report damage."`
	Version    versionCommand    `cmd:"" group:"Upkeep" help:"Print the version."`
	Completion completionCommand `cmd:"" group:"Upkeep" help:"Print the script for a shell's completion."`
}

// wrongCall marks an error in the command line that the parser cannot see.
type wrongCall struct{ error }

func example(command string) string { return "Example:\n\n\tromstream " + command }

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
	return kong.Must(line, append(options, kong.Name("romstream"), kong.DefaultEnvars("ROMSTREAM"), kong.PostBuild(putFirstFlagsOnTop),
		kong.Description("romstream recommends the reduced-order model that suits each temperature field, and learns from few solves."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110}))...)
}

func execute(ctx, abort context.Context, arguments []string, stdout, stderr io.Writer) int {
	var line commandLine
	helped := false
	parser := newParser(&line, kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }))
	kongplete.Complete(parser)
	if helped {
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
