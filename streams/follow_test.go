package streams

import (
	"context"
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func publishAnswers(t *testing.T, c *Campaign, from, to int) {
	var answers []Answer
	for number := from; number < to; number++ {
		answers = append(answers, Answer{Recommendation: &romstream.Recommendation{Case: fmt.Sprint(number)}})
	}
	testkit.Check(t, c.PublishAnswers(testkit.Context(t), answers))
}

func TestMoreFollowersThanAStreamTakesConsumers(t *testing.T) {
	t.Parallel()
	const followers = 1100
	c, answers := newCampaign(t, Layout{}), make(chan Answer, followers)
	for range followers {
		defer testkit.Must(c.FollowAnswers(testkit.Context(t), func(answer Answer) { answers <- answer }))(t)()
	}
	publishAnswers(t, c, 0, 1)
	for range followers {
		testkit.Receive(t, answers)
	}
	if consumers := testkit.Must(c.open(t.Context(), answerStream))(t).CachedInfo().State.Consumers; consumers != 1 {
		t.Errorf("the stream has %d consumers", consumers)
	}
}

func TestAReplayGivesEachAnswerOnceAndInOrder(t *testing.T) {
	t.Parallel()
	for _, direct := range []bool{true, false} { // the first release's stream serves no pages
		c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
		config := testkit.Must(c.open(ctx, answerStream))(t).CachedInfo().Config
		config.AllowDirect = direct
		testkit.Must(c.js.UpdateStream(ctx, config))(t)
		publishAnswers(t, c, 0, 300)
		testkit.Must(c.js.PublishMsg(ctx, &nats.Msg{Subject: c.subject("refusals"), Header: nats.Header{"Status": {"404"}, "Nats-Sequence": {"9999"}}}))(t)
		publishAnswers(t, c, 300, 600)
		next := 10
		testkit.Check(t, c.ReplayAnswers(ctx, 10, func(_ uint64, answer Answer) bool {
			if answer.Case() != fmt.Sprint(next) {
				t.Fatalf("got %s in place of %d", answer.Case(), next)
			}
			next++
			if next == 600 {
				publishAnswers(t, c, 600, 610)
			}
			return next < 610
		}))
	}
}

func TestAFollowerFindsItsPlaceInAStreamThatHasShrunk(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	publishAnswers(t, c, 0, 20)
	answers := make(chan Answer, 10)
	defer testkit.Must(c.FollowAnswers(context.Background(), func(answer Answer) { answers <- answer }))(t)()
	testkit.Check(t, c.js.DeleteStream(ctx, c.streamName(answerStream)))
	testkit.Check(t, c.Provision(ctx, Layout{}))
	publishAnswers(t, c, 20, 22)
	if got := testkit.Receive(t, answers).Case(); got != "20" {
		t.Errorf("the follower goes on with %s", got)
	}
}
