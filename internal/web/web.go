// Package web is the service's HTTP side: the dashboard, the metrics and the health routes.
package web

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers"
)

// Options describe a server.
type Options struct {
	// Address is a host and a port. Port 0 takes a free one.
	Address string
	// Campaign is the name that labels the metrics.
	Campaign string
	// Desk answers for the campaign: the learner if it runs in this process, and else the broker.
	Desk consumers.Desk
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
	listener, err := net.Listen("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	s := &Server{URL: "http://" + listener.Addr().String(), done: make(chan struct{}), server: &http.Server{
		Handler: guard(routes(options)), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: log.New(options.Log, "", 0),
	}}
	go func() {
		defer close(s.done)
		_ = s.server.Serve(listener) // it returns when Close is called
	}()
	return s, nil
}

// guard is what every request passes through, whatever its route.
func guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		next.ServeHTTP(w, r)
	})
}

// Close stops the server.
func (s *Server) Close() {
	_ = s.server.Close()
	<-s.done
}
