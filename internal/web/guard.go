package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"

	"golang.org/x/time/rate"

	"github.com/romstream/romstream/streams"
)

// Access says who may use a server, and how much. The zero value lets in this machine's programs alone.
type Access struct {
	// Token, if set, must come with every request but the health checks: as a bearer token, or as the password of
	// basic authentication, for which a browser asks. Without one the server listens on loopback only.
	Token string
	// CertFile and KeyFile turn on TLS.
	CertFile, KeyFile string
	// Rate, if above 0, is the most requests in a second, from all clients together.
	Rate float64
}

// ErrOpenToAll means that an address beyond this machine was asked for without a token.
var ErrOpenToAll = errors.New("anyone who reaches this address could drive the service")

// listen takes an empty host for loopback.
func (a Access) listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%q is not an address for --http; write host:port, such as 127.0.0.1:8080", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	if a.Token == "" && !streams.IsLoopback(host) {
		return nil, fmt.Errorf("--http %s: %w; set --http-token, or listen on 127.0.0.1", address, ErrOpenToAll)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	return listener, nil
}

// guard is what every request passes through, whatever its route.
func (a Access) guard(next http.Handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	limiter := rate.NewLimiter(rate.Inf, 0)
	if a.Rate > 0 {
		limiter = rate.NewLimiter(rate.Limit(a.Rate), int(max(10, a.Rate)))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		switch {
		case r.URL.Path == "/healthz" || r.URL.Path == "/readyz":
			next.ServeHTTP(w, r)
		case a.Token == "" && !namesLoopback(r.Host):
			// A page can point a name of its own at 127.0.0.1, and is then of the same origin.
			http.Error(w, "without a token, this service answers only to localhost and 127.0.0.1; set --http-token to use other names", http.StatusForbidden)
		case origins.Check(r) != nil:
			http.Error(w, "a page from another origin may not drive this service", http.StatusForbidden)
		case a.Token != "" && !a.admits(r):
			w.Header().Add("WWW-Authenticate", `Bearer realm="romstream"`)
			w.Header().Add("WWW-Authenticate", `Basic realm="romstream"`)
			http.Error(w, "send the service's --http-token as a bearer token, or as the password of any user", http.StatusUnauthorized)
		case !limiter.Allow(): // after the token, so that strangers cannot use up the rate
			w.Header().Set("Retry-After", "1")
			http.Error(w, fmt.Sprintf("more than %g requests in a second; slow down, or raise --http-rate", a.Rate), http.StatusTooManyRequests)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func namesLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return streams.IsLoopback(strings.ToLower(strings.Trim(host, "[]")))
}

func (a Access) admits(r *http.Request) bool {
	_, given, basic := r.BasicAuth()
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); !basic && strings.EqualFold(scheme, "Bearer") {
		given = token
	}
	// Hashes have one length, so the time taken says nothing of the token's.
	got := sha256.Sum256([]byte(given))
	want := sha256.Sum256([]byte(a.Token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
