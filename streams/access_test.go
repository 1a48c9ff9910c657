package streams

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/testkit"
)

func TestOneLearnerAtATimeAndAStaleOneCannotPublish(t *testing.T) {
	t.Parallel()
	first, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	second := testkit.Must(Connect(Options{URL: first.conn.ConnectedUrl()}))(t)
	defer second.Close()
	stale := testkit.Must(first.AcquireLease(ctx, false))(t)
	for _, model := range []string{"older", "old"} { // each release clears away the one before, but not the lease
		testkit.Check(t, stale.PublishRelease(ctx, Release{Model: []byte(model)}))
	}
	if _, err := second.AcquireLease(ctx, false); !errors.Is(err, ErrLeaseHeld) {
		t.Fatalf("a second learner got %v", err)
	}
	testkit.Check(t, stale.pings.Unsubscribe()) // as if its process were paused
	lease := testkit.Must(second.AcquireLease(ctx, false))(t)
	testkit.Check(t, lease.PublishRelease(ctx, Release{Model: []byte("new")}))
	for _, err := range []error{stale.PublishRelease(ctx, Release{Model: []byte("stale")}), stale.Check(ctx)} {
		if !errors.Is(err, ErrLeaseLost) {
			t.Errorf("the stale learner got %v", err)
		}
	}
	stale.Release()
	if release, _, err := first.CurrentRelease(ctx); string(release.Model) != "new" || err != nil || lease.Check(ctx) != nil {
		t.Errorf("the release is %q, error %v", release.Model, err)
	}
}

func TestTheBrokerIsClosedUnlessItHasCredentials(t *testing.T) {
	t.Parallel()
	if _, err := StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: "0.0.0.0:0"}); !errors.Is(err, ErrOpenToAll) {
		t.Fatalf("listening on all addresses without credentials gave %v", err)
	}
	cert, key := testkit.Certificate(t)
	for _, right := range []Credentials{{Token: "s3cret"}, {User: "u", Password: "s3cret"}} {
		broker := testkit.Must(StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", Credentials: right, CertFile: cert, KeyFile: key}))(t)
		own := testkit.Must(broker.Connect(Options{}))(t)
		testkit.Check(t, own.Provision(testkit.Context(t), Layout{}))
		for want, wrong := range map[string]Options{
			"refused the credentials": {URL: strings.Replace(broker.URL(), "//", "//wrong-s3cret@", 1), Credentials: Credentials{CAFile: cert}},
			"check --nats-ca":         {URL: broker.URL(), Credentials: right},
			"not an address":          {URL: "nats://u:s3cret%@127.0.0.1:1"},
		} {
			_, err := Connect(wrong)
			testkit.WantError(t, err, want)
			if strings.Contains(fmt.Sprint(err, wrong.Credentials), "s3cret") {
				t.Errorf("the secret shows in %v", err)
			}
		}
		right.CAFile = cert
		client := testkit.Must(Connect(Options{URL: broker.URL(), Credentials: right}))(t)
		testkit.Check(t, client.PublishField(testkit.Context(t), testkit.ToyCase(0)))
		client.Close()
		own.Close()
		broker.Close()
	}
}

func TestAnOldBrokerIsNamed(t *testing.T) {
	t.Parallel()
	listener := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer func() { _ = listener.Close() }()
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		_, _ = fmt.Fprint(conn, `INFO {"version":"2.9.10","proto":1,"headers":true,"max_payload":1048576}`+"\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				_, _ = fmt.Fprint(conn, "PONG\r\n")
			}
		}
	}()
	_, err := Connect(Options{URL: listener.Addr().String()})
	testkit.WantError(t, err, "nats-server 2.9.10", "2.11 or newer")
}

func TestASmallerBacklogDropsNothingThatWaits(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	for _, toy := range testkit.ToyCases(0, 50) {
		testkit.Check(t, c.PublishField(ctx, toy))
	}
	testkit.Check(t, errors.Join(c.Provision(ctx, Layout{Backlog: 8000}), c.RefuseFields(ctx, true)))
	if err := c.PublishField(ctx, testkit.ToyCase(50)); !errors.Is(err, ErrFull) || stored(t, c, fieldStream) != 50 {
		t.Errorf("%d fields are left, and another got %v", stored(t, c, fieldStream), err)
	}
	testkit.Check(t, errors.Join(c.RefuseFields(ctx, false), c.PublishField(ctx, testkit.ToyCase(50))))
}

func TestAClientProvesItselfByACredentialsFileAndACertificate(t *testing.T) {
	t.Parallel()
	operator := testkit.Must(nkeys.CreateOperator())(t)
	account := testkit.Must(nkeys.CreateAccount())(t)
	user := testkit.Must(nkeys.CreateUser())(t)
	public := func(key nkeys.KeyPair) string { return testkit.Must(key.PublicKey())(t) }
	accounts := &server.MemAccResolver{}
	testkit.Check(t, accounts.Store(public(account), testkit.Must(jwt.NewAccountClaims(public(account)).Encode(operator))(t)))
	userToken, file := testkit.Must(jwt.NewUserClaims(public(user)).Encode(account))(t), filepath.Join(t.TempDir(), "user.creds")
	testkit.Check(t, os.WriteFile(file, testkit.Must(jwt.FormatUserConfig(userToken, testkit.Must(user.Seed())(t)))(t), 0o600))

	cert, key := testkit.Certificate(t)
	broker := testkit.Must(server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, TrustedKeys: []string{public(operator)}, AccountResolver: accounts,
		TLSVerify: true, TLSConfig: testkit.Must(server.GenTLSConfig(&server.TLSConfigOpts{CertFile: cert, KeyFile: key, CaFile: cert, Verify: true}))(t),
	}))(t)
	broker.Start()
	defer broker.Shutdown()
	testkit.Await(t, "the broker", func() bool { return broker.ReadyForConnections(time.Second) })

	client := testkit.Must(Connect(Options{URL: broker.ClientURL(), Credentials: Credentials{File: file, CAFile: cert, CertFile: cert, KeyFile: key}}))(t)
	testkit.Check(t, client.CheckCredentials())
	client.Close()
	for want, lacking := range map[string]Credentials{
		"--nats-creds": {CAFile: cert, CertFile: cert, KeyFile: key},
		"--nats-cert":  {File: file, CAFile: cert},
		"absent.creds": {File: "absent.creds", CAFile: cert, CertFile: cert, KeyFile: key},
	} {
		_, err := Connect(Options{URL: broker.ClientURL(), Credentials: lacking})
		testkit.WantError(t, err, want)
		if strings.Contains(err.Error(), "no broker answers") {
			t.Errorf("the broker is blamed: %v", err)
		}
	}
}

func TestRestartWaitsForItsPort(t *testing.T) {
	t.Parallel()
	address := testkit.FreeAddress(t)
	failures := make(chan string, 100)
	log := zerolog.New(io.Discard).Hook(zerolog.HookFunc(func(_ *zerolog.Event, _ zerolog.Level, text string) {
		if strings.HasPrefix(text, "restarting") {
			failures <- text
		}
	}))
	broker := testkit.Must(StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: address, Log: log}))(t)
	defer broker.Close()
	broker.Close()
	squatter := testkit.Must(net.Listen("tcp", address))(t)
	restarted := make(chan error)
	go func() { restarted <- broker.Restart() }()
	testkit.Receive(t, failures)
	testkit.Check(t, squatter.Close())
	testkit.Check(t, testkit.Receive(t, restarted))
}
