package daemon

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestADeafDatabaseIsLeftBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stuck originCalls
		thaw, discarded := make(chan struct{}), make(chan int, maxStuck+1)
		ask := func() (time.Duration, error) {
			start := time.Now()
			_, err := callOrigin(t.Context(), &stuck, func(context.Context) (int, error) {
				<-thaw
				return 1, nil
			}, func(n int) { discarded <- n })
			return time.Since(start), err
		}
		for range maxStuck {
			if took, err := ask(); !errors.Is(err, errStuck) || took != originTimeout+lastChance {
				t.Fatalf("got %v after %v", err, took)
			}
		}
		if took, err := ask(); !errors.Is(err, errStuck) || took != 0 {
			t.Errorf("past the bound: got %v after %v", err, took)
		}
		close(thaw)
		synctest.Wait()
		if _, err := ask(); err != nil || len(discarded) != maxStuck {
			t.Errorf("after the thaw: %v, and %d results were discarded", err, len(discarded))
		}
		if got := stuck.report(); got.Calls != maxStuck+2 || got.Failures != maxStuck+1 || got.Stuck != 0 ||
			got.Seconds != (maxStuck*(originTimeout+lastChance)).Seconds() {
			t.Errorf("the counts are %+v", got)
		}
	})
}

func TestADatabasesErrorShowsNoPassword(t *testing.T) {
	_, err := callOrigin(t.Context(), new(originCalls), func(context.Context) (int, error) {
		return 0, errors.New("dial postgres://u:hunter2@db.invalid: refused")
	}, nil)
	if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "refused") {
		t.Errorf("got %v", err)
	}
}
