// Package web is the service's HTTP side.
package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/romstream/romstream/consumers"
)

// Server answers HTTP requests.
type Server struct {
	// URL is where it listens.
	URL    string
	server *http.Server
	done   chan struct{}
}

// Start listens on the address. status reads the campaign's status.
func Start(address string, status func(context.Context) (consumers.Status, error)) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /api/status", func(w http.ResponseWriter, r *http.Request) {
		current, err := status(r.Context())
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(current) // it fails only if the client has gone
	})
	s := &Server{
		URL: "http://" + listener.Addr().String(), done: make(chan struct{}),
		server: &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second},
	}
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
