package web

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/romstream/romstream/internal/web/dashboard"
)

// readyPatience is below the second that a probe usually waits.
const readyPatience = 900 * time.Millisecond

func routes(options Options) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /healthz", probe(nil))
	mux.Handle("GET /readyz", probe(options.Ready))
	mux.Handle("GET /metrics", metricsHandler(options.Campaign, options.Client))
	dashboard.Mount(mux, options.Client)
	for pattern, handler := range options.Routes {
		mux.Handle(pattern, handler)
	}
	return mux
}

// probe answers "ok", or else 503 with the reason.
func probe(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if check != nil {
			ctx, cancel := context.WithTimeout(r.Context(), readyPatience)
			defer cancel()
			if err := check(ctx); err != nil {
				http.Error(w, err.Error(), http.StatusServiceUnavailable)
				return
			}
		}
		_, _ = fmt.Fprintln(w, "ok")
	}
}
