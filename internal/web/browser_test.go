package web_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web/dashboard"
)

// browser is a tab of a headless Chromium that can reach only this machine's loopback.
type browser struct {
	t       *testing.T
	ctx     context.Context
	console chan chromedp.ConsoleMessage
}

func openBrowser(t *testing.T) browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testkit.Tool(t, "chromium")), chromedp.NoSandbox,
		chromedp.WSURLReadTimeout(time.Minute), chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := chromedp.NewExecAllocator(testkit.Context(t), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b, messages := browser{t, ctx, make(chan chromedp.ConsoleMessage)}, chromedp.Console(ctx)
	go func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			select {
			case b.console <- message:
			case <-ctx.Done():
			}
		}
	}()
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.Check(b.t, chromedp.Do(b.ctx, steps...))
}

func (b browser) holds(condition string) bool {
	b.t.Helper()
	return testkit.Must(chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")))(b.t)
}

// awaitText returns once the element with the id shows the text.
func (b browser) awaitText(id, text string) {
	b.t.Helper()
	for ticks := time.Tick(100 * time.Millisecond); ; <-ticks {
		shown, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf("document.getElementById(%q).textContent", id)))
		if err != nil {
			b.t.Fatalf("waiting for %q in #%s: %v", text, id, err)
		}
		if strings.Contains(shown, text) {
			return
		}
	}
}

// checkSound fails the test at any message in the console, at markup that came alive, and at a page wider than a phone.
func (b browser) checkSound() {
	b.t.Helper()
	if b.holds(`window.ran || document.querySelector("body script, img")`) {
		b.t.Error("a user's text became markup")
	}
	b.do(chromedp.EmulateViewport(360, 800))
	if b.holds("document.documentElement.scrollWidth > innerWidth") {
		b.t.Error("the page is wider than a phone")
	}
	b.do(chromedp.EmulateViewport(1280, 3000))
	// Messages keep their order, so this one comes after all that the page has caused.
	b.holds(`console.error("end")`)
	for message := testkit.Receive(b.t, b.console); message.Text != "end"; message = testkit.Receive(b.t, b.console) {
		b.t.Error("the console has", message)
	}
}

func TestDashboardFollowsALiveRun(t *testing.T) {
	testkit.Long(t)
	b, c := openBrowser(t), startCampaign(t, testkit.ToyMesh())
	b.do(chromedp.EmulateViewport(1280, 3000), chromedp.Navigate(c.url))
	b.holds("window.sameLoad = true")
	b.awaitText("trust", "waiting for the first fields")
	b.awaitText("mesh", "48 nodes")

	c.publish(t, romstream.Case{ID: markup, Field: testkit.ToyField(1, 0, 0)}, romstream.Case{ID: "fails " + markup, Field: testkit.ToyField(0, 1, 0)},
		romstream.Case{ID: "short " + markup, Field: romstream.Field{1, 2}})
	b.awaitText("trust", "1 of the first 16 cases solved")
	b.awaitText("jobs", "fails "+markup+" diverged "+markup)
	b.awaitText("jobs", "</pre>"+markup)
	b.awaitText("jobs", "short "+markup)
	b.do(chromedp.Click("summary"))

	c.publish(t, testkit.ToyCases(0, bootstrap)...)
	testkit.Check(t, c.Classifier.AwaitModel(testkit.Context(t), 1))
	c.publish(t, testkit.ToyCases(bootstrap, 300)...)
	c.await(t, "audits", func(s control.Status) bool { return s.Cases == 302 && s.Accuracy.Audited.Count > 5 })
	b.awaitText("cost", "for 302 cases")
	b.awaitText("accuracy", "Right answers (%)")
	b.awaitText("classes", "medoid")
	b.awaitText("models", "serving")
	b.awaitText("mesh", "The model reads")
	b.do(chromedp.SendKeys("#case", markup+"\r"))
	b.awaitText("mesh", "Temperature of "+markup)
	b.awaitText("mesh", "From 900 to 920.")

	for i, usual := range testkit.ToyCases(300, 340) {
		c.publish(t, romstream.Case{ID: usual.ID, Field: testkit.ToyField(testkit.ToyWeight(usual.Field, 0), testkit.ToyWeight(usual.Field, 1), 0, 4, float64(i%5))})
	}
	b.awaitText("events", "The fields have changed")
	if !b.holds(`window.sameLoad && document.querySelector("details").open`) {
		t.Error("an update reloaded the page, or folded what the reader had unfolded")
	}
	b.checkSound()

	file := filepath.Join(t.TempDir(), "report.html")
	testkit.Check(t, os.WriteFile(file, testkit.Must(dashboard.Report(testkit.Context(t), c.Learner, markup, time.Now()))(t), 0o644))
	b.do(chromedp.Navigate("file://" + file))
	b.awaitText("mesh", "Temperature of "+markup)
	if !b.holds(`!document.scripts.length && !performance.getEntriesByType("resource").length && getComputedStyle(document.querySelector("main")).display == "grid"`) {
		t.Error("the report has a script, loads something, or has lost its style")
	}
	b.checkSound()

	b.do(chromedp.Navigate(c.url))
	c.closeHTTP()
	b.awaitText("lost", "The service does not answer")
}
