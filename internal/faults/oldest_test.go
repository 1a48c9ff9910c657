//go:build linux

package faults

import (
	"fmt"
	"os"
	"testing"

	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

// oldestBroker is a nats-server of the oldest line that is accepted, which mends no lost tail by itself. .ci/run builds it.
const oldestBroker = "nats-server-2.11"

func TestEveryQueueOutlivesItsTailOnTheOldestBroker(t *testing.T) {
	testkit.Long(t)
	program, binary := testkit.Tool(t, oldestBroker), build(t, nil)
	for _, restarted := range []bool{false, true} {
		t.Run(fmt.Sprint("service restarted ", restarted), func(t *testing.T) {
			t.Parallel()
			loseAllTails(t, program, binary, restarted)
		})
	}
}

func loseAllTails(t *testing.T, program, binary string, restarted bool) {
	dir := t.TempDir()
	address := testkit.FreeAddress(t)
	ctx := testkit.Context(t)
	testkit.Check(t, os.WriteFile(dir+"/nats.conf", fmt.Appendf(nil, "listen: %s\njetstream { store_dir: %q }", address, dir), 0o644))
	broker := launchBroker(t, program, dir+"/nats.conf")
	server := launch(t, dir+"/serve.log", binary, "serve", "--nats", address, "--dir", dir+"/d", "--mesh", writeToyMesh(t, dir), "--http", "", "--backlog", "16",
		"--solver", solverLine(t, dir+"/solves.log", dir+"/hold"), "--workers", "2")
	server.startServing(t)
	client := testkit.Must(producers.Connect(producers.Options{URL: address}))(t)
	defer client.Close()
	testkit.Must(client.Nodes(ctx))(t)
	// All are in the bootstrap, and so pass through every queue but the readings'. The solver fails on toy-5.
	const first = 6
	solved, refused := 0, 0
	solve := func(count int) {
		for _, c := range testkit.ToyCases(first+solved, first+solved+count) {
			testkit.Check(t, client.Publish(ctx, c))
			c.ID, c.Field = "short-"+c.ID, c.Field[1:]
			testkit.Check(t, client.Publish(ctx, c))
		}
		solved += count
		refused += count
		testkit.Await(t, fmt.Sprint(solved, " labels and refusals"), func() bool {
			status, err := service.Status(ctx, "", streams.Options{URL: address})
			return err == nil && status.Labels == solved && status.Refused == refused
		})
	}
	solve(1)
	var folders []string
	for _, name := range streamNames {
		folders = append(folders, dir+"/jetstream/$G/streams/ROMSTREAM_default_"+name+"/msgs")
	}
	synced := copyPaused(t, []*process{broker}, folders)
	solve(5)
	testkit.Check(t, broker.running.Process.Signal(os.Interrupt)) // its consumers reach the disk
	testkit.Check(t, broker.running.Wait())
	if restarted {
		server.kill()
	}
	putBack(t, synced, folders)
	broker.start(t)
	if restarted {
		server.startServing(t)
	}
	solve(3)
	for _, queue := range []string{"fields", "offers", "jobs", "results", "ledger entries", "refusals"} {
		testkit.Await(t, "word of the "+queue, func() bool { return server.count(`"level":"warn","queue":"`+queue+`"`) > 0 })
	}
	solves := (&cluster{dir: dir}).solves()
	for id, times := range solves["done"] {
		if times > 1 {
			t.Errorf("%s was bought %d times", id, times)
		}
	}
}
