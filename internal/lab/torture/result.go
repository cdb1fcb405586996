package torture

import (
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// Check names a way in which a run can fail.
type Check string

// The checks. docs/research/torture.md defines each.
const (
	Stale           Check = "stale"
	NotLinearizable Check = "not-linearizable"
	AgeUnderstated  Check = "age-understated"
	TooOld          Check = "too-old"
	Forged          Check = "forged"
	NotHeld         Check = "not-held"
	WrongScheme     Check = "wrong-scheme"
	Loop            Check = "loop"
	Unbounded       Check = "unbounded"
	Leak            Check = "leak"
	Endless         Check = "endless"
	NotHealed       Check = "not-healed"
	PinIncomplete   Check = "pin-incomplete"
	PinLost         Check = "pin-lost"
	WentBack        Check = "went-back"
	LockedOut       Check = "locked-out"
	LetIn           Check = "let-in"
	WriteLost       Check = "write-lost"
	WrongWrite      Check = "wrong-write"
	WrongSleep      Check = "wrong-sleep"
	Panic           Check = "panic"
)

// Failure is the first check that a run failed.
type Failure struct {
	Config
	Check  Check
	At     clock.Time
	Detail string
}

func (f *Failure) String() string {
	return fmt.Sprintf("seed %d: %s at %.6f s: %s", f.Seed, f.Check, f.At.Seconds(), f.Detail)
}

// Replay returns the command that prints the run as a trace.
func (f *Failure) Replay() string {
	command := fmt.Sprintf("meshlab torture --seed %d --trace", f.Seed)
	if f.Scheme != "" {
		command += " --scheme " + f.Scheme
	}
	if f.Roadside {
		command += " --roadside"
	}
	if f.Doze {
		command += " --doze"
	}
	if f.Liar {
		command += " --liar"
	}
	if f.Fleet {
		command += " --fleet"
	}
	return command
}

// Tally counts what runs did, which shows that their checks had work to do.
type Tally struct {
	Seeds       int
	Simulated   time.Duration
	Reads       int
	Answered    int // reads that returned a body or an absence
	Strong      int // answers that had to be current
	Old         int // answers that had been replaced, within what the read allowed
	Vouched     int // requests that a GFA answered, since its last start
	Snapshots   int // times that a pin became complete
	Carried     int // of those, with no route
	Offline     int // reads of pinned items out of coverage
	Kept        int // pinned items that a node had to go on holding
	Ordered     int // answers that a node could not go back behind
	Successions int // times that a node came to follow another generation
	Strangers   int // foreign gateways that came on the air
	Revocations int
	KeysGiven   int // by one machine to another
	Writes      int
	Posted      int // writes of members that were applied
	PostCarried int // that a writer saw carried
	Frames      int
	Parity      int // frames of it
	Cancels     int
	Sleeps      int            // of radios
	Lies        int            // frames that a member altered or dropped
	Faults      map[string]int // by name
	Loop        time.Duration  // the longest that a routing loop lasted
}

func (t *Tally) add(u Tally) {
	t.Seeds += u.Seeds
	t.Simulated += u.Simulated
	t.Reads += u.Reads
	t.Answered += u.Answered
	t.Strong += u.Strong
	t.Old += u.Old
	t.Vouched += u.Vouched
	t.Snapshots += u.Snapshots
	t.Carried += u.Carried
	t.Offline += u.Offline
	t.Kept += u.Kept
	t.Ordered += u.Ordered
	t.Successions += u.Successions
	t.Strangers += u.Strangers
	t.Revocations += u.Revocations
	t.KeysGiven += u.KeysGiven
	t.Posted += u.Posted
	t.PostCarried += u.PostCarried
	t.Parity += u.Parity
	t.Cancels += u.Cancels
	t.Sleeps += u.Sleeps
	t.Writes += u.Writes
	t.Frames += u.Frames
	t.Lies += u.Lies
	t.Loop = max(t.Loop, u.Loop)
	for name, n := range u.Faults {
		t.Faults[name] += n
	}
}
