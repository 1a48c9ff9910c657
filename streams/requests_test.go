package streams

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func TestARequestMayExceedAMessage(t *testing.T) {
	t.Parallel()
	c, request := newCampaign(t, Layout{}), slices.Repeat([]byte("abcde"), 2<<20)
	defer testkit.Must(c.ServeRequests(func(_ string, request []byte) ([]byte, error) { return request, nil }))(t)()
	if reply := testkit.Must(c.Request(testkit.Context(t), "echo", request))(t); !slices.Equal(reply, request) {
		t.Errorf("the reply has %d bytes", len(reply))
	}
	_, err := c.exchange(testkit.Context(t), &nats.Msg{Subject: c.subject("control", "echo"), Header: nats.Header{fetchHeader: {c.subject("fields")}}}, 1000)
	testkit.WantError(t, err, "must name a subject that starts with _INBOX")
}

func TestAStockClientIsAnsweredAtOnce(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	_, err := c.Classify(ctx, romstream.Case{Field: romstream.Field{1, 2}})
	testkit.WantError(t, err, "no classifier answers")
	defer testkit.Must(c.ServeClassifications(2, func(field romstream.Case) (romstream.Recommendation, error) {
		if field.Field[1] != 2 {
			return romstream.Recommendation{}, ErrNoModel
		}
		return romstream.Recommendation{Case: field.ID, Class: "two"}, nil
	}))(t)()
	for body, want := range map[string]string{string(npy.AppendSingle(nil, []float64{1, 2})): `"class":"two"`, "abc": `"reason":"the body has 3 bytes`} {
		testkit.WantText(t, string(testkit.Must(c.conn.RequestWithContext(ctx, "romstream.default.classify", []byte(body)))(t).Data), want)
	}
	if _, err := c.Classify(ctx, romstream.Case{Field: romstream.Field{1, 3}}); !errors.Is(err, ErrNoModel) {
		t.Errorf("during the bootstrap: %v", err)
	}
}

func TestAStockClientsReadingsAreReadOrExplained(t *testing.T) {
	t.Parallel()
	c, arrived := newCampaign(t, Layout{}), make(chan ArrivedReading, 3)
	for _, body := range []string{`{"case": "-inf \" NaN", "values": {"a": 1.5, "b": -Infinity, "c": null}}`, `{"case": "x", "value": {}}`, `{"values": {}}`} {
		testkit.Must(c.js.Publish(testkit.Context(t), "romstream.default.readings", []byte(body)))(t)
	}
	inBackground(t, func(ctx context.Context) {
		c.ConsumeReadings(ctx, func(_ context.Context, batch []ArrivedReading) error {
			for _, reading := range batch {
				arrived <- reading
			}
			return nil
		})
	})
	good := testkit.Receive(t, arrived)
	same := romstream.Reading{Values: map[string]float64{"a": 1.5}}
	if good.Fault != nil || good.Case != `-inf " NaN` || !math.IsNaN(good.Values["b"]) || ReadingDigest(good.Reading) != ReadingDigest(same) {
		t.Errorf("the reading is %+v", good)
	}
	testkit.WantError(t, testkit.Receive(t, arrived).Fault, `unknown field "value"`)
	testkit.WantError(t, testkit.Receive(t, arrived).Fault, "must hold the case's id")
}
