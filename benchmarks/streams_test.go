package benchmarks

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

// BenchmarkHugeField passes one field of ten million nodes through the stream.
func BenchmarkHugeField(b *testing.B) {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: b.TempDir(), Listen: "127.0.0.1:0"}))(b)
	defer broker.Close()
	campaign := testkit.Must(streams.Connect(streams.Options{URL: broker.URL()}))(b)
	defer campaign.Close()
	testkit.Check(b, campaign.Provision(b.Context(), streams.Layout{}))
	field := make(romstream.Field, 10_000_000)
	for node := range field {
		field[node] = float64(node % 1500)
	}
	for b.Loop() {
		ctx, cancel := context.WithCancel(b.Context())
		testkit.Check(b, campaign.PublishField(ctx, romstream.Case{ID: "huge", Field: field}))
		campaign.ConsumeFields(ctx, len(field), func(_ context.Context, arrivals []streams.Arrival) error {
			cancel()
			if !slices.Equal(arrivals[0].Values.Field(), field) {
				b.Errorf("the field changed on its way: %v", arrivals[0].Fault)
			}
			return nil
		})
	}
}

// sleeper is a solver that takes a fixed time and no processor.
type sleeper struct{ finished chan<- struct{} }

func (s sleeper) Solve(_ context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	time.Sleep(time.Second)
	s.finished <- struct{}{}
	return romstream.Label{Snapshots: testkit.ToySolve(job.Case.Field)}, nil
}

// BenchmarkLabelers times a bootstrap of 48 one-second solves with one labeler and with eight, each on a connection
// and a folder of its own, until the store has all labels.
func BenchmarkLabelers(b *testing.B) {
	const jobs = 48
	overSeeds(b, func(_ int, f figures) {
		seconds := map[int]float64{}
		for _, labelers := range []int{1, 8} {
			config := service.Config{
				Dir: b.TempDir(), Roles: service.AllRoles, Listen: "127.0.0.1:0", Mesh: testkit.ToyMesh(),
				Adjust: func(s *consumers.Settings) { s.Policy.Bootstrap = jobs },
			}
			all, finished := []*service.Service{testkit.Must(service.Start(b.Context(), config))(b)}, make(chan struct{}, jobs)
			for range labelers {
				config.Dir = b.TempDir()
				config.Roles = []service.Role{service.Labeler}
				config.Connection.URL = all[0].URL
				config.Solver = sleeper{finished}
				all = append(all, testkit.Must(service.Start(b.Context(), config))(b))
			}
			seconds[labelers] = timed(func() {
				for _, c := range testkit.ToyCases(0, jobs) {
					testkit.Check(b, all[0].Campaign.PublishField(b.Context(), c))
				}
				for range jobs {
					<-finished
				}
				testkit.Await(b, "the labels", func() bool { return testkit.Must(all[0].Status())(b).Labels == jobs })
			})
			for _, s := range slices.Backward(all) {
				testkit.Check(b, s.Stop(b.Context()))
			}
		}
		f.add("speed-up", seconds[1]/seconds[8])
	})
}
