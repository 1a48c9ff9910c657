package service

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

var (
	messageSeed  = flag.Uint64("message-seed", 1, "seed of the arbitrary messages")
	messageCount = flag.Int("messages", 300, "arbitrary messages for each subject")
)

// rawClient speaks the protocol itself, since a library refuses to send much that a broker takes.
type rawClient struct {
	t       *testing.T
	conn    net.Conn
	replies *bufio.Reader
	sent    int
}

func dialRaw(t *testing.T, url string) *rawClient {
	conn := testkit.Must(net.Dial("tcp", strings.TrimPrefix(url, "nats://")))(t)
	t.Cleanup(func() { _ = conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(5*time.Minute)))
	testkit.Must(fmt.Fprint(conn, `CONNECT {"verbose":false,"headers":true,"no_responders":true}`+"\r\nSUB _INBOX.raw.* 1\r\n"))(t)
	return &rawClient{t: t, conn: conn, replies: bufio.NewReader(conn)}
}

func (c *rawClient) send(subject, reply string, header, body []byte) {
	testkit.Must(fmt.Fprintf(c.conn, "HPUB romstream.default.%s %s %d %d\r\n%s%s\r\n", subject, reply, len(header), len(header)+len(body), header, body))(c.t)
}

// request returns the reply's headers and body.
func (c *rawClient) request(subject string, header, body []byte) (string, []byte) {
	c.sent++
	inbox := fmt.Sprint("_INBOX.raw.", c.sent)
	c.send(subject, inbox, header, body)
	for {
		words := strings.Fields(testkit.Must(c.replies.ReadString('\n'))(c.t))
		switch words[0] {
		case "PING":
			testkit.Must(fmt.Fprint(c.conn, "PONG\r\n"))(c.t)
		case "MSG", "HMSG":
			content := make([]byte, testkit.Must(strconv.Atoi(words[len(words)-1]))(c.t)+2)
			testkit.Must(io.ReadFull(c.replies, content))(c.t)
			split := 0
			if words[0] == "HMSG" {
				split = testkit.Must(strconv.Atoi(words[len(words)-2]))(c.t)
			}
			if words[1] == inbox {
				return string(content[:split]), content[split : len(content)-2]
			}
		}
	}
}

// store returns the message's sequence, or 0 if the broker does not take it.
func (c *rawClient) store(subject string, header, body []byte) uint64 {
	_, reply := c.request(subject, header, body)
	var ack struct{ Seq uint64 }
	testkit.Check(c.t, json.Unmarshal(reply, &ack))
	return ack.Seq
}

// anything draws headers and bodies, from the sound to the absurd.
type anything struct{ *rand.Rand }

func pick[T any](a anything, choices ...T) T { return choices[a.IntN(len(choices))] }

func (a anything) bytes(count int) []byte {
	data := make([]byte, count)
	for i := range data {
		data[i] = byte(a.Uint32())
	}
	return data
}

func (a anything) text() string {
	long := strings.Repeat(pick(a, "0", "<", "é", "\xff", "\x01"), pick(a, 257, 4200, 30_000, 65_400))
	return pick(a, "", "1", "2", "100", "404", "408", "409", "503", "true", "_INBOX.nobody", "_INBOX.a b", "_INBOX.>", "_INBOX."+long,
		"part 9 00000000", "part 99999999999999 0", "* 1 0", long, strings.NewReplacer("\r", "", "\n", "").Replace(string(a.bytes(20))))
}

