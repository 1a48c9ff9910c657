package streams

import (
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"slices"
	"sync/atomic"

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
	return options
}

// certificate gives the broker the client's certificate if it asks for one, and notes that it has.
func (c Credentials) certificate(asked *atomic.Bool) nats.Option {
	return func(options *nats.Options) error {
		if c.CertFile == "" && c.KeyFile == "" {
			return nil
		}
		_, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return fmt.Errorf("%w: %w", errCertificate, err)
		}
		options.Secure = true
		options.TLSConfig = &tls.Config{
			MinVersion: tls.VersionTLS12,
			// The files are read for each connection, since certificates are renewed.
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
				asked.Store(true)
				pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
				return &pair, err
			},
		}
		return nil
	}
}

var errCertificate = errors.New("--nats-cert and --nats-key are no certificate and key")

// CheckCredentials reports a credential that the broker has not asked for. Whoever gave it takes the broker for
// protected, and it is not.
func (c *Campaign) CheckCredentials() error {
	if c.credentials.CertFile != "" && !c.certificateAsked.Load() {
		return errors.New("--nats-cert has no effect, since the broker asks for no certificate; set verify in its tls block, or leave the flag out")
	}
	if c.hasSecret && !c.conn.AuthRequired() && c.admitsStrangers() {
		return errors.New("--nats-token, --nats-user or --nats-creds has no effect, since the broker lets anyone in; give it an authorization block, or leave the credential out")
	}
	return nil
}

// admitsStrangers tells a broker with no users from one that has users and also admits guests. Neither demands
// credentials, but only the first takes wrong ones.
func (c *Campaign) admitsStrangers() bool {
	stranger := c.credentials
	stranger.Token = ""
	stranger.File = ""
	stranger.User = "romstream-access-check"
	stranger.Password = rand.Text()
	options := append([]nats.Option{stranger.certificate(new(atomic.Bool)), nats.NoReconnect()}, stranger.options()...)
	conn, err := nats.Connect(Redact(c.conn.ConnectedUrl()), options...)
	if err != nil {
		return false
	}
	conn.Close()
	return true
}

// IsLoopback reports whether a host can be reached from this machine alone.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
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
	switch {
	case errors.Is(err, errCertificate):
		return err
	case isAny(err, nats.ErrAuthorization, nats.ErrAuthExpired, nats.ErrAuthRevoked, nats.ErrAccountAuthExpired, nats.ErrNkeysNotSupported):
		return fmt.Errorf("the broker at %s refused the credentials; give --nats-token, --nats-user and --nats-password, or --nats-creds", where)
	case isTLSFailure(err):
		return fmt.Errorf("TLS with the broker at %s failed (%w); check --nats-ca, --nats-cert and --nats-key", where, err)
	}
	return fmt.Errorf("no broker answers at %s (%w); start `romstream serve`, or name its address with --nats", where, err)
}

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

func isTLSFailure(err error) bool {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	// Package tls reports the other side's alert as this operation.
	operation, _ := errors.AsType[*net.OpError](err)
	alerted := operation != nil && operation.Op == "remote error"
	return untrusted || alerted || isAny(err, nats.ErrTLS, nats.ErrSecureConnRequired, nats.ErrSecureConnWanted)
}

func checkVersion(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err == nil && (major < minMajor || (major == minMajor && minor < minMinor)) {
		return fmt.Errorf("the broker is nats-server %s, and romstream needs %d.%d or newer; upgrade it, or leave out --nats to use the embedded one", version, minMajor, minMinor)
	}
	return nil
}
