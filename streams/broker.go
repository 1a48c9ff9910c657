package streams

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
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
	Log          zerolog.Logger
}

// Broker is a NATS server with JetStream inside this process.
type Broker struct{ server *server.Server }

// StartBroker returns once the broker takes connections.
func StartBroker(options BrokerOptions) (*Broker, error) {
	host, portText, err := net.SplitHostPort(options.Listen)
	port, portErr := strconv.Atoi(portText)
	if err != nil || portErr != nil || port < 0 {
		return nil, fmt.Errorf("%q is not an address to listen on; write host:port, such as 127.0.0.1:4222", options.Listen)
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	if host == "" {
		host = "127.0.0.1"
	}
	s, err := server.NewServer(&server.Options{
		Host: host, Port: port, NoSigs: true, MaxPayload: 8 << 20,
		JetStream: true, StoreDir: options.Dir, SyncAlways: options.SyncInterval == 0, SyncInterval: options.SyncInterval,
		// The streams have limits of their own, which the server would otherwise reserve against the free disk.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 20,
	})
	if err != nil {
		return nil, fmt.Errorf("setting up the broker: %w", err)
	}
	log := brokerLog{options.Log, make(chan string, 1)}
	s.SetLoggerV2(log, false, false, false)
	s.Start()
	for {
		select {
		case reason := <-log.fatal:
			s.Shutdown()
			return nil, errors.New("the broker cannot start: " + reason + "; if the port is taken, choose another with --listen")
		default:
			if s.ReadyForConnections(50 * time.Millisecond) {
				return &Broker{s}, nil
			}
		}
	}
}

// URL is the address that clients connect to.
func (b *Broker) URL() string { return b.server.ClientURL() }

// Close stops the broker and waits for it.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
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
