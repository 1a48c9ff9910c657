//go:build linux

package benchmarks

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/demo"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
	"github.com/romstream/romstream/streams"
)

// load publishes a few hundred distinct fields under ever new ids. Each is encoded once,
// outside the measurement.
type load struct {
	binary string
	mesh   romstream.Mesh
	stream *sim.Stream
	solver demo.Solver
	bodies [][]byte
	sent   int
}

func newLoad(b *testing.B, nodes int) *load {
	blade := testkit.Must(sim.NewBlade(nodes))(b)
	l := &load{binary: build(b), mesh: blade.Mesh(), stream: testkit.Must(blade.Stream(sim.DefaultScenario()))(b)}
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

// serve starts `romstream serve` on such a campaign, with no labeler.
func (l *load) serve(b *testing.B, dir, sync string) (url string, process *os.Process) {
	l.teach(b, dir)
	serve := exec.CommandContext(b.Context(), l.binary, "serve", "--dir", dir, "--listen", "127.0.0.1:0", "--http", "", "--sync", sync)
	testkit.Check(b, serve.Start())
	b.Cleanup(func() { _ = serve.Wait() }) // the context has killed it
	testkit.Await(b, "the service", func() bool {
		address, _ := durable.ReadJSON[struct{ URL string }](dir + "/address.json")
		url = address.URL
		return url != ""
	})
	return url, serve.Process
}
