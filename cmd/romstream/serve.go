package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/web"
	"github.com/romstream/romstream/internal/web/api"
	"github.com/romstream/romstream/streams"
)

const defaultHTTP = "127.0.0.1:8080"

type serveCommand struct {
	Service serviceFlags   `embed:""`
	Listen  string         `group:"Broker" help:"Address of the embedded broker." default:"127.0.0.1:4222"`
	HTTP    *string        `name:"http" help:"Address for HTTP, or empty for none (default: 127.0.0.1:8080 with the learner)." placeholder:"HOST:PORT"`
	Roles   []service.Role `help:"Roles that this process runs." enum:"classifier,labeler,learner,reducer" default:"classifier,labeler,learner,reducer"`
	Format  meshFlags      `embed:""`

	HTTPToken string  `name:"http-token" group:"Credentials" help:"Token that HTTP clients must send. Without it, HTTP listens on loopback only." placeholder:"SECRET"`
	HTTPRate  float64 `name:"http-rate" help:"Most HTTP requests in a second; 0 for no limit." default:"2000"`
	TLSCert   string  `name:"tls-cert" group:"Credentials" help:"Certificate for HTTP and the embedded broker." placeholder:"FILE"`
	TLSKey    string  `name:"tls-key" group:"Credentials" help:"Its key." placeholder:"FILE"`
}

func (serveCommand) Help() string {
	return `Classifies the fields that are published to it, until Ctrl-C. With --nats, several processes share the work: one learner, and any number of classifiers, labelers and reducers.

Example:

	romstream serve --dir campaign --mesh mesh.npy --solver './solve {field} {out}'`
}

func (v serveCommand) Run(c *console) error {
	options, err := formatFlags{Mesh: v.Format}.options(c)
	if err != nil {
		return err
	}
	config, err := v.Service.config(c, nil, options)
	if err != nil {
		return err
	}
	config.Roles = v.Roles
	config.Listen = v.Listen
	config.CertFile = v.TLSCert
	config.KeyFile = v.TLSKey
	if config.Solver == nil && slices.Equal(v.Roles, []service.Role{service.Labeler}) {
		return wrongCall{errors.New("a labeler needs --solver")}
	}
	if config.Reducing.Solver == nil && slices.Equal(v.Roles, []service.Role{service.Reducer}) {
		return wrongCall{errors.New("a reducer needs --reduced-solver")}
	}
	if config.Reducing.Solver != nil && !slices.Contains(v.Roles, service.Reducer) {
		c.log.Warn().Msg("--reduced-solver is not used, since --roles has no reducer")
	}
	err = v.checkCredentials()
	if err != nil {
		return wrongCall{err}
	}
	s, err := start(c, config)
	if err != nil {
		return err
	}
	return errors.Join(v.serve(c, s), s.Stop(c.abort))
}

// checkCredentials refuses those of a server that this process does not run.
func (v serveCommand) checkCredentials() error {
	servesHTTP := slices.Contains(v.Roles, service.Learner)
	if v.HTTP != nil {
		servesHTTP = *v.HTTP != ""
	}
	switch {
	case (v.TLSCert == "") != (v.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together; give both or neither")
	case v.HTTPToken != "" && !servesHTTP:
		return errors.New("--http-token would have no effect, since this process serves no HTTP; give --http, or leave the token out")
	case v.TLSCert != "" && !servesHTTP && v.Service.Reach.NATS != "":
		return errors.New("--tls-cert would have no effect, since this process serves neither HTTP nor a broker; to prove it to the broker, give --nats-cert and --nats-key")
	}
	return nil
}

func (v serveCommand) serve(c *console, s *service.Service) error {
	address := ""
	if s.Learner != nil {
		address = defaultHTTP
		if s.Labeler == nil {
			c.log.Info().Msg("this process runs no solver, so jobs wait for a labeler or for `romstream jobs export`")
		}
	}
	url, stop, err := startWeb(c, s, address, v.HTTP, web.Access{Token: v.HTTPToken, CertFile: v.TLSCert, KeyFile: v.TLSKey, Rate: v.HTTPRate})
	if err != nil {
		return err
	}
	defer stop()
	ready := c.log.Info().Str("nats", streams.Redact(s.URL)).Str("campaign", s.Campaign.Name())
	if url != "" {
		ready.Str("http", url)
	}
	ready.Msg("serving")
	select {
	case <-c.ctx.Done():
	case <-s.Failed():
	}
	return nil
}

// startWeb listens on the flag's address, or else on the usual one if that is free. The URL is empty for no server.
func startWeb(c *console, s *service.Service, usual string, flag *string, access web.Access) (url string, stop func(), err error) {
	address := usual
	override(&address, flag)
	if address == "" {
		return "", func() {}, nil
	}
	options := webOptions(c, s, address)
	options.Access = access
	server, err := web.Start(options)
	if err == nil {
		return server.URL, server.Close, nil
	}
	if errors.Is(err, web.ErrOpenToAll) {
		err = wrongCall{err}
	} else if flag == nil && access.Token == "" && access.CertFile == "" && errors.Is(err, syscall.EADDRINUSE) { // the usual port is popular, and the campaign does not depend on it
		c.log.Warn().Err(err).Msg("going on without HTTP")
		err = nil
	}
	return "", func() {}, err
}

// webOptions describe the HTTP side of a running service.
func webOptions(c *console, s *service.Service, address string) web.Options {
	options := web.Options{Address: address, Campaign: s.Campaign.Name(), Client: s.Campaign, Log: c.log}
	if s.Learner != nil {
		options.Client = s.Learner
	}
	options.Routes = api.Routes(s.Campaign, options.Client)
	options.Ready = func(ctx context.Context) error {
		// The release lies in a stream, so this takes a broker that works and knows the campaign.
		if _, err := s.Campaign.ReleaseTime(ctx); err != nil {
			return fmt.Errorf("the broker does not serve the campaign: %w", err)
		}
		if s.Classifier != nil && s.Classifier.AwaitModel(ctx, 0) != nil {
			return errors.New("the classifier has not yet loaded the campaign")
		}
		// The route needs no token, so it names the work and leaves the cause to the status and the log.
		stalls := s.Campaign.Stalls()
		if len(stalls) > 0 {
			return fmt.Errorf("no progress in %s since %s; `romstream status` or this process's log says why", stalls[0].Work, stalls[0].Since.Format(time.RFC3339))
		}
		return nil
	}
	return options
}
