//go:build linux

package faults

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
)

func TestTheComposeStackLearnsThroughALostNodeAndAPartition(t *testing.T) {
	testkit.Long(t)
	t.Parallel() // its image is built while the storm mostly waits
	if exec.Command("docker", "info").Run() != nil {
		testkit.Missing(t, "a Docker engine")
	}
	tool := []string{"docker", "compose"}
	if exec.Command("docker", "compose", "version").Run() != nil {
		tool = []string{testkit.Tool(t, "docker-compose")}
	}
	project := "romstream" + strings.ToLower(rand.Text()[:8])
	token := rand.Text()
	ports := freePorts(t, 2)
	port := func(address string) string { _, number, _ := net.SplitHostPort(address); return number }
	variables := append(standIns(t, project), "COMPOSE_PROJECT_NAME="+project, "COMPOSE_HTTP_TIMEOUT=180", "ROMSTREAM_IMAGE="+project, "NATS_TOKEN=12e5", "HTTP_TOKEN="+token,
		"NATS_PORT="+port(ports[0]), "HTTP_PORT="+port(ports[1]), "BLADE_NODES=693", "BACKLOG_MB=16", "CASES_PER_SECOND=30")
	compose := func(arguments ...string) string {
		return output(t, testkit.Root(t), variables, tool[0], append(tool[1:], arguments...)...)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(compose("logs", "--no-color", "--tail", "15"))
		}
		compose("down", "--volumes", "--timeout", "1")
		_ = exec.Command("docker", "rmi", project).Run()
		_ = exec.Command("docker", "image", "prune", "-f", "--filter", "label="+project).Run()
	})
	compose("build")
	compose("up", "-d", "--scale", "classifier=2", "--scale", "labeler=2")

	get := func(token string) (code int, status control.Status) {
		request := testkit.Must(http.NewRequest(http.MethodGet, "http://"+ports[1]+"/api/v1/status", nil))(t)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return 0, status
		}
		defer func() { _ = response.Body.Close() }()
		body, _ := io.ReadAll(response.Body)
		_ = json.Unmarshal(body, &status)
		return response.StatusCode, status
	}
	var last control.Status
	learns := func(when string) {
		_, before := get(token)
		testkit.Await(t, "more cases, labels and a model "+when, func() bool {
			_, last = get(token)
			return last.Cases > before.Cases+60 && last.Labels > before.Labels && last.Model > before.Model
		})
		t.Logf("%s: %d cases, %d labels, model %d", when, last.Cases, last.Labels, last.Model)
	}
	learns("at the start")
	if code, _ := get("wrong"); code != http.StatusUnauthorized {
		t.Errorf("a wrong token gave status %d", code)
	}
	if user := output(t, ".", nil, "docker", "inspect", "-f", "{{.Config.User}}", compose("ps", "-q", "learner")); user != "65532:65532" {
		t.Errorf("the learner runs as %q", user)
	}

	compose("kill", "nats2")
	learns("without one node")
	compose("start", "nats2")
	testkit.Await(t, "the node to catch up", func() bool {
		return exec.Command("docker", "exec", compose("ps", "-q", "nats2"), "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8222/healthz").Run() == nil
	})
	network, cut := project+"_default", compose("ps", "-q", "nats3")
	output(t, ".", nil, "docker", "network", "disconnect", network, cut)
	learns("with one node cut off")
	output(t, ".", nil, "docker", "network", "connect", "--alias", "nats3", network, cut)

	// The producer numbers its cases, so a lost one would leave the count short of what it was acknowledged.
	producer := compose("ps", "-q", "producer")
	compose("stop", "producer")
	var published struct{ Cases int }
	lines := strings.Split(output(t, ".", nil, "docker", "logs", producer), "\n")
	testkit.Check(t, json.Unmarshal([]byte(lines[len(lines)-1]), &published))
	testkit.Await(t, fmt.Sprint("all ", published.Cases, " cases"), func() bool {
		_, last = get(token)
		return last.Cases >= published.Cases
	})
	if published.Cases == 0 || last.Failed > 0 || last.Refused > 0 {
		t.Errorf("%d cases were published; status %+v", published.Cases, last)
	}
}
