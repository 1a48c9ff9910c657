// Package web is the service's HTTP side: the dashboard, the metrics and the health routes.
package web

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/control"
)

// Options describe a server.
type Options struct {
	// Address is a host and a port. Port 0 takes a free one.
	Address string
	Access  Access
	// Campaign is the name that labels the metrics.
	Campaign string
	// Client answers for the campaign: the learner if it runs in this process, and else the broker.
	Client control.Client
	// Ready reports why this process cannot do its work now. Nil means that it always can.
	Ready func(context.Context) error
	// Routes holds further handlers by their http.ServeMux patterns, such as "/api/v1/". This package takes "/" itself
	// (not the paths below it), "/dashboard/", "/metrics", "/healthz" and "/readyz".
	Routes map[string]http.Handler
	Log    zerolog.Logger
}

// Server answers HTTP requests.
type Server struct {
	// URL is where it listens.
	URL    string
	server *http.Server
	done   chan struct{}
}

// Start returns once the server listens.
func Start(options Options) (*Server, error) {
	scheme := "http://"
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if access := options.Access; access.CertFile != "" || access.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(access.CertFile, access.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("reading --tls-cert and --tls-key: %w", err)
		}
		scheme = "https://"
		secure.Certificates = []tls.Certificate{certificate}
	}
	listener, err := options.Access.listen(options.Address)
	if err != nil {
		return nil, err
	}
	if secure.Certificates != nil {
		listener = tls.NewListener(listener, secure)
	}
	s := &Server{URL: scheme + listener.Addr().String(), done: make(chan struct{}), server: &http.Server{
		Handler: options.Access.guard(routes(options)), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: log.New(options.Log, "", 0),
	}}
	go func() {
		defer close(s.done)
		_ = s.server.Serve(listener) // it returns when Close is called
	}()
	return s, nil
}

// Close stops the server.
func (s *Server) Close() {
	_ = s.server.Close()
	<-s.done
}
