package benchmarks

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/demo"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
	"github.com/romstream/romstream/streams"
)

// load publishes a few hundred distinct fields under ever new ids, as a producer in another process would: each is
// encoded once, outside the measurement.
type load struct {
	mesh   romstream.Mesh
	stream *sim.Stream
	solver demo.Solver
	bodies [][]byte
	sent   int
}

func newLoad(b *testing.B, nodes int) *load {
	blade := testkit.Must(sim.NewBlade(nodes))(b)
	l := &load{mesh: blade.Mesh(), stream: testkit.Must(blade.Stream(sim.DefaultScenario()))(b)}
	l.solver.Blade = testkit.Must(blade.Solver(sim.DefaultPhysics()))(b)
	for i := range 701 {
		l.bodies = append(l.bodies, npy.Encode(l.stream.Field(1000+i)))
	}
	return l
}

// measure publishes count fields with a stock client, at most window of them unanswered, and at the given pace if
// that is above 0. It returns the rate, until the curator has recorded them all, and the 99th percentile of the seconds
// from publishing to the answer.
func (l *load) measure(b *testing.B, url string, count int, pace float64) (rate, slowest float64) {
	const window = 256
	conn := testkit.Must(nats.Connect(url))(b)
	defer conn.Close()
	campaign := testkit.Must(streams.Connect(streams.Options{URL: url}))(b)
	defer campaign.Close()
	js := testkit.Must(jetstream.New(conn))(b)
	var sentAt sync.Map
	var delays []float64
	room := make(chan struct{}, window)
	defer testkit.Must(campaign.FollowAnswers(b.Context(), func(answer streams.Answer) {
		if at, found := sentAt.LoadAndDelete(answer.Case()); found {
			delays = append(delays, time.Since(at.(time.Time)).Seconds())
			<-room
		}
	}))(b)()
	start := time.Now()
	for i := range count {
		if pace > 0 {
			time.Sleep(time.Until(start.Add(time.Duration(float64(i) / pace * float64(time.Second)))))
		}
		room <- struct{}{}
		l.sent++
		id := fmt.Sprint("load-", l.sent)
		sentAt.Store(id, time.Now())
		testkit.Must(js.PublishMsgAsync(&nats.Msg{Subject: "romstream.default.fields", Header: nats.Header{"Romstream-Case": {id}}, Data: l.bodies[l.sent%len(l.bodies)]}))(b)
	}
	for range window {
		room <- struct{}{}
	}
	testkit.Await(b, "the curator", func() bool { return testkit.Must(campaign.Digested(b.Context()))(b) })
	slices.Sort(delays)
	return float64(count) / time.Since(start).Seconds(), delays[len(delays)*99/100]
}

// teach leaves a campaign in dir with a model of 200 labels and the default budget.
func (l *load) teach(b *testing.B, dir string) {
	s := testkit.Must(service.Start(b.Context(), service.Config{
		Dir: dir, Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Second, Mesh: l.mesh, Paced: true, Solver: l.solver, Workers: 2,
		Adjust: func(s *consumers.Settings) { s.Policy.Bootstrap = 200 },
	}))(b)
	testkit.Check(b, s.Feed(b.Context(), demo.Cases{Stream: l.stream, To: 200}, false))
	testkit.Check(b, s.Stop(b.Context()))
}

// serve starts the service on such a campaign, with no labeler.
func (l *load) serve(b *testing.B, dir string, syncEvery time.Duration) *service.Service {
	l.teach(b, dir)
	s := testkit.Must(service.Start(b.Context(), service.Config{Dir: dir, Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: syncEvery}))(b)
	b.Cleanup(func() { testkit.Check(b, s.Stop(context.Background())) })
	return s
}

// offeredShare is the share of the load that a service passes to its curator.
func (l *load) offeredShare(b *testing.B, s *service.Service) (share float64) {
	for i, body := range l.bodies {
		field := testkit.Must(npy.DecodeRows(body))(b)[0]
		answer := s.Learner.Model().PredictFields(romstream.Case{ID: fmt.Sprint(i), Field: field})[0].Recommendation
		share += one(s.Learner.Settings.Policy.Assess(answer).Reason != "") / float64(len(l.bodies))
	}
	return share
}

// BenchmarkService sets the service beside the relay, on fields of 42,000 nodes, in turns.
func BenchmarkService(b *testing.B) {
	l := newLoad(b, sim.DefaultNodes)
	for name, syncEvery := range map[string]time.Duration{"always": 0, "interval": time.Second} {
		b.Run(name, func(b *testing.B) {
			s := l.serve(b, b.TempDir(), syncEvery)
			offered, data := l.offeredShare(b, s), testkit.Must(s.Learner.Data())(b)
			relay, innerRelay := startRelay(b, syncEvery, offered, false), startRelay(b, syncEvery, offered, true)
			overSeeds(b, func(seed int, f figures) {
				count := 2000
				if syncEvery > 0 {
					count = 5000
				}
				relayed, _ := l.measure(b, relay, count, 0)
				served, _ := l.measure(b, s.URL, count, 0)
				relayedWithin, _ := l.measure(b, innerRelay, count, 0)
				ctx, cancel := context.WithCancel(b.Context())
				var trainer sync.WaitGroup
				trainer.Go(func() {
					for ctx.Err() == nil {
						_, _ = recommender.Train(ctx, data, settingsFor(recommender.Auto, seed), nil)
					}
				})
				training, _ := l.measure(b, s.URL, count, 0)
				cancel()
				trainer.Wait()
				_, relayDelay := l.measure(b, relay, count/3, served/10)
				_, delay := l.measure(b, s.URL, count/3, served/10)
				f.add("cases/s", served)
				f.add("served/relayed", served/relayed)
				f.add("served/relayed-in-process", served/relayedWithin)
				f.add("training/served", training/served)
				f.add("p99-ms", 1000*delay)
				f.add("p99/relay", delay/relayDelay)
			})
		})
	}
}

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
			if cancel(); !slices.Equal(arrivals[0].Values.Field(), field) {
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
				config.Dir, config.Roles, config.Connection.URL, config.Solver = b.TempDir(), []service.Role{service.Labeler}, all[0].URL, sleeper{finished}
				all = append(all, testkit.Must(service.Start(b.Context(), config))(b))
			}
			seconds[labelers] = timed(func() {
				for _, c := range testkit.ToyCases(0, jobs) {
					testkit.Check(b, all[0].Campaign.PublishField(b.Context(), c))
				}
				for range jobs {
					<-finished
				}
				testkit.Await(b, "the labels", func() bool { return testkit.Must(all[0].Learner.Status())(b).Labels == jobs })
			})
			for _, s := range slices.Backward(all) {
				testkit.Check(b, s.Stop(b.Context()))
			}
		}
		f.add("speed-up", seconds[1]/seconds[8])
	})
}
