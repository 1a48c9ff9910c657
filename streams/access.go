package streams

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"
)

// The fence on releases needs a broker of at least this version.
const (
	minMajor = 2
	minMinor = 11
)

// Credentials prove a client to a broker. The embedded broker asks for the same Token, or User and Password.
type Credentials struct {
	Token          string
	User, Password string
	// File is a NATS credentials file, with a user's JWT and key.
	File string
	// CAFile holds the certificates that the broker's must be signed by. CertFile and KeyFile are the client's own.
	CAFile, CertFile, KeyFile string
}

// String keeps the secrets out of whatever prints the options.
func (Credentials) String() string { return "credentials" }

func (c Credentials) options() (options []nats.Option) {
	if c.Token != "" {
		options = append(options, nats.Token(c.Token))
	}
	if c.User != "" {
		options = append(options, nats.UserInfo(c.User, c.Password))
	}
	if c.File != "" {
		options = append(options, nats.UserCredentials(c.File))
	}
	if c.CAFile != "" {
		options = append(options, nats.RootCAs(c.CAFile))
	}
	if c.CertFile != "" || c.KeyFile != "" {
		options = append(options, nats.ClientCert(c.CertFile, c.KeyFile))
	}
	return options
}

// IsLoopback reports whether a host can be reached from this machine alone.
func IsLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// explainConnect says what to do about a failure to connect. It never repeats the address, which may hold a secret.
func explainConnect(address string, err error) error {
	where := Redact(address)
	if parsing := new(url.Error); errors.As(err, &parsing) {
		return errors.New("--nats is not an address; write nats://host:port, and give secrets by their own flags")
	}
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("a file of --nats-creds, --nats-ca, --nats-cert or --nats-key cannot be read: %w", file)
	}
	switch text := strings.ToLower(err.Error()); {
	case strings.Contains(text, "authorization"), strings.Contains(text, "authentication"):
		return fmt.Errorf("the broker at %s refused the credentials; give --nats-token, --nats-user and --nats-password, or --nats-creds", where)
	case strings.Contains(text, "tls"), strings.Contains(text, "certificate"), strings.Contains(text, "secure"):
		return fmt.Errorf("TLS with the broker at %s failed (%w); check --nats-ca, --nats-cert and --nats-key", where, err)
	}
	return fmt.Errorf("no broker answers at %s (%w); start `romstream serve`, or name its address with --nats", where, err)
}

func checkVersion(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err == nil && (major < minMajor || (major == minMajor && minor < minMinor)) {
		return fmt.Errorf("the broker is nats-server %s, and romstream needs %d.%d or newer; upgrade it, or leave out --nats to use the embedded one", version, minMajor, minMinor)
	}
	return nil
}
