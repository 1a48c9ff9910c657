package testkit

import (
	"testing"

	"go.uber.org/goleak"
)

// Long skips a test that takes more than some seconds, unless the tests are built with -tags long.
func Long(t testing.TB) {
	t.Helper()
	if !long {
		t.Skip("this test is long; run it with -tags long")
	}
}

// Main runs a package's tests, and fails if they leave a goroutine running.
func Main(m *testing.M) { goleak.VerifyTestMain(m) }
