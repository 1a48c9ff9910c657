//go:build linux

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

func (c *cluster) solves() map[string]map[string]int { return tally(c.dir + "/solves.log") }

// tally reads a solver's own log: for each kind of line, how often each case has one.
func tally(log string) map[string]map[string]int {
	counts := map[string]map[string]int{"start": {}, "done": {}, "crash": {}, "hang": {}, "held": {}}
	text, _ := os.ReadFile(log)
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) == 3 {
			counts[words[0]][words[1]]++
		}
	}
	return counts
}

// published reads the answers with a stock client. It returns for each case whether the solver has answered it, and
// which cases were refused.
func (c *cluster) published() (bySolver, refused map[string]bool) {
	bySolver, refused = map[string]bool{}, map[string]bool{}
	last := c.info("RECOMMENDATIONS").State.LastSeq
	var consumer jetstream.Consumer
	testkit.Await(c.t, "a consumer of the answers", func() (ok bool) {
		var err error
		consumer, err = c.js.OrderedConsumer(context.Background(), "ROMSTREAM_default_RECOMMENDATIONS", jetstream.OrderedConsumerConfig{})
		return err == nil
	})
	messages := testkit.Must(consumer.Messages())(c.t)
	defer messages.Stop()
	note := func(body []byte) {
		var answer struct{ Case, Source, Reason string }
		testkit.Check(c.t, json.Unmarshal(body, &answer))
		if answer.Reason != "" {
			refused[answer.Case] = true
		} else {
			bySolver[answer.Case] = bySolver[answer.Case] || answer.Source == "solver"
		}
	}
	for sequence := uint64(0); sequence < last; {
		message := testkit.Must(messages.Next())(c.t)
		sequence = testkit.Must(message.Metadata())(c.t).Sequence.Stream
		note(message.Data())
	}
	for len(c.overheard) > 0 {
		note((<-c.overheard).Data)
	}
	return bySolver, refused
}

// audit holds the service to what the producer and the solver know, once it has stopped. good counts the toy cases
// that were acknowledged, and bad lists the acknowledged ones that must be refused.
func (c *cluster) audit(good int, bad []string) (breaches []string) {
	breach := func(format string, values ...any) { breaches = append(breaches, fmt.Sprintf(format, values...)) }
	bySolver, refused := c.published()
	solves := c.solves()
	store := testkit.Must(state.Open(c.dir+"/learner/store", zerolog.Nop()))(c.t)
	defer func() { testkit.Check(c.t, store.Close()) }()
	for _, toy := range testkit.ToyCases(0, good) {
		record, err := store.Case(toy.ID)
		snapshots, _ := store.Snapshots(toy.ID)
		final, answered := bySolver[toy.ID]
		switch done := solves["done"][toy.ID]; {
		case !answered || err != nil:
			breach("%s was acknowledged, but is unanswered (%v) or unrecorded (%v)", toy.ID, !answered, err)
		case done > 1 || solves["start"][toy.ID] > 1+min(1, solves["crash"][toy.ID]):
			breach("%s was started %d times, and finished %d times", toy.ID, solves["start"][toy.ID], done)
		case (done == 1) != (record.Stage == state.Solved) || (done == 1) != final:
			breach("%s was solved %d times, but is %s, and has the solver's answer: %v", toy.ID, done, record.Stage, final)
		case done == 1 && !reflect.DeepEqual(snapshots, testkit.ToySolve(toy.Field)):
			breach("%s has other snapshots in the store", toy.ID)
		}
	}
	recorded := map[string]bool{}
	for _, refusal := range testkit.Must(store.Refusals(0))(c.t) {
		recorded[refusal.Case] = true
	}
	for _, id := range bad {
		if !refused[id] || !recorded[id] {
			breach("the bad field %s has no refusal (published %v, recorded %v)", id, refused[id], recorded[id])
		}
	}
	// One case of the bootstrap hangs, and is replaced.
	if started, allowed := len(solves["start"]), bootstrap+1+int(budgetShare*float64(good-bootstrap)); started > allowed {
		breach("%d cases were started, and the budget allows %d", started, allowed)
	}
	if labels := store.Tally().Stages[state.Solved]; labels != len(solves["done"]) {
		breach("the store counts %d labels for %d solves", labels, len(solves["done"]))
	}
	c.t.Logf("%d cases, %d bad fields; %d solves finished, %d crashed once, %d hung; model %d; %d breaches",
		good, len(bad), len(solves["done"]), len(solves["crash"]), len(solves["hang"]), store.Progress().Model, len(breaches))
	return breaches
}
