package consumers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

// recallPause keeps a learner that hangs from slowing every batch.
const recallPause = 20 * time.Second

// Classifier answers each published field and reading, and offers those that may deserve a solve to the curator.
type Classifier struct {
	campaign *streams.Campaign
	log      zerolog.Logger
	serving  atomic.Pointer[serving]
	adopted  notify.Signal
	station  sensing.Station
	// nextRecall is when a learner that has not answered is asked again, in nanoseconds since 1970.
	nextRecall atomic.Int64
	// space belongs to the goroutine that classifies the fields.
	space recommender.Workspace
}

// serving is a decoded release. It is swapped whole, so a new model never pauses the stream.
type serving struct {
	meshNodes int
	patches   patch.Map
	// senses says that the station has the layouts.
	senses    bool
	published time.Time
	windowed  bool
	policy    budget.Policy
	model     *recommender.Model // nil during the bootstrap
}

// NewClassifier returns a classifier that takes all that it needs from the broker.
func NewClassifier(campaign *streams.Campaign, log zerolog.Logger) *Classifier {
	return &Classifier{campaign: campaign, log: log}
}

// Run works until ctx ends.
func (c *Classifier) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return c.campaign.FollowReleases(ctx, c.adopt) })
	group.Go(func() error {
		if c.AwaitModel(ctx, 0) != nil {
			return nil
		}
		nodes := c.serving.Load().meshNodes
		stop, err := c.campaign.ServeClassifications(nodes, c.answerAtOnce)
		if stop == nil {
			return err
		}
		defer stop()
		c.campaign.ConsumeFields(ctx, nodes, c.classify)
		return nil
	})
	group.Go(func() error { return c.serveReadings(ctx) })
	return group.Wait()
}

// AwaitModel returns once the classifier serves that version or a later one. Version 0 is the bootstrap.
func (c *Classifier) AwaitModel(ctx context.Context, version int) error {
	return c.adopted.Until(ctx, func() bool {
		s := c.serving.Load()
		return s != nil && (version == 0 || (s.model != nil && s.model.Version >= version))
	})
}

// AwaitRelease returns once the classifier serves the newest release, be it a rollback or a change of policy.
func (c *Classifier) AwaitRelease(ctx context.Context) error {
	published, err := c.campaign.ReleaseTime(ctx)
	if err != nil {
		return err
	}
	return c.adopted.Until(ctx, func() bool { s := c.serving.Load(); return s != nil && !s.published.Before(published) })
}

func (c *Classifier) adopt(release streams.Release) (err error) {
	s := &serving{meshNodes: release.MeshNodes, patches: release.Patches, published: release.Published, windowed: release.Windowed}
	if err := json.Unmarshal(release.Policy, &s.policy); err != nil {
		return fmt.Errorf("reading the policy: %w", err)
	}
	if len(release.Model) > 0 {
		s.model, err = recommender.Decode(release.Model)
		if err != nil {
			return err
		}
		c.log.Debug().Int("model", s.model.Version).Msg("the classifier took a new model")
	}
	if s.patches.Nodes() != s.meshNodes {
		s.patches = patch.Map{}
	}
	s.senses = s.model != nil && release.Layouts != nil
	err = c.station.Adopt(release.Layouts, s.model, s.policy)
	if err != nil {
		return err
	}
	c.serving.Store(s)
	c.adopted.Raise()
	return nil
}

func (c *Classifier) answerAtOnce(field romstream.Case) (romstream.Recommendation, error) {
	model := c.serving.Load().model
	if model == nil {
		return romstream.Recommendation{}, streams.ErrNoModel
	}
	return model.Recommend(field)
}

// classify can be repeated from any point: the ledger keeps the first verdict on each id, and all else follows it.
func (c *Classifier) classify(ctx context.Context, arrivals []streams.Arrival) error {
	kernel.LeaveCores()
	s := c.serving.Load()
	var answers []streams.Answer
	var usable []streams.Arrival
	for _, arrival := range arrivals {
		if arrival.Fault != nil {
			answers = append(answers, streams.Answer{Digest: arrival.Digest, Refusal: &romstream.Refusal{Case: arrival.Case, Reason: arrival.Fault.Error()}})
			continue
		}
		usable = append(usable, arrival)
	}
	entries := s.judge(usable, &c.space)
	standing, err := c.register(ctx, entries, s.windowed)
	if err != nil {
		return err
	}
	var offers []streams.Offer
	for i, entry := range standing {
		if entry.Digest != entries[i].Digest {
			answers = append(answers, streams.IDReused(entry.Case, entries[i].Digest))
			continue
		}
		if entry.Offered {
			offers = append(offers, streams.Offer{Entry: entry, Values: usable[i].Values})
		}
		if entry.Answer != nil {
			answers = append(answers, streams.Answer{Digest: entry.Digest, Recommendation: entry.Answer})
		}
	}
	// Answers first, so that the solver's final answer cannot overtake the model's.
	if err := c.campaign.PublishAnswers(ctx, answers); err != nil {
		return err
	}
	return c.campaign.PublishOffers(ctx, offers)
}

// register returns the entry that stands for each id: the store's if the ledger may have dropped it, else the ledger's.
func (c *Classifier) register(ctx context.Context, entries []streams.Entry, windowed bool) ([]streams.Entry, error) {
	if !windowed || len(entries) == 0 || time.Now().UnixNano() < c.nextRecall.Load() {
		return c.campaign.Register(ctx, entries)
	}
	ids := make([]string, len(entries))
	for i, entry := range entries {
		ids[i] = entry.Case
	}
	known, err := c.campaign.Recall(ctx, ids...)
	if err != nil {
		c.log.Debug().Err(err).Msg("the learner does not answer, so old ids are checked when it does")
	}
	if errors.Is(err, context.DeadlineExceeded) {
		c.nextRecall.Store(time.Now().Add(recallPause).UnixNano())
	}
	fresh, err := c.campaign.Register(ctx, slices.DeleteFunc(slices.Clone(entries), func(e streams.Entry) bool { return known[e.Case].Recorded }))
	if err != nil {
		return nil, err
	}
	standing := make([]streams.Entry, len(entries))
	for i, id := range ids {
		standing[i] = known[id]
		if !standing[i].Recorded {
			standing[i], fresh = fresh[0], fresh[1:]
		}
	}
	return standing, nil
}

func (s *serving) judge(arrivals []streams.Arrival, space *recommender.Workspace) []streams.Entry {
	entries := make([]streams.Entry, len(arrivals))
	means := kernel.New[float64](len(arrivals), s.patches.Len())
	for i, arrival := range arrivals {
		arrival.Values.Means(s.patches, means.Row(i))
		entries[i] = streams.Entry{
			Case: arrival.Case, Digest: arrival.Digest, Arrived: arrival.Time, Time: arrival.CaseTime, Offered: true,
			Probes: npy.AppendSingle(nil, means.Row(i)), Patched: true,
		}
	}
	if s.model == nil || len(arrivals) == 0 {
		return entries
	}
	predictions := space.PredictSampled(s.model, len(arrivals), func(i int, dst []float64) (string, []float64) {
		arrivals[i].Values.Pick(s.model.Nodes, dst)
		return arrivals[i].Case, means.Row(i)
	})
	for i := range predictions {
		answer := &predictions[i].Recommendation
		answer.Time = arrivals[i].CaseTime
		entries[i].Answer = answer
		entries[i].Offered = s.policy.Reducing || s.policy.Assess(*answer) != budget.Claim{}
	}
	return entries
}
