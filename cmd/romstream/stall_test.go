//go:build unix

package main

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

func TestAQueueThatStandsStillShowsUntilItMoves(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeToyFiles(t, dir, 3)
	ready := spawn(t, "serve", "--roles", "learner", "--dir", dir+"/d", "--mesh", dir+"/mesh.npy", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0").awaitLog(t, "serving")
	get := func(path string) string {
		response, err := http.Get(ready.HTTP + path)
		testkit.Check(t, err)
		defer func() { _ = response.Body.Close() }()
		return response.Status + " " + string(testkit.Must(io.ReadAll(response.Body))(t))
	}
	call(t, 0, "publish", "--nats", ready.NATS, dir+"/toy.npy")
	testkit.Await(t, "the stall", func() bool { return strings.HasPrefix(get("/readyz"), "503") })
	testkit.WantText(t, get("/readyz"), "no progress in the queue of fields")
	testkit.WantText(t, get("/metrics"), `romstream_stalled{campaign="default"} 1`)
	testkit.WantText(t, call(t, 0, "status", "--nats", ready.NATS).stdout, "STALLED", "3 messages wait", "see that a classifier runs")
	spawn(t, "serve", "--roles", "classifier", "--nats", ready.NATS)
	testkit.Await(t, "the end of the stall", func() bool { return strings.HasPrefix(get("/readyz"), "200") })
}
