package shelf

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/testkit"
)

func TestAFolderIsFilledOnceAndGoesWhenItIsIdle(t *testing.T) {
	s := testkit.Must(Open(t.TempDir()))(t)
	_, err := s.Get(t.Context(), Modes, "a", func(string) error { return errors.New("a fault") })
	testkit.WantError(t, err, "a fault")
	var fills atomic.Int32
	fill := func(dir string) error {
		fills.Add(1)
		return durable.WriteFile(dir+"/basis", nil)
	}
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() { testkit.Must(s.Get(t.Context(), Modes, "a", fill))(t) })
	}
	group.Wait()
	if fills.Load() != 1 {
		t.Errorf("%d fills", fills.Load())
	}
	for kind, want := range map[Kind]int{Dictionaries: 5, {name: "fleeting", idle: -1}: kept} {
		var folders []string
		for i := range 5 {
			folders = append(folders, testkit.Must(s.Get(t.Context(), kind, fmt.Sprint(i), fill))(t))
		}
		left := 0
		for _, folder := range folders {
			if durable.Exists(folder) {
				left++
			}
		}
		if left != want {
			t.Errorf("%d %s are left, want %d", left, kind.name, want)
		}
	}
	_, err = s.Get(t.Context(), Modes, "../b", fill)
	testkit.WantError(t, err, "cannot name")
}
