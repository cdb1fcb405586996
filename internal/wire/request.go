package wire

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Search is how a request travels.
type Search uint8

// The searches.
const (
	Unicast Search = iota // along the route
	MSS                   // by broadcast, repeated only by nodes nearer to an AP
	SS                    // by broadcast, repeated by all
	Direct                // to one neighbour, and no further
)

// Accept is which copies a node other than the AP may answer with.
type Accept uint8

// What a request accepts.
const (
	OnlyAP  Accept = iota
	Recent         // a copy no older than MaxAge
	Newest         // the same, if Copies does not name it yet; and the search goes on
	Trusted        // a copy that the node's scheme would serve, with a proof no older than Since
	Exact          // the body that Copies[0] names
)

// Tag is the start of a hash: enough to tell bodies apart, not to trust one.
type Tag uint64

// TagOf returns the tag of h.
func TagOf(h item.Hash) Tag { return Tag(binary.BigEndian.Uint64(h[:])) }

// Copy names a copy that a request has passed.
type Copy struct {
	Depth   int  // hops from the asker, whose own copy is at 0
	Beside  bool // a neighbour of that node has it; only the top byte of Tag is known
	Version uint64
	Tag     Tag
	// Saving is the airtime that each full frame from this copy takes less than one
	// from the AP. It is zero if unknown.
	Saving time.Duration
}

// Matches reports whether the copy seems to have the body h.
func (cp Copy) Matches(h item.Hash) bool {
	return cp.Tag == TagOf(h) || cp.Beside && byte(cp.Tag>>56) == h[0]
}

func (cp Copy) savesBeside() bool { return cp.Beside && cp.Saving >= CostUnit }

func (cp *Copy) fields(c *codec) {
	c.hopsAndBit(&cp.Depth, &cp.Beside)
	if cp.Beside {
		top := cp.Tag >> 56
		bigEndian(c, &top, 1)
		if c.reading {
			cp.Tag = top << 56
		}
		return
	}
	varint(c, &cp.Version, math.MaxUint64)
	bigEndian(c, &cp.Tag, 8)
}

// MaxCopies bounds Request.Copies.
const MaxCopies = MaxHops + 1

// Request asks which version of an item is current.
type Request struct {
	Trail
	Nonce   Nonce
	Key     string
	Search  Search
	Reach   int // MSS: the sender's hops to an AP. SS: the hops that it may still travel
	Accept  Accept
	MaxAge  time.Duration // with Recent and Newest; Forever admits a copy of unknown age
	Copies  []Copy
	Push    bool          // the asker wants the body without a confirm
	Since   *Stamp        // to an AP: tell what has changed since. To a peer: see Trusted
	MaxLag  time.Duration // the most that the proof's Lag may be, or Forever
	Patient bool          // the asker waits for as long as it is sent Pending
	Again   bool          // of a search for the newest: the receiver has not been heard to pass it on
	Range   item.Range    // what a node must hold of the body to answer for the AP
}

// Holds reports whether the asker's own copy seems to have the body h.
func (m *Request) Holds(h item.Hash) bool {
	return len(m.Copies) > 0 && m.Copies[0].Depth == 0 && !m.Copies[0].Beside && m.Copies[0].Matches(h)
}

// Names reports whether the asker's own copy is of meta, so that a brief ack will do.
func (m *Request) Names(meta item.Meta) bool {
	return !meta.Absent && m.Accept != Exact && m.Holds(meta.Hash) && m.Copies[0].Version == meta.Version
}

func (m *Request) fields(c *codec) {
	since := m.Since != nil
	anyLag, someLag := m.MaxLag == Forever, m.MaxLag >= time.Millisecond && m.MaxLag < Forever
	// Of copies on the path the nearest is the cheapest, so savings matter only beside it.
	savings := slices.ContainsFunc(m.Copies, Copy.savesBeside)
	ranged, suffix := m.Range != item.Range{}, m.Range.Offset < 0
	c.flags(&m.Push, &since, &anyLag, &someLag, &savings, &m.Patient, &m.Again, &ranged, &suffix)
	c.require(!anyLag || !someLag, "a request has a limit on lag, and none")
	m.Trail.fields(c)
	m.Nonce.fields(c)
	keyField(c, &m.Key)
	varint(c, &m.Search, uint64(Direct))
	if m.Search == MSS || m.Search == SS {
		varint(c, &m.Reach, MaxHops)
	}
	varint(c, &m.Accept, uint64(Exact))
	if m.Accept == Recent || m.Accept == Newest {
		c.duration(&m.MaxAge, time.Millisecond)
	}
	list(c, &m.Copies, MaxCopies, (*Copy).fields)
	optional(c, since, &m.Since, (*Stamp).fields)
	if someLag {
		c.duration(&m.MaxLag, time.Millisecond)
	} else if anyLag && c.reading {
		m.MaxLag = Forever
	}
	if savings {
		for i := range m.Copies {
			costField(c, &m.Copies[i].Saving)
		}
		c.require(slices.ContainsFunc(m.Copies, Copy.savesBeside), "a request has savings, but none beside its path")
	}
	if ranged {
		rangeField(c, &m.Range, suffix)
	}
	asFlagged := ranged == (m.Range != item.Range{}) && suffix == (m.Range.Offset < 0)
	c.require(asFlagged, "a request's range is not what its flags say")
}

// Searched says that a search for the newest copy has reached all the nodes that had it from the sender.
type Searched struct {
	Nonce   Nonce
	Answers int // that they and the sender have sent
}

// MaxAnswers bounds Searched.Answers.
const MaxAnswers = 1 << 10

func (m *Searched) fields(c *codec) {
	m.Nonce.fields(c)
	varint(c, &m.Answers, MaxAnswers)
}

func rangeField(c *codec, r *item.Range, suffix bool) {
	distance, length := min(max(r.Offset, -r.Offset), item.MaxBody), min(r.Length, item.MaxBody)
	varint(c, &distance, item.MaxBody)
	varint(c, &length, item.MaxBody)
	if !c.reading {
		return
	}
	*r = item.Range{Offset: distance, Length: length}
	if suffix {
		r.Offset = -distance
	}
}
