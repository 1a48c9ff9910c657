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
	reader      io.Reader
	connection  *http.ResponseController
	limit, read int64
	// length is what the client has declared, or -1.
	length int64
}

// admit waits until the large bodies in hand, with this one, are no more than the largest that a route takes. The
// caller calls done when it has answered.
func (a *api) admit(w http.ResponseWriter, r *http.Request, limit int64) (b *body, done func(), err error) {
	b, err = openBody(w, r, limit)
	if err == nil {
		done, err = a.reserve(r, limit)
	}
	return b, done, err
}

func openBody(w http.ResponseWriter, r *http.Request, limit int64) (*body, error) {
	b := &body{reader: r.Body, connection: http.NewResponseController(w), length: r.ContentLength}
	return b, b.setLimit(limit)
}

func (b *body) setLimit(limit int64) error {
	b.limit = limit
	if b.length > limit {
		return b.tooLarge()
	}
	return nil
}

// reserve waits for the memory of a body, of which at most so many bytes are held.
func (a *api) reserve(r *http.Request, held int64) (done func(), err error) {
	share := min(held, labelBody)
	if r.ContentLength >= 0 {
		share = min(share, r.ContentLength)
	}
	if share <= 2*smallBody {
		return func() {}, nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), admissionPatience)
	defer cancel()
	err = a.bodies.Acquire(ctx, share)
	if err != nil {
		return nil, errors.New("other large requests use up the memory for them; nothing was stored, so send this one again shortly")
	}
	return func() { a.bodies.Release(share) }, nil
}

func (b *body) tooLarge() error {
	return problem{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body exceeds this route's limit of %d bytes", b.limit)}
}

// Read returns io.EOF or a problem. The deadlines fail only on a connection that has none, or has gone.
func (b *body) Read(p []byte) (int, error) {
	_ = b.connection.SetReadDeadline(time.Now().Add(bodyPatience))
	n, err := b.reader.Read(p)
	b.read += int64(n)
	switch {
	case b.read > b.limit:
		return 0, b.tooLarge()
	case err == nil:
		return n, nil
	case err == io.EOF:
		_ = b.connection.SetReadDeadline(time.Time{})
		return n, err
	}
	return n, badRequest("the body cannot be read: %v", err)
}

// readAll avoids the copies of a buffer that grows.
func (b *body) readAll() ([]byte, error) {
	whole := bytes.NewBuffer(make([]byte, 0, max(0, b.length)+bytes.MinRead))
	_, err := whole.ReadFrom(b)
	return whole.Bytes(), err
}

// readBody is admit for a route that needs the whole body.
func (a *api) readBody(w http.ResponseWriter, r *http.Request, limit int64) (content []byte, done func(), err error) {
	b, done, err := a.admit(w, r, limit)
	if err != nil {
		return nil, nil, err
	}
	content, err = b.readAll()
	if err != nil {
		done()
		return nil, nil, err
	}
	return content, done, nil
}
