package service

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/streams"
)

// meddling runs something before its first write.
type meddling struct {
	io.Writer
	before func()
}

func (m *meddling) Write(p []byte) (int, error) {
	if m.before != nil {
		m.before()
		m.before = nil
	}
	return m.Writer.Write(p)
}

func restored(t *testing.T, backup []byte) (string, control.Verification, error) {
	dir := t.TempDir()
	verification, err := Restore(t.Context(), bytes.NewReader(backup), dir, zerolog.Nop())
	return dir, verification, err
}

func TestABackupHoldsOneMomentAndDamageIsFound(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	config := adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) { s.Policy.SureFrom = 1 })
	s := paced(t, config)
	before := s.feed(t, testkit.ToyCases(0, 60))
	var direct, remote bytes.Buffer
	testkit.Check(t, control.Backup(testkit.Context(t), s.Campaign, &remote))
	// More cases push the first candidates out, so their fields are dropped while the backup still needs them.
	testkit.Check(t, s.store.Backup(&meddling{&direct, func() { publishAndWait(t, s.URL, testkit.ToyCases(60, 700)); s.feed(t, nil) }}))
	for _, backup := range [][]byte{direct.Bytes(), remote.Bytes()} {
		dir, verification, err := restored(t, backup)
		testkit.Check(t, err)
		after := testkit.Must(Status(t.Context(), dir, streams.Options{}))(t)
		if len(verification.Faults) > 0 || after.Cases != 60 || after.Candidates == 0 || !reflect.DeepEqual(after.ModelSummary, before.ModelSummary) {
			t.Errorf("restored %+v with faults %q", after, verification.Faults)
		}
	}

	backup := remote.Bytes()
	flipped := bytes.Clone(backup)
	flipped[len(flipped)/2]++
	for want, damaged := range map[string][]byte{
		"truncated": backup[:len(backup)/2], "checksum": flipped, "not a romstream backup": []byte("text"),
		"newer romstream": bytes.Replace(backup, []byte("romstream store "), []byte("romstream store 9"), 1),
	} {
		dir, _, err := restored(t, damaged)
		testkit.WantError(t, err, want)
		if len(testkit.Must(os.ReadDir(dir))(t)) > 0 {
			t.Errorf("a backup that is %s left files behind", want)
		}
	}
	_, err := Restore(t.Context(), bytes.NewReader(backup), config.Dir, zerolog.Nop())
	testkit.WantError(t, err, "replaces nothing")

	s.stop()
	fields := testkit.Must(filepath.Glob(filepath.Join(config.Dir, storeDir, "fields", "*")))(t)
	testkit.Check(t, os.Rename(fields[0], fields[1]))
	testkit.WantText(t, strings.Join(askAt(t, config.Dir, control.Verify, struct{}{}).Faults, "\n"), "no such file", "has changed on disk")
}

func TestARestoredCopyIsRefusedWhileTheFirstServesAndThenCarriesOn(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	url, solver := externalBroker(t).URL(), &toySolver{}
	config := withRoles(toyConfig(t, nil), url, Learner, Classifier)
	first := start(t, config)
	for _, c := range testkit.ToyCases(0, toyBootstrap) {
		testkit.Check(t, connect(t, url).Publish(testkit.Context(t), c))
	}
	testkit.Await(t, "the cases", func() bool { return first.status(t).Cases == toyBootstrap })
	var backup bytes.Buffer
	testkit.Check(t, control.Backup(testkit.Context(t), first.Campaign, &backup))
	start(t, withRoles(toyConfig(t, solver), url, Labeler))
	testkit.Await(t, "a model", func() bool { return first.status(t).Model == 1 })

	var err error
	config.Dir, _, err = restored(t, backup.Bytes())
	testkit.Check(t, err)
	if _, err := Start(testkit.Context(t), config); !errors.Is(err, streams.ErrLeaseHeld) {
		t.Fatalf("a second learner got %v", err)
	}
	first.stop()
	// The broker's ledger calls these cases solved, but the restored store lacks their labels.
	second := start(t, config)
	testkit.Await(t, "the labels again", func() bool { return second.status(t).Model == 1 })
}

func TestARunningLearnerRestoresABrokerThatComesBackEmpty(t *testing.T) {
	t.Parallel()
	broker := externalBroker(t)
	s, cases := start(t, withRoles(toyConfig(t, &toySolver{}), broker.URL(), AllRoles...)), testkit.ToyCases(0, toyBootstrap)
	before := publishAndWait(t, s.URL, cases)
	broker.Close()
	empty := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: t.TempDir(), Listen: strings.TrimPrefix(s.URL, "nats://"), SyncInterval: time.Minute}))(t)
	defer empty.Close()
	defer s.stop()
	testkit.Await(t, "the ledger", func() bool {
		_, found, _ := s.Campaign.Lookup(t.Context(), "toy-9") // the last by id
		return found
	})
	after := publishAndWait(t, s.URL, []romstream.Case{cases[3], {ID: cases[4].ID, Field: cases[5].Field}, testkit.ToyCase(99)})
	if !reflect.DeepEqual(after[0], before[3]) || after[1].Refusal == nil || after[2].Recommendation.Model != 1 {
		t.Errorf("after the loss: %+v", after)
	}
}

func TestTwoCampaignsShareABrokerWithoutSeeingEachOther(t *testing.T) {
	t.Parallel()
	url, ctx := externalBroker(t).URL(), testkit.Context(t)
	var services []running
	for number, name := range []string{"a", "a_b"} {
		config := withRoles(toyConfig(t, &toySolver{}), url, AllRoles...)
		config.Connection.Campaign = name
		services = append(services, start(t, config))
		client := testkit.Must(producers.Connect(producers.Options{URL: url, Campaign: name}))(t)
		defer client.Close()
		for i, c := range testkit.ToyCases(0, toyBootstrap+number) { // the same ids, with other values
			c.Field = testkit.ToyCase(100*number + i).Field
			testkit.Check(t, client.Publish(ctx, c))
		}
	}
	for number, s := range services {
		testkit.Await(t, "a model", func() bool { return s.status(t).Model > 0 && s.status(t).Cases >= toyBootstrap+number })
		field := testkit.Must(s.store.Field("toy-0"))(t)
		if status := s.status(t); status.Cases != toyBootstrap+number || status.Refused > 0 || !reflect.DeepEqual(field, testkit.ToyCase(100*number).Field) {
			t.Errorf("campaign %d: %+v", number, status)
		}
	}
}
