package streams

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
)

// Entry is what the broker knows of a case. The ledger keeps one for each recent id, which lets classifiers that
// share no state refuse a reused id and repeat an answer, also while the store is down.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Entry struct {
	Case    string    `json:"case"`
	Digest  string    `json:"digest"`
	Arrived time.Time `json:"arrived"`
	// Time is the one that the case came with.
	Time time.Time `json:"time,omitzero"`
	// Answer is nil while the case waits for the first model.
	Answer *romstream.Recommendation `json:"answer,omitempty"`
	// Offered says that the curator learns of the case from an Offer, not from this entry.
	Offered bool `json:"offered,omitempty"`

	// Probes is for the monitor: a reading's report in JSON, or a field's means over the release's patches as little-endian
	// float32. Without Patched they are its values at the release's probes.
	Probes  []byte `json:"-"`
	Patched bool   `json:"patched,omitempty"`
	// Entered is when the broker stored the entry. It is set for the handler of ConsumeLedger.
	Entered time.Time `json:"-"`

	// Recorded says that the curator wrote this entry, from the store. Only then are the fields below set.
	Recorded bool `json:"recorded,omitempty"`
	Solved   bool `json:"solved,omitempty"`
	// FailedRound is the last round of the case's job that failed.
	FailedRound int `json:"failed_round,omitempty"`
	// These are Solved and FailedRound for its reduced solve.
	Reduced         bool `json:"reduced,omitempty"`
	FailedReduction int  `json:"failed_reduction,omitempty"`
}

// IsReading reports whether the case is a reading of sensors.
func (e Entry) IsReading() bool { return strings.HasPrefix(e.Digest, readingMark) }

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
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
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
			standing[i], err = c.standingEntry(ctx, entries[i])
		}
		if err != nil {
			return nil, err
		}
	}
	return standing, nil
}

// standingEntry returns the entry that has kept another out. One that is damaged gives way.
func (c *Campaign) standingEntry(ctx context.Context, entry Entry) (Entry, error) {
	standing, found, err := c.readEntry(ctx, entry.Case)
	if errclass.Of(err) == errclass.Corrupt {
		return entry, c.Record(ctx, []Entry{entry})
	}
	if err == nil && !found {
		err = errors.New("the ledger is still storing an entry")
	}
	return standing, err
}

// Record replaces entries with what the store holds.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Record(ctx context.Context, entries []Entry) error {
	messages, err := c.sealEntries(entries)
	if err != nil {
		return err
	}
	return c.send(ctx, ledgerStream, messages...)
}

// Lookup returns a case's entry. One that is damaged counts as none, since the store is the record.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Lookup(ctx context.Context, id string) (entry Entry, found bool, err error) {
	entry, found, err = c.readEntry(ctx, id)
	if errclass.Of(err) == errclass.Corrupt {
		c.log.Warn().Err(err).Str("case", id).Msg("the ledger's entry is damaged")
		return Entry{}, false, nil
	}
	return entry, found, err
}

func (c *Campaign) readEntry(ctx context.Context, id string) (entry Entry, found bool, err error) {
	message, err := c.last(ctx, ledgerStream, c.caseSubject(ledgerStream, id))
	if err != nil || message == nil {
		return Entry{}, false, err
	}
	entry, _, err = unseal[Entry](message.Header, message.Data)
	if err != nil {
		return Entry{}, false, err
	}
	if entry.Case != id {
		return Entry{}, false, errclass.Corrupt.Errorf("it is that of another case")
	}
	return entry, true, nil
}

// Recall asks the learner for the entries of ids that the ledger may have dropped. It returns those that the store
// knows, and waits only briefly, since the caller can go on without.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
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
// for a quarter more, since a purge holds up the ledger for some milliseconds however little it drops. The purge ends
// at the consumer's floor, and so covers nothing that the curator has yet to finish.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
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
	state := ledger.CachedInfo().State
	floor := curator.CachedInfo().AckFloor.Stream
	if floor > state.LastSeq { // the stream has lost its tail, and the floor says nothing until the consumer is mended
		return nil
	}
	through := min(state.LastSeq-uint64(keep), floor)
	oldestKept, err := c.next(ctx, ledgerStream, c.subject(ledgerQueue.filter), through+1)
	if err != nil || oldestKept == nil {
		return err
	}
	// An offered case reaches the store with its offer, which follows its entry.
	waiting := offers.CachedInfo().State
	if waiting.Msgs > 0 && waiting.FirstTime.Before(oldestKept.Time) {
		return nil
	}
	return c.purge(ctx, ledgerStream, jetstream.WithPurgeSequence(through+1))
}

// ConsumeLedger hands new entries to the handler until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeLedger(ctx context.Context, handle func(context.Context, []Entry) error) {
	decode := func(d delivery) (Entry, error) {
		entry, probes, err := unseal[Entry](d.Header, d.body)
		if err != nil {
			return Entry{}, err
		}
		entry.Probes = probes
		entry.Entered = d.meta.Timestamp
		return entry, romstream.CheckName(entry.Case)
	}
	consume(ctx, c, ledgerQueue, handler[Entry]{decode: decode, handle: handle})
}