// header holds the id, unless it is damaged as a whole.
func (a anything) header(id string, more ...string) []byte {
	lines := append([]string{pick(a, "NATS/1.0", "NATS/1.0", "NATS/1.0", "NATS/1.0", "NATS/1.0 404", "NATS/1.0 100 Idle Heartbeat", "NATS/1.0 503", "HTTP")}, more...)
	lines = append(lines, "Romstream-Case: "+pick(a, id, id, id, id, "", id+strings.Repeat("x", pick(a, 300, 65_000)), id+"\x01"))
	for range a.IntN(3) {
		key := pick(a, "Status", "Description", "Romstream-Digest", "Romstream-Parts", "Romstream-Format", "Romstream-Fetch", "Romstream-More", "Romstream-Error",
			"Nats-Pin-Id", "Nats-Sequence", "Nats-Expected-Stream", "Nats-Rollup", "Nats-TTL", "Nats-Consumer-Stalled", "")
		lines = append(lines, pick(a, key+": "+a.text(), key+": "+a.text(), key+": "+a.text(), key+": "+a.text(), "no colon"))
	}
	return []byte(strings.Join(lines, "\r\n") + "\r\n\r\n")
}

func (a anything) number() float64 {
	return pick(a, 0, -999, 900, 1e-45, 1e19, -1e30, math.MaxFloat32, -math.MaxFloat32, math.MaxFloat64, math.Inf(1), math.NaN())
}

func (a anything) mutated(data []byte) []byte {
	data = bytes.Clone(data)
	for range 1 + a.IntN(3) {
		data[a.IntN(min(len(data), 128))] = byte(a.Uint32())
	}
	return data[:pick(a, len(data), a.IntN(len(data)))]
}

func (a anything) field() []byte {
	field := testkit.ToyCase(a.IntN(1000)).Field
	sound := npy.Encode(field)
	extreme := a.number()
	for range pick(a, 1, 5, 200) {
		field[a.IntN(len(field))] = extreme
	}
	return pick(a, nil, nil, sound, sound, npy.Encode(field), npy.Encode(field), npy.Encode(field), a.mutated(sound), a.bytes(4*testkit.ToyNodes), a.bytes(a.IntN(500)),
		npy.Header(pick(a, "<f4", "|O", "<U9", a.text()), []int{pick(a, -1, 0, 48, 1<<40)}), a.bytes(pick(a, 1, 100_000)))
}

func (a anything) reading(id string) []byte {
	text, _ := json.Marshal(a.text()) // a text always encodes
	sound := fmt.Appendf(nil, `{"case": %q, "values": {"a": 905, "b": 890, "c": 910}}`, id)
	return pick(a, nil, sound, sound, sound[:a.IntN(len(sound))], a.bytes(50), []byte("null"), bytes.Repeat([]byte("["), 20_000),
		fmt.Appendf(nil, `{"case": %q, "values": {"a": %v, "b": %v, "c": %v}, "solve": %v}`, id, a.number(), a.number(), a.number(), a.IntN(2) == 0),
		fmt.Appendf(nil, `{"case": %q, "values": {"a": %v, "b": %[2]v, "c": %[2]v}, "solve": true}`, id, a.number()),
		fmt.Appendf(nil, `{"case": %q, "values": {%s: 1}}`, id, text),
		fmt.Appendf(nil, `{"case": %q, "layout": %s, "values": {"a": 900}}`, id, text),
		fmt.Appendf(nil, `{"case": %q, %s: 1}`, id, text),
		fmt.Appendf(nil, `{"case": %q, "%s": 1}`, id, strings.Repeat("<", 2<<20)))
}

// between is a message between roles, which a producer with too many rights could send.
func (a anything) between(id string) []byte {
	text := pick(a, "{}", "null", fmt.Sprintf(`{"case": %q}`, id), fmt.Sprintf(`{"case": %q, "round": -1, "failure": {}, "answer": {}, "reason": %q}`, id, a.text()))
	sealed := append(append([]byte{byte(len(text)), byte(len(text) >> 8), byte(len(text) >> 16), 0}, text...), pick(a, nil, a.bytes(4*testkit.ToyNodes+1), a.bytes(9))...)
	return pick(a, nil, []byte(text), sealed, sealed, a.bytes(30))
}

// heard collects the ids that have an answer or a refusal.
type heard struct {
	mutex   sync.Mutex
	refused map[string]bool
}

func (h *heard) note(answer streams.Answer) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.refused[answer.Case()] = answer.Refusal != nil
}

