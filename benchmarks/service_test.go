package benchmarks

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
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
// that is above 0. It returns the rate and the 99th percentile of the seconds from publishing to the answer.
func (l *load) measure(b *testing.B, url string, count int, pace float64) (rate, slowest float64) {
	const window = 64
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
	slices.Sort(delays)
	return float64(count) / time.Since(start).Seconds(), delays[len(delays)*99/100]
}

// serve starts the service with a model of 200 labels and the default budget, and no labeler.
func (l *load) serve(b *testing.B, dir string, sync time.Duration) *service.Service {
	config := service.Config{
		Dir: dir, Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: sync, Mesh: l.mesh, Paced: true, Solver: l.solver, Workers: 2,
		Adjust: func(s *consumers.Settings) { s.Policy.Bootstrap = 200 },
	}
	s := testkit.Must(service.Start(b.Context(), config))(b)
	testkit.Check(b, s.Feed(b.Context(), demo.Cases{Stream: l.stream, To: 200}, false))
	testkit.Check(b, s.Stop(b.Context()))
	config.Paced, config.Solver = false, nil
	s = testkit.Must(service.Start(b.Context(), config))(b)
	b.Cleanup(func() { testkit.Check(b, s.Stop(context.Background())) })
	return s
}

// relay moves the service's messages through the same streams, with a fixed answer and no store. It offers the same
// share of the fields to a curator that only acknowledges.
func (l *load) relay(b *testing.B, syncEvery time.Duration, offered float64) string {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: b.TempDir(), Listen: "127.0.0.1:0", SyncInterval: syncEvery}))(b)
	campaign := testkit.Must(streams.Connect(streams.Options{URL: broker.URL()}))(b)
	testkit.Check(b, campaign.Provision(b.Context(), streams.Layout{}))
	ctx, cancel := context.WithCancel(context.Background())
	var roles sync.WaitGroup
	probes, owed := npy.Encode(make([]float64, 128)), 0.0
	roles.Go(func() {
		campaign.ConsumeFields(ctx, len(l.mesh.Points), func(ctx context.Context, arrivals []streams.Arrival) error {
			var entries []streams.Entry
			var answers []streams.Answer
			var offers []streams.Offer
			for _, a := range arrivals {
				answer := &romstream.Recommendation{Case: a.Case.ID, Class: "0", Source: romstream.SourceModel, Plausible: []string{"0"}}
				entry := streams.Entry{Case: a.Case.ID, Digest: a.Digest, Arrived: a.Time, Answer: answer, Probes: probes}
				if owed += offered; owed >= 1 {
					owed, offers = owed-1, append(offers, streams.Offer{Entry: entry, Field: a.Case.Field})
				}
				entries, answers = append(entries, entry), append(answers, streams.Answer{Digest: a.Digest, Recommendation: answer})
			}
			_, err := campaign.Register(ctx, entries)
			return errors.Join(err, campaign.PublishAnswers(ctx, answers), campaign.PublishOffers(ctx, offers))
		})
	})
	roles.Go(func() { campaign.ConsumeLedger(ctx, func(context.Context, []streams.Entry) error { return nil }) })
	roles.Go(func() {
		campaign.ConsumeOffers(ctx, len(l.mesh.Points), func(context.Context, []streams.Offer) error { return nil })
	})
	b.Cleanup(func() {
		cancel()
		roles.Wait()
		campaign.Close()
		broker.Close()
	})
	return broker.URL()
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
			relay, data := l.relay(b, syncEvery, l.offeredShare(b, s)), testkit.Must(s.Learner.Data())(b)
			overSeeds(b, func(seed int, f figures) {
				const count = 2000
				relayed, _ := l.measure(b, relay, count, 0)
				served, _ := l.measure(b, s.URL, count, 0)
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
				_, relayDelay := l.measure(b, relay, count/4, served/10)
				_, delay := l.measure(b, s.URL, count/4, served/10)
				f.add("cases/s", served)
				f.add("served/relayed", served/relayed)
				f.add("training/served", training/served)
				f.add("p99-ms", 1000*delay)
				f.add("p99/relay", delay/relayDelay)
			})
		})
	}
}

func folderMegabytes(b *testing.B, dir string) (megabytes float64) {
	// du complains of files that vanish under it, and still prints the sum.
	text, _ := exec.Command(testkit.Tool(b, "du"), "-sk", dir).Output()
	usage, _, _ := strings.Cut(string(text), "\t")
	return testkit.Must(strconv.ParseFloat(usage, 64))(b) / 1024
}

// BenchmarkLongStream follows the heap and the disk over 100,000 fields of 5,000 nodes, which are 2 GB.
func BenchmarkLongStream(b *testing.B) {
	l := newLoad(b, 5000)
	overSeeds(b, func(_ int, f figures) {
		dir := b.TempDir()
		s := l.serve(b, dir, time.Second)
		for step := 1; step <= 5; step++ {
			l.measure(b, s.URL, 20_000, 0)
			var memory runtime.MemStats
			runtime.GC()
			runtime.GC() // the second empties the pools
			runtime.ReadMemStats(&memory)
			f.add(fmt.Sprintf("heap-MB-at-%03dk", 20*step), float64(memory.HeapAlloc)/(1<<20))
			f.add(fmt.Sprintf("disk-MB-at-%03dk", 20*step), folderMegabytes(b, dir))
		}
	})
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
			if cancel(); !slices.Equal(arrivals[0].Case.Field, field) {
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
