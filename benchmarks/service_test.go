//go:build linux

package benchmarks

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
	"github.com/romstream/romstream/streams"
)

// offeredShare is the share of the load that a service with this model passes to its curator.
func (l *load) offeredShare(b *testing.B, model *recommender.Model) (share float64) {
	for i, body := range l.bodies {
		answer := model.PredictFields(romstream.Case{ID: fmt.Sprint(i), Field: testkit.Must(npy.DecodeRows(body))(b)[0]})[0].Recommendation
		share += one(consumers.DefaultSettings().Policy.Assess(answer).Reason != "") / float64(len(l.bodies))
	}
	return share
}

// retraining has the service train its whole model anew, again and again, while work runs.
func retraining(b *testing.B, campaign *streams.Campaign, medoids []string, work func()) {
	var done atomic.Bool
	var trainer sync.WaitGroup
	trainer.Go(func() {
		for !done.Load() {
			if _, err := control.RebuildDictionary.Ask(b.Context(), campaign, control.Rebuilding{Medoids: medoids}); err != nil {
				b.Error(err)
				return
			}
		}
	})
	work()
	done.Store(true)
	trainer.Wait()
}

// BenchmarkService sets the service beside the relays, each in a process of its own, on fields of 42,000 nodes, in turns.
func BenchmarkService(b *testing.B) {
	l := newLoad(b, sim.DefaultNodes)
	for _, mode := range []struct {
		sync  string
		every time.Duration
		count int
	}{{"always", 0, 1500}, {"interval", time.Second, 5000}} {
		b.Run(mode.sync, func(b *testing.B) {
			url, _ := l.serve(b, b.TempDir(), mode.sync)
			campaign := testkit.Must(streams.Connect(streams.Options{URL: url}))(b)
			defer campaign.Close()
			release, _, err := campaign.CurrentRelease(b.Context())
			testkit.Check(b, err)
			model := testkit.Must(recommender.Decode(release.Model))(b)
			offered := l.offeredShare(b, model)
			relay := startRelay(b, relaySettings{SyncEvery: mode.every, Offered: offered})
			innerRelay := startRelay(b, relaySettings{SyncEvery: mode.every, Offered: offered, InProcess: true})
			overSeeds(b, func(_ int, f figures) {
				relayed, _ := l.measure(b, relay, mode.count, 0)
				served, _ := l.measure(b, url, mode.count, 0)
				relayedWithin, _ := l.measure(b, innerRelay, mode.count, 0)
				_, relayDelay := l.measure(b, relay, mode.count/3, served/10)
				_, delay := l.measure(b, url, mode.count/3, served/10)
				retraining(b, campaign, model.Medoids, func() {
					training, _ := l.measure(b, url, mode.count, 0)
					f.add("training/served", training/served)
				})
				f.add("cases/s", served)
				f.add("served/relayed", served/relayed)
				f.add("served/relayed-in-process", served/relayedWithin)
				f.add("p99-ms", 1000*delay)
				f.add("p99/relay", delay/relayDelay)
			})
		})
	}
}
