package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/streams"
)

// followed is one line of the feed. It has a recommendation or a refusal.
type followed struct {
	Sequence       uint64                    `json:"sequence"`
	Recommendation *romstream.Recommendation `json:"recommendation,omitempty"`
	Refusal        *romstream.Refusal        `json:"refusal,omitempty"`
}

// follow writes the answers as lines of JSON, or as server-sent events to a client that accepts those.
func (a *api) follow(w http.ResponseWriter, r *http.Request) error {
	endless, err := flag(r, "follow", true)
	if err != nil {
		return err
	}
	newest, err := a.campaign.AnswerCount(r.Context())
	if err != nil {
		return err
	}
	after := newest
	from := cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("after"), "0")
	if from != "now" {
		after, err = strconv.ParseUint(from, 10, 63)
	}
	if err != nil || after > newest {
		return badRequest("after must be now, or a sequence number from 0 to the newest, which is %d", newest)
	}
	asEvents := strings.Contains(r.Header.Get("Accept"), "text/event-stream")
	w.Header().Set("Content-Type", "application/x-ndjson")
	if asEvents {
		w.Header().Set("Content-Type", "text/event-stream")
	}
	w.Header().Set("Cache-Control", "no-store")
	connection := http.NewResponseController(w)
	if connection.Flush() != nil || r.Method == http.MethodHead || (!endless && after == newest) {
		return nil
	}
	err = a.campaign.ReplayAnswers(r.Context(), after, func(sequence uint64, answer streams.Answer) bool {
		line, _ := json.Marshal(followed{sequence, answer.Recommendation, answer.Refusal}) // it was read from JSON
		if asEvents {
			line = fmt.Appendf(nil, "id: %d\ndata: %s\n", sequence, line)
		}
		_, err := w.Write(append(line, '\n'))
		return err == nil && connection.Flush() == nil && (endless || sequence < newest)
	})
	if err != nil && r.Context().Err() == nil {
		panic(http.ErrAbortHandler) // net/http's way to break a response off, so that it is not taken for whole
	}
	return nil
}
