package streams

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/patch"
)

// Release is all that a classifier needs to know. The learner publishes one at its start and with each model.
type Release struct {
	// Store identifies the store that owns the campaign.
	Store     string `json:"store"`
	MeshNodes int    `json:"mesh_nodes"`
	// Parts is set if a case is more than one field. MeshNodes then counts its values.
	Parts romstream.Parts `json:"parts,omitzero"`
	// The monitor watches the fields' means over the Patches. Probes holds a node in the middle of each.
	Probes  []int     `json:"probes"`
	Patches patch.Map `json:"patches,omitzero"`
	// Layouts holds what each layout's readings are answered by. It is nil before the first model.
	Layouts map[string]ReleasedLayout `json:"layouts"`
	// Windowed says that the ledger may lack old ids, which the learner knows.
	Windowed bool `json:"windowed,omitempty"`
	// Policy is the rule for spending solves.
	Policy json.RawMessage `json:"policy"`
	// Model is a model's file, and empty during the bootstrap.
	Model []byte `json:"-"`
	// Published is when the broker stored it.
	Published time.Time `json:"-"`
}

// ReleasedLayout has either a Twin, or a Fault that says why its readings are refused.
//
// Deprecated: This is plumbing between the roles.
type ReleasedLayout struct {
	Twin  json.RawMessage `json:"twin,omitempty"`
	Fault string          `json:"fault,omitempty"`
	// Stuck holds the values at which sensors are known to be stuck.
	Stuck map[string]float64 `json:"stuck,omitempty"`
}

// PublishRelease replaces the release, or returns ErrLeaseLost.
func (l *Lease) PublishRelease(ctx context.Context, release Release) error {
	c := l.campaign
	message, err := seal(c.subject("models"), release, release.Model)
	if err != nil {
		return err
	}
	// The body always travels in parts, so that a look at the newest message is cheap.
	first, err := c.moveToParts(ctx, modelStream, message)
	if err != nil {
		return err
	}
	err = l.publishFenced(ctx, message)
	if err != nil {
		return err
	}
	err = c.conn.Publish(c.subject("released"), nil)
	if err != nil {
		return err
	}
	older := jetstream.WithPurgeSequence(first)
	return errors.Join(c.purge(ctx, modelStream, older, jetstream.WithPurgeSubject(c.subject("models"))),
		c.purge(ctx, modelStream, older, jetstream.WithPurgeSubject(c.partSubject(modelStream, "*"))))
}

func (l *Lease) publishFenced(ctx context.Context, message *nats.Msg) error {
	l.releasing.Lock()
	defer l.releasing.Unlock()
	l.released = 0
	l.fence(message)
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	ack, err := l.campaign.js.PublishMsg(ctx, message)
	if isNotNew(err) {
		return ErrLeaseLost
	}
	if err != nil {
		return l.campaign.explain(err)
	}
	l.released = ack.Sequence
	return nil
}

// CurrentRelease returns the newest release, if there is one.
func (c *Campaign) CurrentRelease(ctx context.Context) (release Release, found bool, err error) {
	message, err := c.last(ctx, modelStream, c.subject("models"))
	if err != nil || message == nil {
		return Release{}, false, err
	}
	release, err = c.readRelease(ctx, message)
	return release, err == nil, err
}

// ReleaseTime is when the newest release was published, or zero if there is none.
func (c *Campaign) ReleaseTime(ctx context.Context) (time.Time, error) {
	message, err := c.last(ctx, modelStream, c.subject("models"))
	if err != nil || message == nil {
		return time.Time{}, err
	}
	return message.Time, nil
}

func (c *Campaign) readRelease(ctx context.Context, message *jetstream.RawStreamMsg) (Release, error) {
	body, err := c.readBody(ctx, modelStream, message.Header, message.Data)
	if err != nil {
		return Release{}, err
	}
	release, model, err := unseal[Release](message.Header, body)
	release.Model, release.Published = model, message.Time
	return release, err
}

// FollowReleases calls adopt with the newest release, and with each later one, until ctx ends. A notice makes it
// look at once; it also looks now and then, since notices can be missed.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) FollowReleases(ctx context.Context, adopt func(Release) error) error {
	notices := make(chan *nats.Msg, 64)
	subscription, err := c.conn.ChanSubscribe(c.subject("released"), notices)
	if err != nil {
		return err
	}
	defer unsubscribe(subscription)
	var adopted time.Time
	for ctx.Err() == nil {
		c.persist(ctx, "waiting for the learner's model", func() error {
			message, err := c.last(ctx, modelStream, c.subject("models"))
			if err != nil || message == nil || message.Time.Equal(adopted) {
				return err
			}
			release, err := c.readRelease(ctx, message)
			if err == nil {
				err = adopt(release)
			}
			if err == nil {
				adopted = message.Time
			}
			return err
		})
		select {
		case <-notices:
		case <-time.After(pullWait):
		case <-ctx.Done():
		}
	}
	return nil
}
