//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/testkit"
)

const (
	bootstrap   = 20
	budgetShare = 0.25
	jobLease    = 10 * time.Second
)

// cluster is three broker nodes and each role in processes of its own, all on loopback.
type cluster struct {
	t                              *testing.T
	dir, url                       string
	brokers, classifiers, labelers []*process
	learner                        *process
	js                             jetstream.JetStream
	// patient is a labeler whose solves last while the file holdPath exists.
	patient  *process
	holdPath string
	// overheard holds the answers that went by while a tail was about to be lost.
	overheard chan *nats.Msg
}

func freePorts(t *testing.T, count int) (addresses []string) {
	for range count {
		addresses = append(addresses, testkit.FreeAddress(t))
	}
	return addresses
}

func startCluster(t *testing.T, binary string, learnerFlags ...string) *cluster {
	c, ports := &cluster{t: t, dir: t.TempDir()}, freePorts(t, 6)
	c.holdPath = c.dir + "/hold"
	c.overheard = make(chan *nats.Msg, 1<<16)
	if *keep != "" {
		t.Cleanup(func() { output(t, c.dir, nil, "sh", "-c", `mkdir -p "$0" && cp *.log "$0"`, *keep) })
	}
	c.url = "nats://" + strings.Join(ports[:3], ",nats://")
	for node := range 3 {
		config := fmt.Sprintf("%s/node%d.conf", c.dir, node)
		testkit.Check(t, os.WriteFile(config, fmt.Appendf(nil, `server_name: node%d
listen: %s
jetstream { store_dir: "%s/node%[1]d", sync_interval: always }
cluster { name: faults, listen: %[4]s, routes: ["nats://%s"] }
`, node, ports[node], c.dir, ports[3+node], strings.Join(ports[3:], `", "nats://`)), 0o644))
		c.brokers = append(c.brokers, launchBroker(t, *brokerProgram, config))
	}
	conn := testkit.Must(nats.Connect(c.url, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond)))(t)
	t.Cleanup(conn.Close)
	c.js = testkit.Must(jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second)))(t)
	testkit.Await(t, "the cluster", func() bool {
		_, err := c.js.AccountInfo(context.Background())
		return err == nil
	})
	role := func(name, role string, flags ...string) *process { return c.launchRole(binary, name, role, flags...) }
	c.learner = role("learner", "learner", append(learnerFlags, "--dir", c.dir+"/learner", "--mesh", writeToyMesh(t, c.dir), "--replicas", "3", "--backlog", "16", "--ledger-window", fmt.Sprint(*window),
		"--classes", "3", "--bootstrap", fmt.Sprint(bootstrap), "--budget", fmt.Sprint(budgetShare), "--audit-share", "0.7", "--job-lease", jobLease.String(), "--method", *method)...)
	for i := range 2 {
		c.classifiers = append(c.classifiers, role(fmt.Sprint("classifier", i), "classifier"))
		c.labelers = append(c.labelers, role(fmt.Sprint("labeler", i), "labeler", "--dir", fmt.Sprint(c.dir, "/labeler", i),
			"--solver", solverLine(t, c.dir+"/solves.log", ""), "--solver-timeout", "5s", "--workers", "2"))
	}
	c.patient = role("patient", "labeler", "--dir", c.dir+"/patient", "--solver", solverLine(t, c.dir+"/solves.log", c.holdPath))
	return c
}

func (c *cluster) launchRole(binary, name, role string, flags ...string) *process {
	p := launch(c.t, c.dir+"/"+name+".log", slices.Concat([]string{binary, "serve", "--log-level", "debug", "--nats", c.url, "--http", "", "--roles", role}, flags)...)
	p.startServing(c.t)
	return p
}

// launchBroker starts a nats-server, which is this module's if no program is named.
func launchBroker(t *testing.T, program, config string) *process {
	if program != "" {
		return launch(t, config+".log", program, "-c", config)
	}
	return launch(t, config+".log", testkit.Must(os.Executable())(t), "broker", config)
}

// publish repeats a message until the broker has acknowledged it.
func (c *cluster) publish(subject, id string, body []byte) {
	testkit.Await(c.t, "an acknowledgement on "+subject, func() bool {
		_, err := c.js.PublishMsg(context.Background(), &nats.Msg{Subject: "romstream.default." + subject, Header: nats.Header{"Romstream-Case": {id}}, Data: body})
		return err == nil
	})
}

// info waits until a stream has a leader, with both other nodes up to date.
func (c *cluster) info(name string) (info *jetstream.StreamInfo) {
	testkit.Await(c.t, "the replicas of "+name, func() bool {
		stream, err := c.js.Stream(context.Background(), "ROMSTREAM_default_"+name)
		if err != nil {
			return false
		}
		info = stream.CachedInfo()
		return info.Cluster != nil && info.Cluster.Leader != "" && len(info.Cluster.Replicas) == 2 &&
			!slices.ContainsFunc(info.Cluster.Replicas, func(peer *jetstream.PeerInfo) bool { return !peer.Current })
	})
	return info
}

func (c *cluster) leaderOf(stream string) *process {
	var node int
	if _, err := fmt.Sscanf(c.info(stream).Cluster.Leader, "node%d", &node); err != nil {
		c.t.Fatal(errors.Join(errors.New("the leader has an unknown name"), err))
	}
	return c.brokers[node]
}

// logQueuesIfFailed shows where work is stuck.
func (c *cluster) logQueuesIfFailed() {
	if !c.t.Failed() {
		return
	}
	for info := range c.js.ListStreams(context.Background()).Info() {
		c.t.Logf("%s: %d messages, from %d to %d", info.Config.Name, info.State.Msgs, info.State.FirstSeq, info.State.LastSeq)
		if stream, err := c.js.Stream(context.Background(), info.Config.Name); err == nil {
			for q := range stream.ListConsumers(context.Background()).Info() {
				c.t.Logf("  %s: %d wait, %d in hand, delivered to %d, acknowledged to %d", q.Name, q.NumPending, q.NumAckPending, q.Delivered.Stream, q.AckFloor.Stream)
			}
		}
	}
}
