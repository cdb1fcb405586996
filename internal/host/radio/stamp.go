package radio

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// maxWait is the longest that a frame is believed to have waited. More is a step of the wall clock.
const maxWait = time.Second

// stamp is the control message in which the kernel says when a frame arrived. Links
// are measured by the spacing of frames, which a busy daemon would otherwise blur.
type stamp struct {
	unix.Cmsghdr
	wall unix.Timespec
}

// attach has the next message that is read with h put its stamp in s.
func (s *stamp) attach(h *mmsghdr) {
	*s = stamp{}
	h.Control = (*byte)(unsafe.Pointer(s))
	h.SetControllen(int(unsafe.Sizeof(*s)))
}

// moment is one instant on both clocks. The kernel stamps by the wall clock.
type moment struct {
	wall time.Time
	boot clock.Time
}

func thisMoment() moment { return moment{time.Now(), bootclock.Now()} }

// arrival returns the stamp on the boot clock, or zero if there is none that can be believed.
func (s *stamp) arrival(now moment) clock.Time {
	waited := now.wall.Sub(time.Unix(s.wall.Unix()))
	if s.Level != unix.SOL_SOCKET || s.Type != unix.SCM_TIMESTAMPNS || waited < 0 || waited > maxWait {
		return 0
	}
	return now.boot.Add(-waited)
}
