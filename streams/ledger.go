package streams

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
)

// Entry is what the broker knows of a case. The ledger keeps one for each recent id, which lets classifiers that
// share no state refuse a reused id and repeat an answer, also while the store is down.
type Entry struct {
	Case    string    `json:"case"`
	Digest  string    `json:"digest"`
	Arrived time.Time `json:"arrived"`
	// Answer is nil while the case waits for the first model.
	Answer *romstream.Recommendation `json:"answer,omitempty"`
	// Offered says that the curator learns of the case from an Offer, not from this entry.
	Offered bool `json:"offered,omitempty"`

	// Probes holds the field's values at the release's probes, as little-endian float32, for the monitor.
	Probes []byte `json:"-"`
	// Entered is when the broker stored the entry. It is set for the handler of ConsumeLedger.
	Entered time.Time `json:"-"`

	// Recorded says that the curator wrote this entry, from the store. Only then are the fields below set.
	Recorded bool `json:"recorded,omitempty"`
	Solved   bool `json:"solved,omitempty"`
	// FailedRound is the last round of the case's job that failed.
	FailedRound int `json:"failed_round,omitempty"`
}

func (c *Campaign) caseSubject(s stream, id string) string {
	return c.subject(string(s), durable.Name(id))
}

func (c *Campaign) sealEntries(entries []Entry) (messages []*nats.Msg, err error) {
	messages = make([]*nats.Msg, len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		messages[i], err = seal(c.caseSubject(ledgerStream, entries[i].Case), entries[i], entries[i].Probes)
	}
	return messages, err
}

// Register enters each case whose id is new, and returns the entry that stands for each id.
func (c *Campaign) Register(ctx context.Context, entries []Entry) ([]Entry, error) {
	messages, err := c.sealEntries(entries)
	if err != nil {
		return nil, err
	}
	for _, message := range messages {
		onlyIfNew(message)
	}
	standing := make([]Entry, len(entries))
	for i, err := range c.sendEach(ctx, ledgerStream, messages) {
		standing[i] = entries[i]
		if isNotNew(err) {
			var found bool
			if standing[i], found, err = c.Lookup(ctx, entries[i].Case); err == nil && !found {
				err = errors.New("the ledger is still storing an entry")
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return standing, nil
}

// Record replaces entries with what the store holds.
func (c *Campaign) Record(ctx context.Context, entries []Entry) error {
	messages, err := c.sealEntries(entries)
	if err != nil {
		return err
	}
	return c.send(ctx, ledgerStream, messages...)
}

// Lookup returns a case's entry.
func (c *Campaign) Lookup(ctx context.Context, id string) (entry Entry, found bool, err error) {
	message, err := c.last(ctx, ledgerStream, c.caseSubject(ledgerStream, id))
	if err != nil || message == nil {
		return Entry{}, false, err
	}
	entry, _, err = unseal[Entry](message.Header, message.Data)
	return entry, err == nil, err
}

// Recall asks the learner for the entries of ids that the ledger may have dropped. It returns those that the store
// knows, and waits only briefly, since the caller can go on without.
func (c *Campaign) Recall(ctx context.Context, ids ...string) (known map[string]Entry, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	request, _ := json.Marshal(ids) // texts always encode
	reply, err := c.Request(ctx, "recall", request)
	if err == nil {
		err = json.Unmarshal(reply, &known)
	}
	return known, err
}

// TrimLedger drops all but about the newest keep entries, as far as the curator has recorded their cases. It waits
// for a quarter more, since a purge holds up the ledger for some milliseconds however little it drops.
func (c *Campaign) TrimLedger(ctx context.Context, keep int) error {
	ledger, err := c.open(ctx, ledgerStream)
	if err != nil || ledger.CachedInfo().State.Msgs <= uint64(keep+keep/4) {
		return err
	}
	curator, err := c.consumer(ctx, ledgerQueue)
	if err != nil {
		return err
	}
	offers, err := c.open(ctx, offerStream)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	through := min(ledger.CachedInfo().State.LastSeq-uint64(keep), curator.CachedInfo().AckFloor.Stream)
	oldestKept, err := ledger.GetMsg(ctx, through+1, jetstream.WithGetMsgSubject(c.subject(ledgerQueue.filter)))
	// An offered case reaches the store with its offer, which follows its entry.
	if waiting := offers.CachedInfo().State; err != nil || (waiting.Msgs > 0 && waiting.FirstTime.Before(oldestKept.Time)) {
		return err
	}
	return ledger.Purge(ctx, jetstream.WithPurgeSequence(oldestKept.Sequence))
}

// ConsumeLedger hands new entries to the handler until ctx ends.
func (c *Campaign) ConsumeLedger(ctx context.Context, handle func(context.Context, []Entry) error) {
	consumeDecoded(ctx, c, ledgerQueue, func(d delivery) (Entry, error) {
		entry, probes, err := unseal[Entry](d.Headers(), d.body)
		entry.Probes, entry.Entered = probes, d.meta.Timestamp
		return entry, errors.Join(err, romstream.CheckName(entry.Case))
	}, handle)
}
