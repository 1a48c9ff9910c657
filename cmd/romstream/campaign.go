package main

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// connectionFlags say how to reach a campaign.
type connectionFlags struct {
	NATS     string `name:"nats" help:"Address of the NATS broker." placeholder:"URL"`
	Campaign string `help:"Name of the campaign, so that several can share a broker." default:"default" placeholder:"NAME"`

	Token    string `name:"nats-token" group:"Credentials" help:"Token for the broker. The embedded one asks for it. Other users can see flags, so prefer the variable." placeholder:"SECRET"`
	User     string `name:"nats-user" group:"Credentials" help:"User for the broker, in place of a token." placeholder:"NAME"`
	Password string `name:"nats-password" group:"Credentials" help:"That user's password." placeholder:"SECRET"`
	Creds    string `name:"nats-creds" group:"Credentials" help:"NATS credentials file." placeholder:"FILE"`
	CA       string `name:"nats-ca" group:"Credentials" help:"Certificates that the broker's must be signed by." placeholder:"FILE"`
	Cert     string `name:"nats-cert" group:"Credentials" help:"Client certificate for the broker." placeholder:"FILE"`
	Key      string `name:"nats-key" group:"Credentials" help:"Its key." placeholder:"FILE"`
}

func (f connectionFlags) options(c *console) (streams.Options, error) {
	if err := streams.CheckCampaignName(f.Campaign); err != nil {
		return streams.Options{}, wrongCall{err}
	}
	err := f.checkCredentials()
	if err != nil {
		return streams.Options{}, wrongCall{err}
	}
	return streams.Options{URL: f.NATS, Campaign: f.Campaign, Log: c.log, Credentials: streams.Credentials{
		Token: f.Token, User: f.User, Password: f.Password, File: f.Creds, CAFile: f.CA, CertFile: f.Cert, KeyFile: f.Key,
	}}, nil
}

// checkCredentials refuses one that another would override, or that lacks its other half.
func (f connectionFlags) checkCredentials() error {
	var given []string
	for _, way := range [][2]string{{"--nats-token", f.Token}, {"--nats-user", f.User}, {"--nats-creds", f.Creds}} {
		if way[1] != "" {
			given = append(given, way[0])
		}
	}
	if strings.Contains(f.NATS, "@") {
		given = append(given, "a secret within --nats")
	}
	switch {
	case len(given) > 1:
		return fmt.Errorf("give %s or %s, not both", given[0], given[1])
	case f.Password != "" && f.User == "":
		return errors.New("--nats-password would have no effect without --nats-user; give both, or --nats-token")
	case (f.Cert == "") != (f.Key == ""):
		return errors.New("--nats-cert and --nats-key go together; give both or neither")
	}
	return nil
}

// campaignFlags name a campaign that is served or stopped.
type campaignFlags struct {
	Dir   string          `help:"Folder of the campaign. Without it, the broker is asked." placeholder:"DIR"`
	Reach connectionFlags `embed:""`
}

// ask carries out an operation on the campaign.
func ask[Q, A any](c *console, f campaignFlags, operation control.Operation[Q, A], question Q) (answer A, err error) {
	options, err := f.Reach.options(c)
	if err != nil {
		return answer, err
	}
	return service.Ask(c.ctx, f.Dir, options, operation, question)
}

// withClient is ask for several operations in a row.
func withClient(c *console, f campaignFlags, work func(control.Client) error) error {
	options, err := f.Reach.options(c)
	if err != nil {
		return err
	}
	learner, closeClient, err := service.OpenClient(c.ctx, f.Dir, options)
	if err != nil {
		return err
	}
	return errors.Join(work(learner), closeClient())
}

// creationFlags name a campaign, which is started if its folder holds none.
type creationFlags struct {
	Campaign campaignFlags `embed:""`
	Mesh     string        `help:"File of the mesh, for a new campaign." placeholder:"FILE"`
	Case     caseFlags     `embed:""`
	Learning learningFlags `embed:"" group:"Learning"`
	Spending budgetFlags   `embed:"" group:"Learning"`
}

// withClient takes the fields that are to be added, which show where the mesh has its values.
func (f creationFlags) withClient(c *console, input fileFlags, fields []string, work func(control.Client) error) error {
	err := state.ErrInUse
	if f.Campaign.Dir != "" {
		err = f.create(c, input, fields)
	}
	switch {
	case errors.Is(err, service.ErrConfig):
		return wrongCall{err}
	case !errors.Is(err, state.ErrInUse) && err != nil:
		return err
	case err != nil && (!reflect.ValueOf(f.Learning).IsZero() || !reflect.ValueOf(f.Spending).IsZero()):
		c.log.Warn().Msg("a campaign that is being served keeps its settings, so the flags for learning are not used")
	}
	return withClient(c, f.Campaign, work)
}

func (f creationFlags) create(c *console, input fileFlags, fields []string) error {
	options, err := input.options(c, nil)
	if err != nil {
		return err
	}
	config := service.Config{Dir: f.Campaign.Dir, Log: c.log, Adjust: adjustment(f.Learning, f.Spending, unitFlags{}), Declare: f.Case.declaring(f.Mesh, fields, options)}
	config.Connection, err = f.Campaign.Reach.options(c)
	if err != nil {
		return err
	}
	return service.Create(config)
}
