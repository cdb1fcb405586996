package daemon

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/origin"
)

func TestADeafDatabaseIsLeftBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stuck originCalls
		thaw, discarded := make(chan struct{}), make(chan int, maxStuck+1)
		ask := func() (time.Duration, error) {
			start := time.Now()
			_, err := awaitOrigin(t.Context(), &stuck, nil, func(context.Context) (int, error) {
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
	})
	if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "refused") {
		t.Errorf("got %v", err)
	}
}

func TestACallWaitsWhileItsAnswerIsOnItsWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls originCalls
		ask := func(ctx context.Context, takes time.Duration) (time.Duration, error) {
			began, ready, notices := time.Now(), time.After(takes), 0
			_, err := awaitOrigin(ctx, &calls, func() { notices++ }, func(ctx context.Context) (int, error) {
				select {
				case <-ready:
					return 1, nil
				case <-ctx.Done():
					return 0, origin.ErrPending
				}
			}, nil)
			if notices != int(time.Since(began)/originTimeout) {
				t.Errorf("%d notices in %v", notices, time.Since(began))
			}
			return time.Since(began), err
		}
		if took, err := ask(t.Context(), 61*time.Second); err != nil || took != 61*time.Second {
			t.Errorf("a client got %v after %v", err, took)
		}
		soon, cancel := context.WithTimeout(t.Context(), 7*time.Second)
		defer cancel()
		if took, err := ask(soon, time.Minute); !errors.Is(err, origin.ErrPending) || took != 7*time.Second {
			t.Errorf("one that cannot wait got %v after %v", err, took)
		}
		if got := calls.report(); got.Calls != 2 || got.Failures != 1 {
			t.Errorf("the counts are %+v", got)
		}
	})
}
