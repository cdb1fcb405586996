package origin

import "context"

// Watcher is implemented by origins that others write to, and that can tell of it.
type Watcher interface {
	// Watch calls changed with the key of each change until ctx ends, one call
	// at a time, and with "" whenever changes may have been missed.
	//
	// A Stat that succeeds returns only after the calls for every change that
	// was committed before it began. So an AP can list what has changed up to any
	// lookup, and never vouches while its feed is broken. A key that neither Stat nor
	// List has described since it was last reported need not be: no copy rests on it.
	Watch(ctx context.Context, changed func(key string))
}
