package streams

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/errclass"
)

// A body too large for one message is stored in parts, in the stream of the message that refers to it, so one limit
// covers both. Each part is acknowledged before the next is sent; the Object Store has no such flow control.
const (
	partBytes = 512 << 10
	// headerRoom is left of the broker's payload limit for headers.
	headerRoom = 4 << 10
	// maxInline keeps a message well below the file store's limit for a record.
	maxInline = 8 << 20
	// uploadGrace is how long parts may wait for the message that refers to them.
	uploadGrace = time.Hour
)

var (
	errPartsLost = errclass.Corrupt.Errorf("the parts that the message refers to are missing or damaged")
	partsName    = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

// reference is the value of the parts header.
type reference struct {
	name     string
	size     int
	checksum uint32
}

const referenceFormat = "%s %d %08x"

func parseReference(header nats.Header) (r reference, ok bool) {
	_, err := fmt.Sscanf(header.Get(partsHeader), referenceFormat, &r.name, &r.size, &r.checksum)
	return r, err == nil && r.size >= 0 && partsName.MatchString(r.name)
}

func (c *Campaign) partSubject(s stream, name string) string {
	return c.subject("parts", string(s), name)
}

func (c *Campaign) inlineLimit() int { return min(maxInline, int(c.conn.MaxPayload())-headerRoom) }

func (c *Campaign) partSize() int { return max(1, min(partBytes, c.inlineLimit())) }

// moveToParts stores the message's body as parts and leaves a reference. It returns the first part's sequence.
func (c *Campaign) moveToParts(ctx context.Context, s stream, message *nats.Msg) (first uint64, err error) {
	name := rand.Text()
	message.Header.Set(partsHeader, fmt.Sprintf(referenceFormat, name, len(message.Data), crc32.ChecksumIEEE(message.Data)))
	for part := range slices.Chunk(message.Data, c.partSize()) {
		partCtx, cancel := context.WithTimeout(ctx, ackTimeout)
		ack, err := c.js.Publish(partCtx, c.partSubject(s, name), part)
		cancel()
		if err != nil {
			c.dropParts(context.WithoutCancel(ctx), s, message.Header)
			return 0, c.explain(err)
		}
		if first == 0 {
			first = ack.Sequence
		}
	}
	message.Data = nil
	return first, nil
}

// readBody returns a message's body, from its parts if it has any.
func (c *Campaign) readBody(ctx context.Context, s stream, header nats.Header, inline []byte) ([]byte, error) {
	if header.Get(partsHeader) == "" || !s.takesParts() {
		return inline, nil
	}
	ref, ok := parseReference(header)
	if !ok {
		return nil, errPartsLost
	}
	handle, err := c.open(ctx, s)
	if err != nil {
		return nil, err
	}
	// The stream's size bounds what a false reference can make us allocate.
	body := make([]byte, 0, min(uint64(ref.size), handle.CachedInfo().State.Bytes))
	for sequence := uint64(1); len(body) < ref.size; {
		part, err := c.next(ctx, s, c.partSubject(s, ref.name), sequence)
		if err != nil {
			return nil, err
		}
		if part == nil {
			break
		}
		body = append(body, part.Data...)
		sequence = part.Sequence + 1
	}
	if len(body) != ref.size || crc32.ChecksumIEEE(body) != ref.checksum {
		return nil, errPartsLost
	}
	return body, nil
}

// dropParts frees a message's parts, which no consumer reads. If that fails, Sweep finds them.
func (c *Campaign) dropParts(ctx context.Context, s stream, header nats.Header) {
	ref, ok := parseReference(header)
	if !ok {
		return
	}
	err := c.purge(ctx, s, jetstream.WithPurgeSubject(c.partSubject(s, ref.name)))
	if err != nil {
		c.log.Debug().Err(err).Msg("parts are left for the sweep")
	}
}

// Sweep frees parts that no message refers to, which a process leaves when it dies while sending or finishing.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Sweep(ctx context.Context) error {
	var errs []error
	for _, q := range []queue{fieldQueue, readingQueue, offerQueue, jobQueue, resultQueue} {
		errs = append(errs, c.sweep(ctx, q, uploadGrace))
	}
	return errors.Join(errs...)
}

// sweep relies on order: a message follows its last part closely, so parts much older than the oldest message that
// is left belong to none.
func (c *Campaign) sweep(ctx context.Context, q queue, grace time.Duration) error {
	handle, err := c.open(ctx, q.stream)
	if err != nil {
		return err
	}
	info, err := handle.Info(ctx, jetstream.WithSubjectFilter(c.partSubject(q.stream, "*")))
	if err != nil || len(info.State.Subjects) == 0 {
		return err
	}
	oldest, err := c.next(ctx, q.stream, c.subject(q.filter), 1)
	if err != nil {
		return err
	}
	horizon := info.TimeStamp
	if oldest != nil {
		horizon = oldest.Time
	}
	for subject := range info.State.Subjects {
		if strings.HasSuffix(subject, ".*") || strings.HasSuffix(subject, ".>") {
			continue // a broker stores such a subject, and its purge would take all parts
		}
		part, err := c.last(ctx, q.stream, subject)
		if err == nil && part != nil && part.Time.Before(horizon.Add(-grace)) {
			err = c.purge(ctx, q.stream, jetstream.WithPurgeSubject(subject))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
