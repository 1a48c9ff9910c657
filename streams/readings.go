package streams

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/stamp"
)

// readingMessage is a reading on the wire. JSON has no NaN, so null stands for one.
type readingMessage struct {
	Case   string              `json:"case"`
	Layout string              `json:"layout,omitempty"`
	Values map[string]*float64 `json:"values"`
	Solve  bool                `json:"solve,omitempty"`
	// Time is a text or a number.
	Time json.RawMessage `json:"time,omitempty"`
}

// readingMark starts the digest of a reading, and of no field.
const readingMark = "r"

// EncodeReading returns a reading's JSON.
func EncodeReading(reading romstream.Reading) []byte {
	message := readingMessage{Case: reading.Case, Layout: reading.Layout, Values: map[string]*float64{}, Solve: reading.Solve}
	if !reading.Time.IsZero() {
		message.Time = strconv.AppendQuote(nil, stamp.Format(reading.Time))
	}
	for name, value := range reading.Values {
		message.Values[name] = nil
		if !math.IsNaN(value) && !math.IsInf(value, 0) {
			message.Values[name] = &value
		}
	}
	body, _ := json.Marshal(message) // texts and finite numbers always encode
	return body
}

// textOrNonFinite matches a JSON string, or else what Python, C and JavaScript write for a number that is not finite.
var textOrNonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?(?i:nan|infinity|inf)\b`)

// DecodeReading reads a reading's JSON, and takes a bare NaN or Infinity for null. The id may be missing. With an
// error, the reading holds its id if that could be read.
func DecodeReading(body []byte) (romstream.Reading, error) {
	decoder := json.NewDecoder(bytes.NewReader(textOrNonFinite.ReplaceAllFunc(body, func(word []byte) []byte {
		if word[0] == '"' {
			return word
		}
		return []byte("null")
	})))
	decoder.DisallowUnknownFields()
	var message readingMessage
	err := decoder.Decode(&message)
	if err == nil && decoder.More() {
		err = errors.New("more follows the first object")
	}
	reading := romstream.Reading{Case: message.Case, Layout: cmp.Or(message.Layout, romstream.DefaultLayout), Values: map[string]float64{}, Solve: message.Solve}
	if err != nil {
		return reading, fmt.Errorf(`the reading cannot be read (%w); send JSON such as {"case": "t-1", "values": {"s1": 912.4, "s2": null}}`, err)
	}
	for name, value := range message.Values {
		reading.Values[name] = math.NaN()
		if value != nil {
			reading.Values[name] = *value
		}
	}
	text := string(message.Time)
	if !strings.HasPrefix(text, `"`) && text != "null" {
		message.Time = strconv.AppendQuote(nil, text)
	}
	text = ""
	_ = json.Unmarshal(message.Time, &text) // a text or null
	reading.Time, err = stamp.Parse(text)
	if err != nil {
		return reading, fmt.Errorf(`the key "time": %w`, err)
	}
	return reading, nil
}

// ReadingDigest tells one reading from another, and from any field. Only the layout and the finite values count.
func ReadingDigest(reading romstream.Reading) string {
	sum := xxhash.New()
	_, _ = sum.WriteString(cmp.Or(reading.Layout, romstream.DefaultLayout))
	for _, name := range slices.Sorted(maps.Keys(reading.Values)) {
		if value := reading.Values[name]; !math.IsNaN(value) && !math.IsInf(value, 0) {
			_, _ = fmt.Fprintf(sum, "\x00%s\x00%x", name, value)
		}
	}
	return fmt.Sprintf("%s%016x", readingMark, sum.Sum64())
}

// PublishReading returns once the broker has stored the reading, or ErrFull.
func (c *Campaign) PublishReading(ctx context.Context, reading romstream.Reading) error {
	err := checkCase(reading.Case, reading.Time)
	if err != nil {
		return err
	}
	return c.send(ctx, readingStream, &nats.Msg{Subject: c.subject("readings"), Header: nats.Header{}, Data: EncodeReading(reading)})
}

// ArrivedReading is a reading from a producer.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type ArrivedReading struct {
	// Reading has the id, or a name made of the message's sequence if the id is unusable.
	romstream.Reading
	// Time is when it arrived. Reading.Time is the one that it came with.
	Time time.Time
	// Fault, if not nil, says why it must be refused.
	Fault error
}

// ConsumeReadings hands published readings to the handler, in their order, until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeReadings(ctx context.Context, handle func(context.Context, []ArrivedReading) error) {
	decode := func(d delivery) (ArrivedReading, error) {
		a := ArrivedReading{Time: d.meta.Timestamp}
		a.Reading, a.Fault = DecodeReading(d.body)
		a.Case = cmp.Or(a.Case, d.Header.Get(caseHeader))
		if a.Fault == nil && a.Reading.Time.IsZero() {
			a.Reading.Time, a.Fault = timeIn(d.Header)
		}
		err := romstream.CheckName(a.Case)
		if err != nil {
			a.Case = fmt.Sprint("reading-", d.meta.Sequence.Stream)
			a.Fault = cmp.Or(a.Fault, fmt.Errorf(`the key "case" must hold the case's id, but %w`, err))
		}
		return a, nil
	}
	identify := func(a ArrivedReading) (string, string) { return a.Case, ReadingDigest(a.Reading) }
	consume(ctx, c, readingQueue, handler[ArrivedReading]{decode: decode, handle: handle, identify: identify})
}

// NewArrivedReading decodes a reading that has just come by another way than its stream.
//
// Deprecated: This is plumbing between the roles.
func NewArrivedReading(body []byte) ArrivedReading {
	arrived := ArrivedReading{Time: time.Now().UTC()}
	arrived.Reading, arrived.Fault = DecodeReading(body)
	err := romstream.CheckName(arrived.Case)
	if arrived.Fault == nil && err != nil {
		arrived.Fault = fmt.Errorf("the id is unusable: %w", err)
	}
	return arrived
}

// ErrNoClassifier means that no classifier with a model is listening.
//
// Deprecated: This is plumbing between the roles.
var ErrNoClassifier = errors.New("no classifier answers for this campaign")

// ServeReadings answers the requests of AnswerReading until stop has returned. Each goes to one of the processes that
// serve them.
//
// Deprecated: This is plumbing between the roles.
func (c *Campaign) ServeReadings(answer func(ArrivedReading) (Answer, error)) (stop func(), err error) {
	return c.serveEach(c.subject("sense"), fieldQueue.name, maxFieldBytes(0), func(_ *nats.Msg, body []byte) ([]byte, error) {
		own, err := answer(NewArrivedReading(body))
		if err != nil {
			return nil, err
		}
		return json.Marshal(own)
	})
}

// AnswerReading has a classifier make a case of a reading's JSON, and returns its answer.
//
// Deprecated: This is plumbing between the roles.
func (c *Campaign) AnswerReading(ctx context.Context, body []byte) (answer Answer, err error) {
	reply, err := c.exchange(ctx, &nats.Msg{Subject: c.subject("sense"), Header: nats.Header{}, Data: body}, math.MaxInt)
	if errors.Is(err, nats.ErrNoResponders) {
		return answer, ErrNoClassifier
	}
	if err == nil {
		err = json.Unmarshal(reply, &answer)
	}
	return answer, err
}
