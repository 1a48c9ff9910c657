//go:build linux

package benchmarks

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
	"github.com/romstream/romstream/state"
)

// monitorState is that of a campaign on the built-in blade, after 4,000 cases.
func monitorState(b *testing.B) []byte {
	campaign := simulated(b, "month", sim.DefaultScenario(), sim.DefaultPhysics(), 4000)
	config := service.Config{
		Dir: b.TempDir(), Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: campaign.mesh,
		Solver: campaign, Workers: 2, Paced: true, Adjust: func(s *consumers.Settings) { s.Policy.Share = 0.005 },
	}
	s := testkit.Must(service.Start(b.Context(), config))(b)
	testkit.Must(s.Run(b.Context(), campaign.cases))(b)
	testkit.Check(b, s.Stop(context.Background()))
	store := testkit.Must(state.Open(config.Dir+"/store", zerolog.Nop()))(b)
	defer func() { testkit.Check(b, store.Close()) }()
	return testkit.Must(store.Monitor())(b)
}

// BenchmarkQuietMonth gives a store what a twin with a case every 30 s gives it in 30 days: a record for each case,
// the monitor's state, and a compaction every 10 minutes. The monitor saves its state after 100 such cases. The
// baseline saves it after each, which is what a busy stream costs in the same time.
func BenchmarkQuietMonth(b *testing.B) {
	const cases, casesPerCompaction = 30 * 24 * 120, 20
	monitor := monitorState(b)
	for _, casesPerSave := range []int{100, 1} {
		b.Run(fmt.Sprint("cases-per-save=", casesPerSave), func(b *testing.B) {
			for b.Loop() {
				dir := b.TempDir()
				store := testkit.Must(state.Open(dir, zerolog.Nop()))(b)
				peak := 0.0
				for i := range cases {
					id := fmt.Sprint("twin-", i)
					change := state.Change{Cases: []state.Case{{ID: id, Stage: state.Answered, Guess: &romstream.Recommendation{Case: id, Class: "0"}}}}
					if i%casesPerSave == 0 {
						change.Monitor = monitor
					}
					testkit.Check(b, store.Commit(change))
					if i%casesPerCompaction == 0 {
						store.Compact()
					}
					if i%200 == 199 {
						peak = max(peak, folderMegabytes(b, dir))
					}
				}
				b.ReportMetric(float64(len(monitor))/1e3, "state-KB")
				b.ReportMetric(float64(cases/casesPerSave*len(monitor))/1e6, "state-written-MB")
				b.ReportMetric(peak, "peak-disk-MB")
				testkit.Check(b, store.Close())
			}
		})
	}
}
