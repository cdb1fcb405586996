package radio

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/clock"
)

func TestAStampIsBelievedOnlyIfItIsRecent(t *testing.T) {
	now := moment{time.Unix(1_800_000_000, 0), clock.Time(time.Hour)}
	for waited, want := range map[time.Duration]clock.Time{
		3 * time.Millisecond: now.boot.Add(-3 * time.Millisecond),
		-time.Millisecond:    0, // the wall clock has stepped back
		time.Minute:          0,
	} {
		s := stamp{wall: unix.NsecToTimespec(now.wall.Add(-waited).UnixNano())}
		if got := s.arrival(now); got != 0 {
			t.Errorf("a frame with no stamp arrived at %v", got)
		}
		s.Level, s.Type = unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS
		if got := s.arrival(now); got != want {
			t.Errorf("a frame that waited %v arrived at %v, want %v", waited, got, want)
		}
	}
}
