package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	// A large body waits this long for its share of the memory, and is then turned away.
	admissionPatience = 10 * time.Second
	// A client that sends nothing of its body for this long loses its share.
	bodyPatience = 30 * time.Second
)

// body is a request's body, within its route's limit.
type body struct {
	reader     io.Reader
	connection *http.ResponseController
	limit      int64
	// length is what the client has declared, or -1.
	length int64
}

// admit waits until the large bodies in hand, with this one, are no more than the largest that a route takes. The
// caller calls done when it has answered.
func (a *api) admit(w http.ResponseWriter, r *http.Request, limit int64) (b *body, done func(), err error) {
	b = &body{reader: http.MaxBytesReader(w, r.Body, limit), connection: http.NewResponseController(w), limit: limit, length: r.ContentLength}
	if b.length > limit {
		return nil, nil, b.tooLarge()
	}
	share := b.length
	if share < 0 {
		share = limit
	}
	if share <= 2*smallBody {
		return b, func() {}, nil
	}
	share = min(share, labelBody)
	ctx, cancel := context.WithTimeout(r.Context(), admissionPatience)
	defer cancel()
	err = a.bodies.Acquire(ctx, share)
	if err != nil {
		return nil, nil, errors.New("other large requests use up the memory for them; nothing was stored, so send this one again shortly")
	}
	return b, func() { a.bodies.Release(share) }, nil
}

func (b *body) tooLarge() error {
	return problem{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body exceeds this route's limit of %d bytes", b.limit)}
}

// Read returns io.EOF or a problem. The deadlines fail only on a connection that has none, or has gone.
func (b *body) Read(p []byte) (int, error) {
	_ = b.connection.SetReadDeadline(time.Now().Add(bodyPatience))
	n, err := b.reader.Read(p)
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case err == nil:
		return n, nil
	case err == io.EOF:
		_ = b.connection.SetReadDeadline(time.Time{})
		return n, err
	case tooLarge:
		return n, b.tooLarge()
	}
	return n, badRequest("the body cannot be read: %v", err)
}

// readAll returns what is left in a reader of the body, without the copies of a buffer that grows.
func (b *body) readAll(from io.Reader) ([]byte, error) {
	whole := bytes.NewBuffer(make([]byte, 0, max(0, b.length)+bytes.MinRead))
	_, err := whole.ReadFrom(from)
	return whole.Bytes(), err
}

// readBody is admit for a route that needs the whole body.
func (a *api) readBody(w http.ResponseWriter, r *http.Request, limit int64) (content []byte, done func(), err error) {
	b, done, err := a.admit(w, r, limit)
	if err != nil {
		return nil, nil, err
	}
	content, err = b.readAll(b)
	if err != nil {
		done()
		return nil, nil, err
	}
	return content, done, nil
}
