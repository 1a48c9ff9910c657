package state

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func open(t *testing.T, dir string) *Store {
	t.Helper()
	store := testkit.Must(Open(dir, zerolog.Nop()))(t)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func TestEverythingSurvivesReopening(t *testing.T) {
	dir, start := t.TempDir(), time.Unix(1000, 0).UTC()
	store := open(t, dir)
	// One id is the other's prefix.
	large := romstream.Snapshots{make([]float64, 50_000), make([]float64, 50_000)}
	large[1][len(large[1])-1] = 0.1
	cases := []Case{
		{ID: "../a", Arrived: start.Add(time.Second), Stage: Solved, Charges: 1, Width: large.Width()},
		{ID: "../a/b", Arrived: start, Stage: Solved, Charges: 1, Width: 2, AnswerDue: true},
		{ID: "c", Arrived: start, Stage: Answered},
	}
	refusal := Refusal{Refusal: romstream.Refusal{Case: "d", Reason: "why"}}
	testkit.Check(t, store.SetCampaign(Campaign{Name: "n"}, testkit.ToyMesh()))
	for range 2 { // a repeated change counts once
		testkit.Check(t, store.Commit(Change{
			Cases: cases, Fields: map[string]romstream.Field{"../a": {0.1, 2, 3}, "../a/b": {4, 5, 6}},
			Snapshots: map[string]romstream.Snapshots{"../a": large, "../a/b": {{1, 2}}},
			Refusals:  []Refusal{refusal}, Model: &Model{Version: 3, File: []byte("weights"), Lesson: []byte("cases")}, Progress: &Progress{Model: 3},
		}))
	}
	testkit.Check(t, store.Close())

	store = open(t, dir)
	for name, pair := range map[string][2]any{
		"tally":     {store.Tally(), Tally{Cases: 3, Stages: map[Stage]int{Solved: 2, Answered: 1}, Answers: map[int]map[string]int{}, Refusals: 1, Charges: 2, Revision: 2}},
		"solved":    {store.Cases(Solved), []Case{cases[1], cases[0]}},
		"due":       {store.Due(), cases[1:2]},
		"case":      {testkit.Must(store.Case("c"))(t), cases[2]},
		"field":     {testkit.Must(store.Field("../a"))(t), romstream.Field{0.1, 2, 3}},
		"snapshots": {testkit.Must(store.Snapshots("../a"))(t), large},
		"refusals":  {testkit.Must(store.Refusals(0))(t), []Refusal{refusal}},
		"model":     {testkit.Must(store.ModelFile(store.Progress().Model))(t), []byte("weights")},
		"mesh":      {testkit.Must(store.Mesh())(t).Points, testkit.ToyMesh().Points},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("%s differs after reopening: %.200v", name, pair[0])
		}
	}
}

func TestFieldsThatAreNoLongerNeededLeaveTheDisk(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	fields := map[string]romstream.Field{"dropped": {1}, "kept": {2}, "orphan": {3}}
	testkit.Check(t, store.Commit(Change{Cases: []Case{{ID: "dropped", Stage: Candidate}, {ID: "kept", Stage: Candidate}}, Fields: fields}))
	testkit.Check(t, store.Commit(Change{Cases: []Case{{ID: "dropped", Stage: Answered}}}))
	if _, err := store.Field("dropped"); err == nil {
		t.Error("an answered case keeps its field")
	}
	testkit.Check(t, store.Close())
	if left := testkit.Must(os.ReadDir(open(t, dir).fieldDir()))(t); len(left) != 1 || left[0].Name() != fieldName("kept") {
		t.Errorf("files %v are left, want the candidate's alone", left)
	}
}

func TestASecondOwnerAndANewerFormatAreRefused(t *testing.T) {
	dir := t.TempDir()
	open(t, dir)
	if _, err := Open(dir, zerolog.Nop()); !errors.Is(err, ErrInUse) {
		t.Errorf("a second owner got %v", err)
	}
	newer := t.TempDir()
	testkit.Check(t, os.WriteFile(filepath.Join(newer, formatFile), []byte("romstream store 3\n"), 0o644))
	_, err := Open(newer, zerolog.Nop())
	testkit.WantError(t, err, "format 3", "newer romstream")
	if entries := testkit.Must(os.ReadDir(newer))(t); len(entries) != 1 {
		t.Errorf("the newer store was touched: %v", entries)
	}
}
