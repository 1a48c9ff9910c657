package duty

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/romstream/romstream/internal/errclass"
)

func TestAStepComesWhenAskedOrDueAndNotOtherwise(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d Duty
		steps := make(chan bool, 10)
		retry := func(_ context.Context, _ string, attempt func() error) error {
			err := attempt()
			if err != nil && !errclass.IsPermanent(err) {
				err = attempt()
			}
			return err
		}
		go d.Run(t.Context(), retry, "testing", func(_ context.Context, woken bool) (time.Duration, error) {
			steps <- woken
			switch len(steps) {
			case 1:
				return 0, errclass.Corrupt.Errorf("tried again all the same")
			case 3:
				d.Wake() // during a step
			case 4:
				return time.Minute, nil
			}
			return 0, nil
		})
		time.Sleep(time.Hour)
		d.Wake()
		time.Sleep(time.Hour)
		synctest.Wait()
		close(steps)
		var got []bool
		for woken := range steps {
			got = append(got, woken)
		}
		if !slices.Equal(got, []bool{false, false, true, true, false}) {
			t.Errorf("the steps were woken: %v", got)
		}
	})
}
