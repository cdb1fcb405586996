package origin

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Mirror is implemented by origins that cache a remote server's items. Asking that server is slow,
// so a read may accept a copy that lags behind it.
type Mirror interface {
	// Its Find may answer from a copy that is within both its
	// lifetime and MaxLag. The lag can exceed MaxLag only if the authority, when
	// asked, had nothing younger. If it keeps giving copies that are too old or expired, the
	// last of them answers for a while, with its true lag.
	//
	// If the authority fails or is slow, an expired copy answers for it, provided that MaxLag is
	// a limit and the copy is within it. A call that runs out of time may give ErrPending.
	//
	// A MaxLag of 0 is a strong read, which the authority hears as no-cache. Any other that
	// is under a second also has it asked, but with max-age=0.
	Finder
	// Held returns the cached copy, however old, and sends no request.
	Held(key string) (Copy, bool)
}

// Copy is a version that was current a while ago.
type Copy struct {
	item.Meta
	Lag      time.Duration // how long before the call, or fresh.Unknown
	Lifetime time.Duration // the lag up to which the authority lets it be reused
}
