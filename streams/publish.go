package streams

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/errclass"
)

const (
	caseHeader   = "Romstream-Case"
	timeHeader   = "Romstream-Time"
	digestHeader = "Romstream-Digest"
	formatHeader = "Romstream-Format"
	partsHeader  = "Romstream-Parts"
	// resentHeader marks a job that a labeler may have had before.
	resentHeader = "Romstream-Resent"

	// wireFormat is the version of the messages between roles.
	wireFormat = "1"
)

// errNewerFormat is never a reason to drop a message: a newer process can still take it.
var errNewerFormat = errclass.BadInput.Errorf("a message has a format that this romstream does not know; upgrade it")

// seal builds a message between roles: the length of a JSON object in four little-endian bytes, the object, and an
// attachment, which may be given in pieces.
func seal[T any](subject string, object T, attachment ...[]byte) (*nats.Msg, error) {
	text, err := json.Marshal(object)
	if err != nil {
		return nil, errclass.BadInput.Errorf("encoding a message for %s: %w", subject, err)
	}
	body := append([][]byte{binary.LittleEndian.AppendUint32(nil, uint32(len(text))), text}, attachment...)
	return &nats.Msg{Subject: subject, Header: nats.Header{formatHeader: {wireFormat}}, Data: bytes.Join(body, nil)}, nil
}

func unseal[T any](header nats.Header, body []byte) (object T, attachment []byte, err error) {
	object, end, err := unsealAt[T](header, io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))))
	return object, body[end:], err
}

// unsealAt returns where the attachment starts.
func unsealAt[T any](header nats.Header, body *io.SectionReader) (object T, end int64, err error) {
	format := header.Get(formatHeader)
	if format != "" && format != wireFormat {
		return object, 0, errNewerFormat
	}
	var prefix [4]byte
	_, err = body.ReadAt(prefix[:], 0)
	length := int64(binary.LittleEndian.Uint32(prefix[:]))
	if length > body.Size()-4 {
		return object, 0, errclass.Corrupt.Errorf("the message is not in romstream's format")
	}
	text := make([]byte, length)
	if err == nil && length > 0 {
		_, err = body.ReadAt(text, 4)
	}
	if err != nil {
		return object, 0, err
	}
	err = json.Unmarshal(text, &object)
	return object, 4 + length, errclass.Corrupt.Wrap(err)
}

// onlyIfNew makes the broker refuse the message if its subject already holds one.
func onlyIfNew(message *nats.Msg) *nats.Msg {
	message.Header.Set(jetstream.ExpectedLastSubjSeqHeader, "0")
	return message
}

func isNotNew(err error) bool {
	return hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence) || hasCode(err, codeStillStoring)
}

// sendEach stores the messages in order, without waiting between them, and returns each one's error.
func (c *Campaign) sendEach(ctx context.Context, s stream, messages []*nats.Msg) []error {
	if len(messages) == 0 {
		return nil
	}
	stillSafe, err := c.guard(ctx, s)
	if err != nil {
		return slices.Repeat([]error{err}, len(messages))
	}
	errs := make([]error, len(messages))
	futures := make([]jetstream.PubAckFuture, len(messages))
	for i, message := range messages {
		futures[i], errs[i] = c.startSending(ctx, s, message)
	}
	for i, future := range futures {
		if errs[i] == nil {
			errs[i] = c.await(ctx, future)
		}
		if errs[i] == nil {
			errs[i] = stillSafe()
		}
		// After a timeout the message may be stored after all, so only a refusal frees its parts.
		if errors.Is(errs[i], ErrFull) || isNotNew(errs[i]) {
			c.dropParts(ctx, s, messages[i].Header)
		}
	}
	return errs
}

func (c *Campaign) startSending(ctx context.Context, s stream, message *nats.Msg) (jetstream.PubAckFuture, error) {
	if len(message.Data) > c.inlineLimit() && s.takesParts() {
		_, err := c.moveToParts(ctx, s, message)
		if err != nil {
			return nil, err
		}
	}
	future, err := c.js.PublishMsgAsync(message)
	return future, c.explain(err)
}

func (c *Campaign) send(ctx context.Context, s stream, messages ...*nats.Msg) error {
	return cmp.Or(c.sendEach(ctx, s, messages)...)
}

func (c *Campaign) await(ctx context.Context, future jetstream.PubAckFuture) error {
	select {
	case <-future.Ok():
		return nil
	case err := <-future.Err():
		return c.explain(err)
	case <-ctx.Done():
		return ctx.Err()
	}
}
