//go:build unix

package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

// brokerErrors collects what a broker logs as an error, such as a message that a user may not send.
type brokerErrors struct {
	mutex sync.Mutex
	text  strings.Builder
}

func (b *brokerErrors) Errorf(format string, v ...any) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	fmt.Fprintf(&b.text, format+"\n", v...)
}

func (b *brokerErrors) String() string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.text.String()
}

func (*brokerErrors) Noticef(string, ...any) {}
func (*brokerErrors) Warnf(string, ...any)   {}
func (*brokerErrors) Fatalf(string, ...any)  {}
func (*brokerErrors) Debugf(string, ...any)  {}
func (*brokerErrors) Tracef(string, ...any)  {}

// stockBroker starts a nats-server from a configuration file in the current folder.
func stockBroker(t *testing.T, config string) (url string, logged *brokerErrors) {
	t.Helper()
	testkit.Check(t, os.WriteFile("nats.conf", fmt.Appendf(nil, "listen: \"127.0.0.1:-1\"\njetstream { store_dir: %q }\n%s", t.TempDir(), config), 0o644))
	options := testkit.Must(server.ProcessConfigFile("nats.conf"))(t)
	options.NoSigs = true
	broker := testkit.Must(server.NewServer(options))(t)
	logged = &brokerErrors{}
	broker.SetLogger(logged, false, false)
	broker.Start()
	t.Cleanup(broker.Shutdown)
	testkit.Await(t, "the broker", func() bool { return broker.ReadyForConnections(time.Second) })
	return broker.ClientURL(), logged
}

// The broker's messages are so small that the toy fields travel in parts.
func TestTheShippedPermissionsAreEnoughAndNoMore(t *testing.T) {
	testkit.Long(t)
	permissions := testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), "deploy", "permissions.conf")))(t)
	manual := string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), "docs", "operations.md")))(t))
	_, users, _ := strings.Cut(manual, "```conf\n")
	users, _, _ = strings.Cut(users, "```")
	inToyFolder(t, 30)
	testkit.Check(t, os.WriteFile("permissions.conf", permissions, 0o644))
	for _, user := range []string{"SERVICE", "PRODUCER", "LABELER", "REDUCER"} {
		t.Setenv(user+"_PASSWORD", "secret")
	}
	url, logged := stockBroker(t, "max_payload: 4200\n"+users)
	as := func(user string, arguments ...string) []string {
		return with(arguments, "--nats", url, "--nats-user", user, "--nats-password", "secret")
	}
	spawn(t, as("service", "serve", "--dir", "d", "--mesh", "mesh.npy", "--bootstrap", "10", "--backlog", "16", "--http", "")...).awaitLog(t, "serving")
	labeler := spawn(t, as("labeler", "serve", "--roles", "labeler", "--dir", "w", "--solver", toySolverLine(t), "--http", "127.0.0.1:0")...)
	spawn(t, as("reducer", "serve", "--roles", "reducer", "--dir", "r", "--reduced-solver", toySolverLine(t))...).awaitLog(t, "serving")
	ready, err := http.Get(labeler.awaitLog(t, "serving").HTTP + "/readyz")
	testkit.Check(t, err)
	testkit.Check(t, ready.Body.Close())
	if rows := csvRows(t, call(t, 0, as("producer", "publish", "--wait", "toy.npy")...).stdout); len(rows) != 30 || ready.StatusCode != http.StatusOK {
		t.Errorf("%d answers, and the labeler's readiness is %s", len(rows), ready.Status)
	}
	call(t, 0, as("producer", "status")...)
	client := testkit.Must(producers.Connect(producers.Options{URL: url, Credentials: streams.Credentials{User: "producer", Password: "secret"}}))(t)
	defer client.Close()
	testkit.Await(t, "an answer at once", func() bool {
		_, err := client.Classify(testkit.Context(t), testkit.ToyCase(0))
		return err == nil
	})
	testkit.Await(t, "the labeler to let go of its results", func() bool { return len(testkit.Must(os.ReadDir("w/jobs/default/active"))(t)) == 0 })
	testkit.Await(t, "the reduced solves", func() bool {
		reductions := decoded[control.Status](t, call(t, 0, as("producer", "status", "--json")...).stdout).Reductions
		return logged.String() != "" || reductions != nil && reductions.Done > 0 && reductions.Open == 0
	})
	if logged.String() != "" {
		t.Errorf("the broker has refused:\n%s", logged)
	}

	for user, subjects := range map[string][]string{
		"producer": {"romstream.default.results.x", "romstream.default.control.submit", "$JS.API.STREAM.PURGE.ROMSTREAM_default_FIELDS"},
		"reducer":  {"romstream.default.results.y", "romstream.default.control.jobs", "$JS.API.STREAM.PURGE.ROMSTREAM_default_RESULTS"},
		"labeler":  {"romstream.default.models", "romstream.default.control.choose-model", "$JS.API.STREAM.DELETE.ROMSTREAM_default_JOBS"},
	} {
		conn := testkit.Must(nats.Connect(url, nats.UserInfo(user, "secret"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})))(t)
		for _, subject := range subjects {
			testkit.Check(t, conn.Publish(subject, npy.Encode([]float64{1})))
			testkit.Await(t, "the broker to refuse "+subject, func() bool { return strings.Contains(logged.String(), subject) })
		}
		conn.Close()
	}
}

