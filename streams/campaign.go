// Package streams carries a campaign's messages over NATS JetStream: their subjects and formats, the streams that keep
// them, payloads of any size, and the rules for acknowledging and retrying. docs/wire.md describes the formats.
package streams

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/errclass"
)

// DefaultCampaign is the name of a campaign that was given none.
const DefaultCampaign = "default"

// ackTimeout bounds the wait for the broker to store a message, which includes a sync on each replica.
const ackTimeout = 10 * time.Second

// callTimeout bounds a question to the broker. Its reply is lost if the broker restarts, and the client would
// otherwise wait for as long as the caller's context allows.
const callTimeout = 5 * time.Second

var (
	// ErrFull means that a stream has no room. Nothing was stored or dropped; try again later.
	ErrFull = errors.New("the stream is full")
	// ErrNoCampaign means that the broker has no streams for the campaign.
	ErrNoCampaign = errors.New("the broker does not know this campaign")

	campaignName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

// Options say how to reach a campaign.
type Options struct {
	// URL lists the brokers, separated by commas. The default is nats://127.0.0.1:4222.
	URL         string
	Campaign    string
	Credentials Credentials
	Log         zerolog.Logger
}

// Campaign is a connection to one campaign's streams. It is safe for concurrent use, and reconnects for ever.
type Campaign struct {
	*link
	// lane is the way that its jobs and results take.
	lane lane
}

// link is what a campaign's lanes share.
type link struct {
	// opened is when it first connected.
	opened time.Time
	name   string
	conn   *nats.Conn
	js     jetstream.JetStream
	log    zerolog.Logger

	credentials      Credentials
	hasSecret        bool
	certificateAsked atomic.Bool

	health     health
	vouched    vouched
	leaderless leaderless
	notices    notices
	// jobLease is what this process has provisioned, in nanoseconds, or 0.
	jobLease atomic.Int64
	// reconnected is when the connection last came back, and learnerSeen when the learner before this process's last
	// wrote to the broker. Both are nil if there was no such time.
	reconnected, learnerSeen atomic.Pointer[time.Time]
}

// CheckCampaignName reports a name that could not stand in a subject.
func CheckCampaignName(name string) error {
	if !campaignName.MatchString(name) {
		return fmt.Errorf("%q cannot name a campaign; use up to 64 letters, digits, hyphens and underscores", name)
	}
	return nil
}

// Connect reaches the broker. The campaign need not exist yet.
func Connect(options Options) (*Campaign, error) {
	return connect(options, options.Credentials.options())
}

func connect(options Options, access []nats.Option) (*Campaign, error) {
	c := &Campaign{link: &link{name: cmp.Or(options.Campaign, DefaultCampaign), log: options.Log, opened: time.Now()}, lane: fullLane}
	if err := CheckCampaignName(c.name); err != nil {
		return nil, err
	}
	address := cmp.Or(options.URL, nats.DefaultURL)
	c.credentials = options.Credentials
	c.hasSecret = cmp.Or(c.credentials.Token, c.credentials.User, c.credentials.File) != "" || strings.Contains(address, "@")
	// First, since it replaces the TLS settings.
	access = append([]nats.Option{c.credentials.certificate(&c.certificateAsked)}, access...)
	var err error
	c.conn, err = nats.Connect(address, append(access, nats.Name("romstream"), nats.MaxReconnects(-1), nats.ReconnectWait(250*time.Millisecond),
		// A partition is silent, and shows only in pings that go unanswered.
		nats.PingInterval(3*time.Second), nats.MaxPingsOutstanding(3), nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				c.log.Warn().Err(err).Msg("lost the broker; reconnecting")
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) {
			c.reconnected.Store(new(time.Now()))
			c.notices.signal.Raise()
			c.log.Info().Msg("reached the broker again")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { c.log.Warn().Err(err).Msg("broker connection") }))...)
	if err != nil {
		return nil, explainConnect(address, err)
	}
	err = checkVersion(c.conn.ConnectedServerVersion())
	if err == nil {
		c.js, err = jetstream.New(c.conn, jetstream.WithPublishAsyncTimeout(ackTimeout))
	}
	if err != nil {
		c.conn.Close()
		return nil, err
	}
	return c, nil
}

// Redact removes the credentials from a list of broker addresses.
func Redact(addresses string) string {
	list := strings.Split(addresses, ",")
	for i, address := range list {
		if !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		list[i] = "an address that cannot be parsed"
		if parsed, err := url.Parse(strings.TrimSpace(address)); err == nil {
			list[i] = parsed.Scheme + "://" + parsed.Host
		}
	}
	return strings.Join(list, ",")
}

// Name is the campaign's name.
func (c *Campaign) Name() string { return c.name }

// Close sends what is buffered and disconnects.
func (c *Campaign) Close() {
	if c.conn.IsConnected() {
		_ = c.conn.FlushTimeout(time.Second)
	}
	c.conn.Close()
	c.notices.signal.Raise()
}

// epoch counts the reconnections. A broker may have lost data between two epochs.
func (c *Campaign) epoch() (epoch uint64, connected bool) {
	connected = c.conn.IsConnected()
	return c.conn.Stats().Reconnects, connected
}

func (c *Campaign) lastReconnect() time.Time { return *cmp.Or(c.reconnected.Load(), &time.Time{}) }

func (c *Campaign) lastLearnerSeen() time.Time { return *cmp.Or(c.learnerSeen.Load(), &time.Time{}) }

func (c *Campaign) subject(tokens ...string) string {
	return "romstream." + c.name + "." + strings.Join(tokens, ".")
}

// The broker's error codes that the client library does not name.
const (
	codeNoLeader        jetstream.ErrorCode = 10008
	codeMessageTooLarge jetstream.ErrorCode = 10054
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeHeaderTooLarge  jetstream.ErrorCode = 10097
	// codeStillStoring is a cluster's "wrong last sequence" while the first message is being replicated.
	codeStillStoring jetstream.ErrorCode = 10164
)

func hasCode(err error, code jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && api.ErrorCode == code
}

// explain turns the broker's errors into this package's, and gives them their classes.
func (c *Campaign) explain(err error) error {
	switch {
	case errors.Is(err, jetstream.ErrNoStreamResponse):
		return fmt.Errorf("%w, or its stream has no leader at the moment", ErrNoCampaign)
	case errors.Is(err, jetstream.ErrStreamNotFound), errors.Is(err, jetstream.ErrConsumerNotFound):
		return fmt.Errorf("%w: start `romstream serve --campaign %s`, or check the name", ErrNoCampaign, c.name)
	case hasCode(err, codeStoreFailed):
		return fmt.Errorf("%w (%w)", ErrFull, err)
	case hasCode(err, codeMessageTooLarge): // only RefuseFields sets such a limit
		return fmt.Errorf("%w: the broker's disk is nearly full", ErrFull)
	case hasCode(err, codeHeaderTooLarge), errors.Is(err, nats.ErrMaxPayload), errors.Is(err, nats.ErrBadHeaderMsg):
		return errclass.BadInput.Errorf("the broker cannot take the message: %w", err)
	}
	return err
}