func (h *heard) of(ids ...string) (found, refused bool) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	for _, id := range ids {
		refused, found = h.refused[id]
		if found {
			break
		}
	}
	return found, refused
}

func TestAnyMessageGetsAnAnswerOrARefusalWhileGoodOnesFlow(t *testing.T) {
	t.Parallel()
	s, ctx := start(t, toyConfig(t, &toySolver{})), context.Background()
	publishAndWait(t, s.URL, testkit.ToyCases(0, toyBootstrap))
	layout := romstream.Layout{Name: romstream.DefaultLayout}
	for i, name := range []string{"a", "b", "c"} {
		layout.Sensors = append(layout.Sensors, romstream.Sensor{Name: name, Point: [3]float64{float64(12 + 12*i)}, Noise: 1})
	}
	testkit.Must(control.RegisterLayout.Ask(ctx, s.Campaign, control.Registration{Layout: layout}))(t)
	answers := &heard{refused: map[string]bool{}}
	defer testkit.Must(s.Campaign.FollowAnswers(ctx, answers.note))(t)()

	a, client := anything{rand.New(rand.NewPCG(*messageSeed, 0))}, dialRaw(t, s.URL)
	var taken [][]string // for each message, the names under which it may be answered
	var good []string
	for i := range *messageCount {
		id := fmt.Sprint("any-", i)
		body := a.field()
		var more []string
		if a.IntN(5) == 0 {
			client.store("parts.fields."+id, a.header(id), body)
			more = []string{fmt.Sprintf("Romstream-Parts: %s %d %08x", id, len(body), crc32.ChecksumIEEE(body))}
			body = nil
		}
		sequence := client.store("fields", a.header(id, more...), body)
		if sequence > 0 {
			taken = append(taken, []string{id, fmt.Sprint("message-", sequence)})
		}
		sequence = client.store("readings", a.header("r"+id), a.reading("r"+id))
		if sequence > 0 {
			taken = append(taken, []string{"r" + id, fmt.Sprint("reading-", sequence)})
		}
		header, reply := client.request("classify", a.header(id), a.field())
		var answer struct{ Class, Reason string }
		if !strings.Contains(header, "Romstream-Error") && (json.Unmarshal(reply, &answer) != nil || answer.Class+answer.Reason == "") {
			t.Errorf("request %d got %.200q %.200q", i, header, reply)
		}
		client.store(pick(a, "offers", "jobs.x", "results.x", "ledger.x", "refusals", "recommendations"), a.header(id), a.between("b"+id))
		toy := testkit.ToyCase(1000 + i)
		testkit.Check(t, s.Campaign.PublishField(ctx, toy))
		good = append(good, toy.ID)
	}
	// A reply to this subject would exceed the broker's longest line.
	client.send("classify", "_INBOX."+strings.Repeat("x", 4050), []byte("NATS/1.0\r\nRomstream-Fetch: x\r\n\r\n"), nil)

	refusals := 0
	for _, names := range taken {
		testkit.Await(t, "the fate of "+names[0], func() bool {
			found, refused := answers.of(names...)
			if refused {
				refusals++
			}
			return found
		})
	}
	for _, id := range good {
		testkit.Await(t, "the record of "+id, func() bool { return testkit.Must(control.ReadCase.Ask(ctx, s.Campaign, id))(t) != nil })
		testkit.Await(t, "the answer for "+id, func() bool {
			found, refused := answers.of(id)
			return found && !refused
		})
	}
	// The campaign still learns, and its state can still be saved.
	before := s.status(t)
	testkit.Must(control.Submit.Ask(ctx, s.Campaign, solved(testkit.ToyCase(5000), 0)))(t)
	after := testkit.Must(control.CatchUp.Ask(ctx, s.Campaign, false))(t)
	if after.Labels <= before.Labels || after.TrainingError != "" || refusals == 0 || refusals == len(taken) {
		t.Errorf("%d of %d messages were refused, and the status is %.500v", refusals, len(taken), after)
	}
	t.Logf("the broker took %d fields and readings, of which %d were refused", len(taken), refusals)
}