func TestACampaignRunsOnACredentialsFileAndACertificate(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 12)
	operator, system := testkit.Must(nkeys.CreateOperator())(t), testkit.Must(nkeys.CreateAccount())(t)
	account, user := testkit.Must(nkeys.CreateAccount())(t), testkit.Must(nkeys.CreateUser())(t)
	public := func(key nkeys.KeyPair) string { return testkit.Must(key.PublicKey())(t) }
	signed := func(claims jwt.Claims, by nkeys.KeyPair) string { return testkit.Must(claims.Encode(by))(t) }
	accountClaims := jwt.NewAccountClaims(public(account))
	accountClaims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, Streams: -1, Consumer: -1}
	creds := testkit.Must(jwt.FormatUserConfig(signed(jwt.NewUserClaims(public(user)), account), testkit.Must(user.Seed())(t)))(t)
	testkit.Check(t, os.WriteFile("user.creds", creds, 0o600))
	cert, key := testkit.Certificate(t)
	url, _ := stockBroker(t, fmt.Sprintf(`operator: %q
system_account: %s
resolver: MEMORY
resolver_preload { %[2]s: %q, %s: %q }
tls { cert_file: %q, key_file: %q, ca_file: %[6]q, verify: true }`,
		signed(jwt.NewOperatorClaims(public(operator)), operator), public(system), signed(jwt.NewAccountClaims(public(system)), operator),
		public(account), signed(accountClaims, operator), cert, key))

	reach := []string{"--nats", url, "--nats-ca", cert}
	byFile, byCertificate := []string{"--nats-creds", "user.creds"}, []string{"--nats-cert", cert, "--nats-key", key}
	all := slices.Concat(reach, byFile, byCertificate)
	serve := []string{"serve", "--dir", "d", "--mesh", "mesh.npy", "--bootstrap", "10", "--backlog", "16", "--http", "", "--solver", toySolverLine(t)}
	spawn(t, with(serve, all...)...).awaitLog(t, "serving")
	call(t, 0, with([]string{"publish", "--wait", "toy.npy"}, all...)...)
	if status := decoded[control.Status](t, call(t, 0, with([]string{"status", "--json", "--dir", "d"}, all...)...).stdout); status.Model == 0 {
		t.Errorf("status %+v", status)
	}
	testkit.WantText(t, call(t, 1, slices.Concat([]string{"status"}, reach, byCertificate)...).stderr, "refused the credentials")
	testkit.WantText(t, call(t, 1, slices.Concat([]string{"status"}, reach, byFile)...).stderr, "--nats-cert")
}

func TestACredentialWithoutEffectStopsTheStart(t *testing.T) {
	inToyFolder(t, 1)
	cert, key := testkit.Certificate(t)
	open, _ := stockBroker(t, "")
	encrypted, _ := stockBroker(t, fmt.Sprintf("tls { cert_file: %q, key_file: %q }", cert, key))
	classifier := []string{"--roles", "classifier", "--nats"}
	for _, test := range []struct {
		flags []string
		want  string
	}{
		{[]string{"--nats-password", "s3cret"}, "without --nats-user"},
		{[]string{"--nats-creds", "user.creds"}, "no effect on the embedded one"},
		{[]string{"--nats-ca", cert}, "no effect on the embedded one"},
		{[]string{"--nats-cert", cert, "--nats-key", key}, "no effect on the embedded one"},
		{[]string{"--nats-key", key}, "go together"},
		{[]string{"--tls-key", key}, "go together"},
		{[]string{"--http", "", "--http-token", "s3cret"}, "serves no HTTP"},
		{with(classifier, open, "--http-token", "s3cret"), "serves no HTTP"},
		{with(classifier, open, "--tls-cert", cert, "--tls-key", key), "neither HTTP nor a broker"},
		{with(classifier, open, "--nats-token", "s3cret", "--nats-creds", "user.creds"), "not both"},
		{with(classifier, strings.Replace(open, "//", "//s3cret@", 1), "--nats-token", "other"), "not both"},
		{with(classifier, open, "--nats-token", "s3cret"), "lets anyone in"},
		{with(classifier, encrypted, "--nats-ca", cert, "--nats-cert", cert, "--nats-key", key), "asks for no certificate"},
	} {
		stderr := call(t, exitWrongCall, with([]string{"serve", "--dir", "d", "--mesh", "mesh.npy", "--listen", "127.0.0.1:0"}, test.flags...)...).stderr
		testkit.WantText(t, stderr, test.want)
		if strings.Contains(stderr, "s3cret") {
			t.Errorf("the secret shows in %s", stderr)
		}
	}
	// This broker demands no credentials either, but a user's do count.
	guests, _ := stockBroker(t, "authorization { users: [{user: guest}, {user: u, password: p}] }\nno_auth_user: guest")
	spawn(t, "serve", "--roles", "classifier", "--nats", guests, "--nats-user", "u", "--nats-password", "p").awaitLog(t, "serving")
}
