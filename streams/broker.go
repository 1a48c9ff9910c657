package streams

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

// BrokerOptions set up the embedded broker.
type BrokerOptions struct {
	// Dir holds its files.
	Dir string
	// Listen is host:port. Port 0 takes a free one.
	Listen string
	// SyncInterval, if above 0, syncs writes that often instead of each before it is acknowledged.
	SyncInterval time.Duration
	// Credentials holds the token, or the user and password, that clients must give. Without either, the broker
	// listens on loopback only.
	Credentials Credentials
	// CertFile and KeyFile turn on TLS.
	CertFile, KeyFile string
	Log               zerolog.Logger
}

// ErrOpenToAll means that an address beyond this machine was asked for without credentials.
var ErrOpenToAll = errors.New("anyone who reaches this address could read and drive the campaign")

// Broker is a NATS server with JetStream inside this process.
type Broker struct {
	options server.Options
	log     zerolog.Logger
	server  atomic.Pointer[server.Server]
}

// StartBroker returns once the broker takes connections.
func StartBroker(options BrokerOptions) (*Broker, error) {
	host, portText, err := net.SplitHostPort(options.Listen)
	port, portErr := strconv.Atoi(portText)
	if err != nil || portErr != nil || port < 0 {
		return nil, fmt.Errorf("%q is not an address to listen on; write host:port, such as 127.0.0.1:4222", options.Listen)
	}
	host = cmp.Or(host, "127.0.0.1")
	access := options.Credentials
	if !IsLoopback(host) && access.Token == "" && (access.User == "" || access.Password == "") {
		return nil, fmt.Errorf("--listen %s: %w; set --nats-token, or listen on 127.0.0.1", options.Listen, ErrOpenToAll)
	}
	b := &Broker{log: options.Log, options: server.Options{
		Host: host, Port: cmp.Or(port, server.RANDOM_PORT), NoSigs: true, MaxPayload: 8 << 20,
		Authorization: access.Token, Username: access.User, Password: access.Password,
		JetStream: true, StoreDir: options.Dir, SyncAlways: options.SyncInterval == 0, SyncInterval: options.SyncInterval,
		// The streams have limits of their own, which the server would otherwise reserve against the free disk.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 20,
	}}
	if options.CertFile != "" || options.KeyFile != "" {
		b.options.TLSConfig, err = server.GenTLSConfig(&server.TLSConfigOpts{CertFile: options.CertFile, KeyFile: options.KeyFile})
		if err != nil {
			return nil, fmt.Errorf("reading --tls-cert and --tls-key: %w", err)
		}
	}
	if err := b.start(); err != nil {
		return nil, err
	}
	return b, nil
}

func (b *Broker) start() error {
	s, err := server.NewServer(b.options.Clone())
	if err != nil {
		return fmt.Errorf("setting up the broker: %w", err)
	}
	log := brokerLog{b.log, make(chan string, 1)}
	s.SetLoggerV2(log, false, false, false)
	s.Start()
	for !s.ReadyForConnections(50 * time.Millisecond) {
		select {
		case reason := <-log.fatal:
			s.Shutdown()
			return errors.New("the broker cannot start: " + reason + "; if the port is taken, choose another with --listen")
		default:
		}
	}
	b.options.Port = s.Addr().(*net.TCPAddr).Port
	b.server.Store(s)
	return nil
}

// URL is the address that clients connect to.
func (b *Broker) URL() string { return b.server.Load().ClientURL() }

// Connect reaches a campaign from this process. That needs no trust in the broker's certificate, and saves each field
// a trip through the kernel.
func (b *Broker) Connect(options Options) (*Campaign, error) {
	access := Credentials{Token: b.options.Authorization, User: b.options.Username, Password: b.options.Password}.options()
	options.URL = ""
	options.Credentials = Credentials{}
	return connect(options, append(access, nats.InProcessServer(b)))
}

// InProcessConn implements nats.InProcessConnProvider, and goes on working after a Restart.
func (b *Broker) InProcessConn() (net.Conn, error) { return b.server.Load().InProcessConn() }

// Works reports whether JetStream is running. It stops by itself when the disk is full.
func (b *Broker) Works() bool { return b.server.Load().JetStreamEnabled() }

// portPatience is how long Restart waits for its own port. Any connection on this machine may draw that port for a
// moment, and a process that is just being started holds a copy of the old listener.
const portPatience = 10 * time.Second

// Restart stops the broker and starts it on the same port. Its clients reconnect.
func (b *Broker) Restart() error {
	b.Close()
	deadline := time.Now().Add(portPatience)
	for {
		err := b.start()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		b.log.Debug().Err(err).Msg("restarting the broker; trying again")
		time.Sleep(leasePing)
	}
}

// Close stops the broker and waits for it.
func (b *Broker) Close() {
	b.server.Load().Shutdown()
	b.server.Load().WaitForShutdown()
}

// brokerLog passes the server's log on. A fatal message is a failure to start, and must not end the process.
type brokerLog struct {
	log   zerolog.Logger
	fatal chan string
}

func (l brokerLog) Noticef(format string, v ...any) { l.log.Debug().Msgf("broker: "+format, v...) }
func (l brokerLog) Warnf(format string, v ...any)   { l.log.Debug().Msgf("broker: "+format, v...) }
func (l brokerLog) Errorf(format string, v ...any)  { l.log.Error().Msgf("broker: "+format, v...) }
func (l brokerLog) Debugf(string, ...any)           {}
func (l brokerLog) Tracef(string, ...any)           {}

func (l brokerLog) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Sprintf(format, v...):
	default:
	}
}
