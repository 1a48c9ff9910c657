package testkit

import (
	"context"
	"strings"
	"testing"
	"time"
)

// patience ends a test that hangs. It is no measure of speed.
const patience = 2 * time.Minute

// Context ends with the test, or when the test has hung.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Await returns once a condition holds that gives no notice of its own, such as one in another process.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline, ticks := time.Now().Add(patience), time.Tick(10*time.Millisecond); !holds(); <-ticks {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

// Receive returns the channel's next value.
func Receive[T any](t testing.TB, values <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(patience):
		t.Fatal("gave up waiting for a value")
	}
	return value
}

// WantError fails the test unless the error's text has all the parts.
func WantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Errorf("no error, want one with %q", parts)
		return
	}
	WantText(t, err.Error(), parts...)
}

// WantText fails the test unless the text has all the parts.
func WantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
