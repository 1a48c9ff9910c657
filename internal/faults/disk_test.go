//go:build linux

package faults

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

func fill(t *testing.T, path string, spare int64) {
	var stat syscall.Statfs_t
	testkit.Check(t, syscall.Statfs(filepath.Dir(path), &stat))
	file := testkit.Must(os.Create(path))(t)
	size := int64(stat.Bavail)*stat.Bsize - max(spare, 8<<20)
	testkit.Check(t, syscall.Fallocate(int(file.Fd()), 0, 0, size))
	for err := error(nil); spare == 0 && err == nil; size += 4096 {
		_, err = file.WriteAt(make([]byte, 4096), size)
	}
	testkit.Check(t, file.Close())
}

// The disk is filled down to its reserve, and then to the last byte.
func TestAFullDiskPushesBackAndWorkResumes(t *testing.T) {
	testkit.Long(t)
	dir, logs := t.TempDir(), t.TempDir()
	if err := syscall.Mount("romstream-test", dir, "tmpfs", 0, "size=200m"); err != nil {
		t.Skip("this test needs the right to mount a small file system:", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	server := launch(t, logs+"/serve.log", build(t, nil), "serve", "--dir", dir+"/d", "--mesh", writeToyMesh(t, logs), "--listen", "127.0.0.1:0", "--http", "",
		"--solver", solverLine(t, logs+"/solves.log", ""), "--solver-timeout", "2s", "--workers", "2", "--classes", "3", "--bootstrap", "12")
	testkit.Await(t, "the service", func() bool { return server.count(`"message":"serving"`) > 0 })
	url, ctx := regexp.MustCompile(`nats://[0-9.:]+`).FindString(server.logged()), testkit.Context(t)
	client := testkit.Must(producers.Connect(producers.Options{URL: url}))(t)
	defer client.Close()
	conn := testkit.Must(nats.Connect(url))(t)
	defer conn.Close()
	defer (&cluster{t: t, js: testkit.Must(jetstream.New(conn))(t)}).logQueuesIfFailed()
	batch, sent := testkit.Must(client.NewBatch(ctx))(t), 0
	defer batch.Close()
	publish := func(count int) {
		for ; count > 0; count, sent = count-1, sent+1 {
			testkit.Check(t, batch.Publish(ctx, testkit.ToyCase(sent)))
		}
	}
	for round, spare := range []int64{8 << 20, 0} {
		publish(40) // their solves are under way
		fill(t, dir+"/balloon", spare)
		testkit.Await(t, "the service to notice", func() bool { return server.count("no more fields are taken") > round })
		brief, cancel := context.WithTimeout(ctx, time.Second)
		err := client.Publish(brief, testkit.ToyCase(sent))
		// With no byte free, a small field may still fit into a block that the broker has begun.
		cancel()
		if spare > 0 && !errors.Is(err, streams.ErrFull) {
			t.Errorf("with %d bytes free, publishing gave %v", spare, err)
		}
		testkit.Check(t, os.Remove(dir+"/balloon"))
		publish(10)
		testkit.Must(batch.Wait(ctx))(t)
	}
	testkit.WantText(t, server.logged(), "the disk is full", "make room")
	testkit.Await(t, "all records and labels", func() bool {
		status, err := service.Status(ctx, "", streams.Options{URL: url})
		done := (&cluster{dir: logs}).solves()["done"]
		return err == nil && status.Cases == sent && status.Queued == 0 && status.Labels == len(done)
	})
	for id, times := range (&cluster{dir: logs}).solves()["done"] {
		if times > 1 {
			t.Errorf("%s was bought %d times", id, times)
		}
	}
	server.stop(t)
	output(t, dir, nil, server.words[0], "verify", "--dir", "d")
}
