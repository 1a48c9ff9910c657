package web_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/internal/web"
	"github.com/romstream/romstream/internal/web/dashboard"
	"github.com/romstream/romstream/streams"
)

func TestMetricsFollowTheCampaign(t *testing.T) {
	c := startCampaign(t, testkit.ToyMesh())
	if text := get(t, c.url+"/metrics").body; strings.Contains(text, "accuracy_ratio") {
		t.Errorf("an accuracy is given before anything is measured:\n%s", text)
	}
	c.publish(t, testkit.ToyCases(0, bootstrap)...)
	testkit.Check(t, c.Classifier.AwaitModel(testkit.Context(t), 1))
	c.publish(t, testkit.ToyCases(bootstrap, 100)...)
	layout := romstream.Layout{Name: romstream.DefaultLayout, Sensors: []romstream.Sensor{{Name: "a", Point: testkit.ToyMesh().Points[3], Noise: 1}}}
	testkit.Must(control.RegisterLayout.Ask(t.Context(), c.Learner, control.Registration{Layout: layout}))(t)
	reading := streams.EncodeReading(romstream.Reading{Case: "r", Values: map[string]float64{"a": testkit.ToyCase(0).Field[3]}})
	testkit.Must(control.AnswerReadings.Ask(t.Context(), c.Learner, [][]byte{reading}))(t)
	var text string
	testkit.Await(t, "the audited accuracy in the metrics", func() bool {
		text = get(t, c.url+"/metrics").body
		s := testkit.Must(c.Status())(t)
		return strings.Contains(text, `romstream_cases_total{campaign="default"} 101`) && s.Accuracy.Recent.Count > 0 &&
			strings.Contains(text, fmt.Sprintln(`romstream_accuracy_ratio{campaign="default",stat="low",window="recent"}`, s.Accuracy.Recent.Low))
	})
	testkit.WantText(t, text, `romstream_learner_up{campaign="default"} 1`, `romstream_alarm{campaign="default",kind="accuracy"} 0`,
		`romstream_budget_allowed_solves{campaign="default"} 41`, "go_goroutines")
	for _, problem := range testkit.Must(promlint.New(strings.NewReader(text)).Lint())(t) {
		t.Error(problem)
	}

	read := func(path string) string {
		return string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), path)))(t))
	}
	names := regexp.MustCompile(`romstream_(\w+)`)
	for _, name := range names.FindAllString(read("examples/prometheus/alerts.yml"), -1) {
		testkit.WantText(t, text, name+"{")
	}
	manual := read("docs/dashboard.md")
	for _, name := range names.FindAllStringSubmatch(text, -1) {
		if !strings.Contains(manual, "`"+name[1]+"`") {
			t.Errorf("the manual lacks the metric %s", name[0])
		}
	}
}

func TestViewersShareTheWork(t *testing.T) {
	c := startCampaign(t, testkit.ToyMesh())
	c.publish(t, testkit.ToyCase(0))
	c.await(t, "a label", func(s control.Status) bool { return s.Labels == 1 })
	if asked := c.learner.all.Load(); asked > 0 {
		t.Errorf("the learner was asked %d times while nobody looked", asked)
	}
	var viewers sync.WaitGroup
	began := time.Now()
	for range 30 {
		viewers.Go(func() {
			testkit.WantText(t, get(t, c.url).body, "1 solve for 1 case")
			testkit.WantText(t, get(t, c.url+"/dashboard/mesh").body, "toy-0")
		})
	}
	viewers.Wait()
	if statuses, sketches := c.learner.statuses.Load(), c.learner.sketches.Load(); sketches != 1 || statuses > 1+int64(time.Since(began)/time.Second) {
		t.Errorf("30 viewers took %d statuses and %d sketches", statuses, sketches)
	}
	page := get(t, c.url)
	if policy := page.header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	if again := get(t, c.url, "If-None-Match", page.header.Get("ETag")); again.code != http.StatusNotModified {
		t.Errorf("an unchanged page came again, with code %d", again.code)
	}
	testkit.WantText(t, get(t, c.url+"/dashboard/mesh?case=other").body, "knows no case")
}

func TestRoutesWithoutALearner(t *testing.T) {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0"}))(t)
	defer broker.Close()
	learner := testkit.Must(streams.Connect(streams.Options{URL: broker.URL()}))(t)
	defer learner.Close()
	server := testkit.Must(web.Start(web.Options{
		Address: "127.0.0.1:0", Campaign: "default", Client: learner, Ready: func(context.Context) error { return errors.New("no streams") },
	}))(t)
	defer server.Close()
	for path, want := range map[string]response{
		"/":               {code: http.StatusOK, body: "no contact with the learner"},
		"/metrics":        {code: http.StatusOK, body: `romstream_learner_up{campaign="default"} 0`},
		"/healthz":        {code: http.StatusOK, body: "ok"},
		"/readyz":         {code: http.StatusServiceUnavailable, body: "no streams"},
		"/dashboard/mesh": {code: http.StatusServiceUnavailable, body: "no learner answers"},
		"/other":          {code: http.StatusNotFound},
	} {
		if got := get(t, server.URL+path); got.code != want.code || !strings.Contains(got.body, want.body) {
			t.Errorf("%s gave %d, want %d with %q:\n%s", path, got.code, want.code, want.body, got.body)
		}
	}
}

// solvedGrid serves a grid of nodes with one solved case, whose field rises from 900 to 901.
func solvedGrid(t testing.TB, nx, ny, nz int) campaign {
	count := nx * ny * nz
	mesh, field := romstream.Mesh{Points: make([][3]float64, count)}, make(romstream.Field, count)
	for node := range count {
		mesh.Points[node] = [3]float64{float64(node % nx), float64(node / nx % ny), float64(node / nx / ny)}
		field[node] = 900 + math.Round(64*float64(node)/float64(count))/64
	}
	c := startCampaign(t, mesh)
	c.publish(t, romstream.Case{ID: "rising", Field: field})
	c.await(t, "a label", func(s control.Status) bool { return s.Labels == 1 })
	return c
}

func TestAFineMeshMakesASmallPicture(t *testing.T) {
	for name, size := range map[string][3]int{"rod": {42_000, 1, 1}, "plate": {210, 200, 1}, "block": {10, 60, 70}} {
		t.Run(name, func(t *testing.T) {
			picture := get(t, solvedGrid(t, size[0], size[1], size[2]).url+"/dashboard/mesh").body
			testkit.WantText(t, picture, "42,000 nodes", "data:image/", "From 900 to 901.")
			if len(picture) > 400_000 || strings.Contains(picture, "NaN,") {
				t.Errorf("the pictures have %d bytes, or a mark is misplaced", len(picture))
			}
		})
	}
}

// BenchmarkReport draws the whole page, of which the mesh is most of the work.
func BenchmarkReport(b *testing.B) {
	for _, size := range [][3]int{{7, 10, 10}, {10, 60, 70}, {50, 100, 200}} {
		b.Run(fmt.Sprint(size[0]*size[1]*size[2], "-nodes"), func(b *testing.B) {
			c := solvedGrid(b, size[0], size[1], size[2])
			for b.Loop() {
				page := testkit.Must(dashboard.Report(b.Context(), c.Learner, "", time.Now()))(b)
				b.ReportMetric(float64(len(page))/1000, "kB")
			}
		})
	}
}
