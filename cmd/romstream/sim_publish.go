package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/sim"
)

type simPublishCommand struct {
	Reach  connectionFlags `embed:""`
	Rate   float64         `help:"Cases a second; 0 is as fast as the service takes them." default:"10"`
	Cases  int             `help:"Number of cases to send (default: until interrupted)." placeholder:"N"`
	First  int             `help:"Number of the first case, to carry on a stream (default 0)." placeholder:"N"`
	Name   string          `help:"Start of the cases' ids, before the number (default: the scenario and a digest of its flags)." placeholder:"TEXT"`
	Nodes  *int            `help:"Size of the blade, as given to sim generate (default: that of the campaign)." placeholder:"N"`
	Fields scenarioFlags   `embed:"" group:"Fields"`
}

func (simPublishCommand) Help() string {
	return `The service needs a mesh from sim generate. The same flags send the same cases under the same ids, so use --first or --seed for new ones.

Example:

	romstream sim publish --rate 20 --scenario hot-spot --drift-from 1000`
}

func (p simPublishCommand) Run(c *console) error {
	if !(p.Rate == 0 || p.Rate >= 1e-6) || p.Cases < 0 || p.First < 0 {
		return wrongCall{errors.New("--cases and --first must not be negative, and --rate must be 0 or at least 0.000001")}
	}
	if p.Name == "" {
		p.Name = streamName(p.Fields.scenario())
	}
	if err := romstream.CheckName(p.id(p.First)); err != nil {
		return wrongCall{fmt.Errorf("--name: %w", err)}
	}
	options, err := p.Reach.options(c)
	if err != nil {
		return err
	}
	client, err := producers.Connect(options)
	if err != nil {
		return err
	}
	defer client.Close()
	nodes, err := client.Nodes(c.ctx)
	if err != nil {
		return err
	}
	blade, err := bladeOf("the campaign's mesh", nodes, p.Nodes)
	if err != nil {
		return err
	}
	if isCycle := p.Fields.scenario().Drift == sim.Cycle; isCycle == (blade.Nodes() == nodes) {
		return wrongCall{errors.New("--scenario cycle goes with a campaign that has --case-times 3 and --parameter-names spin, and only with that")}
	}
	stream, err := p.Fields.stream(blade)
	if err != nil {
		return err
	}
	c.log.Info().Str("first", p.id(p.First)).Int("nodes", nodes).Msg("publishing")
	sent, err := p.send(c, client, stream)
	c.endProgress()
	c.log.Info().Int("cases", sent).Msgf("published; --first %d carries on", p.First+sent)
	if p.Cases == 0 && errors.Is(err, context.Canceled) {
		return nil // an endless stream has no other end
	}
	return err
}

// streamName differs between scenarios, because the service refuses other values under an id that it knows.
func streamName(s sim.Scenario) string {
	settings := fmt.Appendln(nil, s.Seed, s.Family, s.Modes, s.Amplitude, s.From, s.Over, s.Strength)
	return fmt.Sprintf("%s-%08x", s.Drift, crc32.ChecksumIEEE(settings))
}

func (p simPublishCommand) id(i int) string { return fmt.Sprint(p.Name, "-", i) }

func (p simPublishCommand) send(c *console, client *producers.Client, stream *sim.Stream) (sent int, err error) {
	// A ticker drops the ticks that are missed, so no burst follows a wait for the service.
	var ticks <-chan time.Time
	if p.Rate > 0 {
		ticks = time.Tick(time.Duration(float64(time.Second) / p.Rate))
	}
	for reportAt := time.Now().Add(explainEvery); p.Cases == 0 || sent < p.Cases; sent++ {
		if ticks != nil && sent > 0 {
			select {
			case <-ticks:
			case <-c.ctx.Done():
			}
		}
		if err := c.ctx.Err(); err != nil {
			return sent, err
		}
		i := p.First + sent
		if err := client.Publish(c.ctx, romstream.Case{ID: p.id(i), Field: stream.Field(i)}); err != nil {
			return sent, errors.Join(fmt.Errorf("publishing %q: %w", p.id(i), err), c.ctx.Err())
		}
		c.progress("publishing", sent+1, p.Cases)
		if time.Now().After(reportAt) {
			reportAt = time.Now().Add(explainEvery)
			c.log.Info().Int("cases", sent+1).Msg("publishing")
		}
	}
	return sent, nil
}
