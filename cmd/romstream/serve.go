package main

import (
	"context"
	"errors"
	"slices"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/web"
	"github.com/romstream/romstream/streams"
)

const defaultHTTP = "127.0.0.1:8080"

type serveCommand struct {
	Service serviceFlags   `embed:""`
	Listen  string         `group:"Broker" help:"Address of the embedded broker." default:"127.0.0.1:4222"`
	HTTP    *string        `name:"http" help:"Address for HTTP, or empty for none (default: 127.0.0.1:8080 with the learner)." placeholder:"HOST:PORT"`
	Roles   []service.Role `help:"Roles that this process runs." enum:"classifier,labeler,learner" default:"classifier,labeler,learner"`
}

func (serveCommand) Help() string {
	return `Classifies the fields that are published to it, until Ctrl-C. With --nats, several processes share the work: one learner, and any number of classifiers and labelers.

Example:

	romstream serve --dir campaign --mesh mesh.npy --solver './solve {field} {out}'`
}

func (v serveCommand) Run(c *console) error {
	config, err := v.Service.config(c)
	if err != nil {
		return err
	}
	config.Roles, config.Listen = v.Roles, v.Listen
	if config.Solver == nil && slices.Equal(v.Roles, []service.Role{service.Labeler}) {
		return wrongCall{errors.New("a labeler needs --solver")}
	}
	s, err := start(c, config)
	if err != nil {
		return err
	}
	return errors.Join(v.serve(c, s), s.Stop(c.abort))
}

func (v serveCommand) serve(c *console, s *service.Service) error {
	address := ""
	if s.Learner != nil {
		address = defaultHTTP
		if s.Labeler == nil {
			c.log.Info().Msg("this process runs no solver, so jobs wait for a labeler")
		}
	}
	override(&address, v.HTTP)
	ready := c.log.Info().Str("nats", streams.Redact(s.URL)).Str("campaign", s.Campaign.Name())
	if address != "" {
		server, err := web.Start(address, func(ctx context.Context) (consumers.Status, error) {
			return consumers.ReadStatus.Ask(ctx, s.Campaign, struct{}{})
		})
		switch {
		case err == nil:
			defer server.Close()
			ready.Str("http", server.URL)
		case v.HTTP != nil:
			return err
		default: // the default port is popular, and the campaign does not depend on it
			c.log.Warn().Err(err).Msg("serving without HTTP")
		}
	}
	ready.Msg("serving")
	select {
	case <-c.ctx.Done():
	case <-s.Failed():
	}
	return nil
}
