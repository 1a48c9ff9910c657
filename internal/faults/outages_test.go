//go:build linux

package faults

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/romstream/romstream/internal/testkit"
)

// solvesAfterFault gives each idle worker a turn.
const solvesAfterFault = 4

func (s *storm) killInMidSolve() {
	labeler := s.pick(s.labelers)
	before := labeler.count(`"message":"solving"`)
	s.streamUntil("a solve", func() bool { return labeler.count(`"message":"solving"`) > before })
	s.killAndRestart(labeler)
}

// holdSolve returns once the patient labeler is in a solve, which lasts until release is called.
func (s *storm) holdSolve() (release func()) {
	before := len(s.solves()["held"])
	testkit.Check(s.t, os.WriteFile(s.holdPath, nil, 0o644))
	s.streamUntil("a long solve", func() bool { return len(s.solves()["held"]) > before })
	return func() { testkit.Check(s.t, os.Remove(s.holdPath)) }
}

// streamUntilSolved keeps cases coming until the other labelers have finished some more, and so have been offered
// whatever the broker hands out again.
func (s *storm) streamUntilSolved(more int) {
	want := len(s.solves()["done"]) + more
	s.streamUntil("more solves", func() bool { return len(s.solves()["done"]) >= want })
}

func (s *storm) awaitReplicas() {
	for _, name := range slices.Concat(streamNames, reducedStreams) {
		s.info(name)
	}
}

// restartBesideBusy has the curator withdraw a job that was taken over, and so never acknowledged, while an older one runs.
func (s *storm) restartBesideBusy() {
	defer s.holdSolve()()
	s.killInMidSolve()
	s.streamUntilSolved(solvesAfterFault)
}

func (s *storm) longOutage() {
	defer s.holdSolve()()
	for _, broker := range s.brokers {
		broker.kill()
	}
	time.Sleep(jobLease + time.Second) // the fault's length
	for _, broker := range s.brokers {
		broker.start(s.t)
	}
	s.awaitReplicas()
	s.streamUntilSolved(solvesAfterFault)
}

// loseTails is a power cut of all brokers that had not synced some streams: their messages and Raft logs go back in
// time, and their consumers' do not. As the manual asks, the producer then sends the cases of that time again.
func (s *storm) loseTails() {
	s.awaitDigested()
	var folders []string
	for _, i := range s.rng.Perm(len(s.fragile))[:1+s.rng.IntN(min(3, len(s.fragile)))] {
		s.t.Log("  of", s.fragile[i])
		folders = append(folders, s.foldersOf(s.fragile[i])...)
	}
	answers := testkit.Must(s.js.Conn().ChanSubscribe("romstream.default.recommendations", s.overheard))(s.t)
	testkit.Check(s.t, s.js.Conn().Flush())
	synced := copyPaused(s.t, s.brokers, folders)
	first := s.sent
	defer s.holdSolve()()
	s.stream(casesPerFault / 4)
	for _, broker := range s.brokers {
		broker.kill()
	}
	testkit.Check(s.t, answers.Unsubscribe())
	putBack(s.t, synced, folders)
	for _, broker := range s.brokers {
		broker.start(s.t)
	}
	// New cases first, and as soon as they are taken, since they get the sequence numbers that the consumers count as
	// done. They go through the Go client, which waits until the queue is mended.
	last := s.sent
	s.sent += casesPerFault / 4
	for _, c := range append(testkit.ToyCases(last, s.sent), testkit.ToyCases(first, last)...) {
		testkit.Check(s.t, s.client.Publish(testkit.Context(s.t), c))
	}
	s.awaitReplicas()
	s.streamUntilSolved(solvesAfterFault)
}

// foldersOf lists where the nodes keep a stream's messages and its Raft log.
func (s *storm) foldersOf(stream string) (folders []string) {
	group := s.info(stream).Cluster.RaftGroup
	for node := range s.brokers {
		root := fmt.Sprintf("%s/node%d/jetstream", s.dir, node)
		folders = append(folders, root+"/$G/streams/ROMSTREAM_default_"+stream+"/msgs", root+"/$SYS/_js_/"+group)
	}
	return folders
}

// copyPaused copies folders while the brokers stand still, and returns the copies.
func copyPaused(t *testing.T, brokers []*process, folders []string) (copies []string) {
	for _, broker := range brokers {
		broker.freeze(t)
	}
	dir := t.TempDir()
	for i, folder := range folders {
		copies = append(copies, fmt.Sprint(dir, "/", i))
		testkit.Check(t, os.CopyFS(copies[i], os.DirFS(folder)))
	}
	for _, broker := range brokers {
		testkit.Check(t, broker.running.Process.Signal(syscall.SIGCONT))
	}
	return copies
}

func putBack(t *testing.T, copies, folders []string) {
	for i, folder := range folders {
		testkit.Check(t, os.RemoveAll(folder))
		testkit.Check(t, os.Rename(copies[i], folder))
	}
}
