package streams

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
)

// Answer is what became of a field: exactly one of Recommendation and Refusal is set.
type Answer struct {
	// Digest tells which field is meant, when several were sent under one id.
	Digest         string
	Recommendation *romstream.Recommendation
	Refusal        *romstream.Refusal
}

// Case is the id that the answer is for.
func (a Answer) Case() string {
	if a.Refusal != nil {
		return a.Refusal.Case
	}
	return a.Recommendation.Case
}

// IDReused is the refusal of a field that came under another field's id.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func IDReused(id, digest string) Answer {
	return Answer{Digest: digest, Refusal: &romstream.Refusal{
		Case: id, Reason: "this id already stands for a field with other values; publish the new field under an id of its own", Conflict: true,
	}}
}

// refusalOf is the refusal of a case for a permanent error.
func refusalOf(id, digest string, cause error) Answer {
	reason := cause.Error()
	refusal, ok := errors.AsType[*romstream.Refusal](cause)
	if ok {
		reason = refusal.Reason
	}
	return Answer{Digest: digest, Refusal: &romstream.Refusal{Case: id, Reason: reason, Conflict: errclass.Of(cause) == errclass.Conflict}}
}

// A refusal may quote its message, so each text in it is bounded, and the broker always takes it.
const maxReasonBytes = 2048

var digestForm = regexp.MustCompile(`^[0-9a-z]{0,32}$`)

// clip cuts the middle out of a long text, since its end often says what to do.
func clip(text string) string {
	if len(text) <= maxReasonBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxReasonBytes/2]+" ... "+text[len(text)-maxReasonBytes/4:], "")
}

func bounded(refusal romstream.Refusal) romstream.Refusal {
	refusal.Case = clip(refusal.Case)
	refusal.Reason = clip(refusal.Reason)
	return refusal
}

// usableDigest drops what a producer has sent in place of a digest.
func usableDigest(digest string) string {
	if !digestForm.MatchString(digest) {
		return ""
	}
	return digest
}

// PublishAnswers tells the users.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishAnswers(ctx context.Context, answers []Answer) (err error) {
	messages := make([]*nats.Msg, len(answers))
	for i, answer := range answers {
		message := &nats.Msg{Header: nats.Header{caseHeader: {answer.Case()}, digestHeader: {answer.Digest}}}
		if answer.Refusal != nil {
			message.Subject = c.subject("refusals")
			message.Data, err = json.Marshal(bounded(*answer.Refusal))
		} else {
			message.Subject = c.subject("recommendations")
			message.Data, err = json.Marshal(answer.Recommendation)
		}
		if err != nil {
			return errclass.BadInput.Errorf("encoding the answer for %q: %w", answer.Case(), err)
		}
		messages[i] = message
	}
	return c.send(ctx, answerStream, messages...)
}

func (c *Campaign) decodeAnswer(subject string, header nats.Header, body []byte) (Answer, error) {
	answer := Answer{Digest: header.Get(digestHeader)}
	if subject == c.subject("refusals") {
		answer.Refusal = &romstream.Refusal{}
		return answer, json.Unmarshal(body, answer.Refusal)
	}
	answer.Recommendation = &romstream.Recommendation{}
	return answer, json.Unmarshal(body, answer.Recommendation)
}

// ConsumeRefusals hands refusals to the handler until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeRefusals(ctx context.Context, handle func(context.Context, []Answer) error) {
	decode := func(d delivery) (Answer, error) {
		answer, err := c.decodeAnswer(d.Subject, d.Header, d.body)
		if err != nil {
			return Answer{}, err
		}
		answer.Digest = usableDigest(answer.Digest)
		answer.Refusal = new(bounded(*answer.Refusal))
		return answer, romstream.CheckName(answer.Case())
	}
	consume(ctx, c, refusalQueue, handler[Answer]{decode: decode, handle: handle})
}
