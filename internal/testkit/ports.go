package testkit

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"
)

var portsTaken atomic.Int32

// FreeAddress is on loopback, with a port below those that connections draw. So it is still free when a server that
// had it starts again.
func FreeAddress(t testing.TB) (address string) {
	t.Helper()
	Await(t, "a free port", func() bool {
		address = fmt.Sprint("127.0.0.1:", 10_000+(os.Getpid()*64+int(portsTaken.Add(1)))%20_000)
		listener, err := net.Listen("tcp", address)
		return err == nil && listener.Close() == nil
	})
	return address
}
