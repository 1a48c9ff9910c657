package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/render/report"
)

// console is what a command sees of its process.
type console struct {
	// ctx ends at the first Ctrl-C, and abort at the second.
	ctx, abort context.Context
	stdout     io.Writer
	log        zerolog.Logger

	mutex    sync.Mutex // keeps log lines and the bar apart
	stderr   io.Writer
	terminal bool
	bar      *progressbar.ProgressBar
}

func newConsole(ctx, abort context.Context, stdout, stderr io.Writer, logLevel string) *console {
	c := &console{ctx: ctx, abort: abort, stdout: stdout, stderr: stderr}
	if file, ok := stderr.(*os.File); ok {
		c.terminal = term.IsTerminal(int(file.Fd()))
	}
	var lines io.Writer = c
	if c.terminal {
		lines = zerolog.ConsoleWriter{
			Out: c, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != "",
			FormatMessage: func(message any) string { return report.Printable(fmt.Sprint(message)) },
		}
	}
	level, _ := zerolog.ParseLevel(logLevel) // the parser has checked it
	c.log = zerolog.New(lines).Level(level).With().Timestamp().Logger()
	return c
}

// Write writes to standard error, above the progress bar.
func (c *console) Write(text []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
		defer func() { _ = c.bar.RenderBlank() }()
	}
	return c.stderr.Write(text)
}

// progress draws a bar, on a terminal only.
func (c *console) progress(description string, done, total int) {
	if !c.terminal || total == 0 {
		return
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar == nil {
		c.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetWidth(24),
			progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(false), progressbar.OptionThrottle(50*time.Millisecond))
	}
	if c.bar.GetMax() != total {
		c.bar.ChangeMax(total)
	}
	c.bar.Describe(description)
	_ = c.bar.Set(min(done, total-1)) // a full bar would stop drawing
}

// watchProgress calls draw a few times a second, until stop is called.
func (c *console) watchProgress(draw func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for ticks := time.Tick(200 * time.Millisecond); ; {
			select {
			case <-ticks:
				draw()
			case <-ctx.Done():
				return
			}
		}
	})
	return func() {
		cancel()
		drawing.Wait()
		c.endProgress()
	}
}

func (c *console) endProgress() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}

func printJSON[T any](c *console, value T) error {
	return json.NewEncoder(c.stdout).Encode(value)
}

// reportRefusals names each refused case with its cause, and returns an error if there are any.
func (c *console) reportRefusals(refusals []*romstream.Refusal) error {
	for _, refusal := range refusals {
		_, _ = fmt.Fprintln(c, report.Printable(refusal.Error()))
	}
	switch len(refusals) {
	case 0:
		return nil
	case 1:
		return errors.New("1 case was refused")
	}
	return fmt.Errorf("%d cases were refused", len(refusals))
}
