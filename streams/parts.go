package streams

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/pieces"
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
	size     int64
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
	return c.appendInParts(ctx, s, message, func(io.Writer) error { return nil })
}

// appendInParts is moveToParts for a body that goes on with what a function writes.
func (c *Campaign) appendInParts(ctx context.Context, s stream, message *nats.Msg, write func(io.Writer) error) (first uint64, err error) {
	ref := reference{name: rand.Text()}
	parts := pieces.NewWriter(c.partSize(), func(part []byte) error {
		ctx, cancel := context.WithTimeout(ctx, ackTimeout)
		defer cancel()
		ack, err := c.js.Publish(ctx, c.partSubject(s, ref.name), part)
		if err != nil {
			return c.explain(err)
		}
		first = cmp.Or(first, ack.Sequence)
		ref.size += int64(len(part))
		ref.checksum = crc32.Update(ref.checksum, crc32.IEEETable, part)
		return nil
	})
	_, err = parts.Write(message.Data)
	if err == nil {
		err = write(parts)
	}
	if err == nil {
		err = parts.Flush()
	}
	message.Header.Set(partsHeader, fmt.Sprintf(referenceFormat, ref.name, ref.size, ref.checksum))
	if err != nil {
		c.dropParts(context.WithoutCancel(ctx), s, message.Header)
		return 0, err
	}
	message.Data = nil
	return first, nil
}

// readBody returns a message's body, from its parts if it has any.
func (c *Campaign) readBody(ctx context.Context, s stream, header nats.Header, inline []byte) ([]byte, error) {
	if header.Get(partsHeader) == "" || !s.takesParts() {
		return inline, nil
	}
	ref, err := c.checkReference(ctx, s, header)
	if err != nil {
		return nil, err
	}
	body := bytes.NewBuffer(make([]byte, 0, ref.size))
	err = c.copyParts(ctx, s, ref, body)
	if err != nil {
		return nil, err
	}
	return body.Bytes(), nil
}

// spillBody writes the parts of a message to a scratch file in dir, which the caller closes.
func (c *Campaign) spillBody(ctx context.Context, s stream, header nats.Header, dir string) (file *os.File, size int64, err error) {
	ref, err := c.checkReference(ctx, s, header)
	if err == nil {
		err = disk.CheckRoom(dir, ref.size)
	}
	if err == nil {
		file, err = disk.Scratch(dir)
	}
	if err != nil {
		return nil, 0, err
	}
	err = c.copyParts(ctx, s, ref, file)
	if err != nil {
		_ = file.Close()
		return nil, 0, err
	}
	return file, ref.size, nil
}

// checkReference holds a size against the stream's, which bounds the room that a false reference can claim.
func (c *Campaign) checkReference(ctx context.Context, s stream, header nats.Header) (reference, error) {
	ref, ok := parseReference(header)
	if !ok {
		return ref, errPartsLost
	}
	handle, err := c.open(ctx, s)
	if err == nil && uint64(ref.size) > handle.CachedInfo().State.Bytes {
		err = errPartsLost
	}
	return ref, err
}

func (c *Campaign) copyParts(ctx context.Context, s stream, ref reference, to io.Writer) error {
	found := reference{name: ref.name}
	for sequence := uint64(1); found.size < ref.size; {
		part, err := c.next(ctx, s, c.partSubject(s, ref.name), sequence)
		if err != nil {
			return err
		}
		if part == nil {
			break
		}
		_, err = to.Write(part.Data)
		if err != nil {
			return err
		}
		found.size += int64(len(part.Data))
		found.checksum = crc32.Update(found.checksum, crc32.IEEETable, part.Data)
		sequence = part.Sequence + 1
	}
	if found != ref {
		return errPartsLost
	}
	return nil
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
	for _, q := range []queue{fieldQueue, readingQueue, offerQueue, jobQueue, resultQueue, reductionQueue, reducedQueue} {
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
