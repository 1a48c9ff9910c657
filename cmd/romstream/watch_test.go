package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web/dashboard"
	"github.com/romstream/romstream/streams"
)

func TestWatchAndReportFollowAService(t *testing.T) {
	inToyFolder(t, 12)
	testkit.WantText(t, call(t, exitFailure, "watch", "--dir", "c").stderr, "holds no campaign")
	call(t, exitWrongCall, "watch", "--dir", "c", "--every", "0s")
	service := spawn(t, "serve", "--dir", "c", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--classes", "2", "--bootstrap", "12",
		"--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	ready := service.awaitLog(t, "serving")
	testkit.Await(t, "readiness", func() bool {
		reply, err := http.Get(ready.HTTP + "/readyz")
		return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
	})

	ctx, interrupt := context.WithCancel(testkit.Context(t))
	defer interrupt()
	reader, writer := io.Pipe()
	lines, code := bufio.NewScanner(reader), make(chan int, 1)
	go func() {
		code <- execute(ctx, ctx, []string{"watch", "--dir", "c", "--every", "200ms"}, writer, io.Discard)
		_ = writer.Close()
	}()
	await := func(text string) {
		t.Helper()
		for !strings.Contains(lines.Text(), text) {
			if !lines.Scan() {
				t.Fatalf("watch ended without printing %q", text)
			}
		}
	}
	await("waiting for the first fields")
	call(t, 0, "publish", "--nats", ready.NATS, "--wait", "toy.npy")
	await("Model 1 serves")
	testkit.WantText(t, call(t, 0, "report", "--nats", ready.NATS, "--out", "-", "--case", "toy-3").stdout, "12 solves for 12 cases", "<code>toy-3</code>")
	testkit.Check(t, service.Process.Signal(os.Interrupt))
	await("The campaign is stopped.")
	interrupt()
	_, _ = io.Copy(io.Discard, reader)
	if got := testkit.Receive(t, code); got != 0 {
		t.Errorf("watch exited with %d at Ctrl-C", got)
	}

	call(t, 0, "report", "--dir", "c")
	testkit.WantText(t, string(testkit.Must(os.ReadFile("report.html"))(t)), "stopped", "Share of the campaign")
	testkit.WantText(t, call(t, exitFailure, "report", "--dir", "c", "--case", "other").stderr, `no field for "other"`)
}

func TestWatchPrintsEachEventOnce(t *testing.T) {
	var out bytes.Buffer
	log, status := changeLog{console: &console{stdout: &out}}, control.Status{}
	events := []streams.Event{{Number: 1, State: "raised", Message: "old \x1b[2J"}}
	status.Alarms = []streams.Event{events[0]}
	for number := 2; number <= 10; number++ {
		events = append(events, streams.Event{Number: number, Message: "model"})
	}
	for _, known := range []int{9, 9, 10, 10} {
		testkit.Check(t, log.add(look{Status: &status, Verdict: &dashboard.Verdict{Headline: "Verdict"}, Events: append([]streams.Event{}, events[:known]...)}))
	}
	for text, want := range map[string]int{"ALARM. old ?[2J": 1, "model": eventsShown + 1, "Verdict": 2} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%q is printed %d times, want %d:\n%s", text, got, want, &out)
		}
	}
}
