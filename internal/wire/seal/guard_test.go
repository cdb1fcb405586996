package seal

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/wire"
)

func TestTheFirstFrameIsNotLost(t *testing.T) {
	for _, to := range []wire.Addr{{2}, wire.Broadcast} {
		m, a, b := pair()
		a.say(to, "first")
		a.say(to, "second")
		m.settle()
		b.want(t, "first", "second")
		b.say(a.addr, "back")
		m.settle()
		a.want(t, "back")
		if challenges := len(m.log) - 3; challenges != 3 || a.restarts+b.restarts != 0 {
			t.Errorf("meeting took %d frames and %d restarts, want 3 and 0", challenges, a.restarts+b.restarts)
		}
	}
}

func TestBothSpeakAtOnce(t *testing.T) {
	m, a, b := pair()
	a.say(wire.Broadcast, "a")
	b.say(wire.Broadcast, "b")
	m.settle()
	a.want(t, "b")
	b.want(t, "a")
}

func TestReplaysAreRefused(t *testing.T) {
	for name, upset := range map[string]func(a, b *station){
		"nothing happens":       func(_, _ *station) {},
		"the sender restarts":   func(a, _ *station) { a.restart() },
		"the receiver restarts": func(_, b *station) { b.restart() },
		"both restart":          func(a, b *station) { a.restart(); b.restart() },
		"the sender is evicted": func(a, b *station) {
			b.air.wait(challengeLife + recent)
			crowd(b, MaxPeers)
			if b.peers[a.addr] != nil {
				t.Fatal("the longest silent neighbour was kept")
			}
			b.air.wait(challengeLife + recent)
		},
	} {
		t.Run(name, func(t *testing.T) {
			m, a, b := pair()
			a.say(b.addr, "unicast")
			a.say(wire.Broadcast, "broadcast")
			m.settle()
			upset(a, b)
			m.replay()
			a.say(b.addr, "new")
			m.settle()
			m.replay()
			b.want(t, "unicast", "broadcast", "new")
		})
	}
}

func TestNothingIsAcceptedTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, a, b := acquainted()
		who := rapid.SampledFrom(m.stations)
		t.Repeat(map[string]func(*rapid.T){
			"say": func(t *rapid.T) {
				to := rapid.SampledFrom([]wire.Addr{a.addr, b.addr, wire.Broadcast})
				who.Draw(t, "who").say(to.Draw(t, "to"), fmt.Sprint(len(m.log)))
			},
			"settle": func(*rapid.T) { m.settle() },
			"lose":   func(*rapid.T) { m.queue = nil },
			"wait": func(t *rapid.T) {
				m.wait(time.Duration(rapid.IntRange(1, 3000).Draw(t, "ms")) * time.Millisecond)
			},
			"replay": func(t *rapid.T) {
				m.queue = append(m.queue, m.log[rapid.IntRange(0, len(m.log)-1).Draw(t, "frame")])
			},
			"restart": func(t *rapid.T) { who.Draw(t, "who").restart() },
		})
		m.replay()
		for _, s := range m.stations {
			if len(slices.Compact(slices.Sorted(slices.Values(s.got)))) != len(s.got) {
				t.Fatalf("%v accepted %q", s.addr, s.got)
			}
		}
	})
}

func TestARestartIsReportedOnce(t *testing.T) {
	m, a, b := acquainted()
	a.restart()
	a.say(b.addr, "again")
	m.settle()
	m.replay()
	b.want(t, "again")
	if b.restarts != 1 || a.restarts != 0 {
		t.Errorf("restarts seen: %d and %d, want 1 and 0", b.restarts, a.restarts)
	}
}

func TestAStrangersOldFrameIsDropped(t *testing.T) {
	m, a, b := pair()
	a.say(b.addr, "old")
	m.wait(recent + time.Millisecond)
	a.say(b.addr, "new")
	m.settle()
	b.want(t, "new")
}

func TestALateAnswerProvesNothing(t *testing.T) {
	m, a, b := pair()
	_ = b.hear(a.say(b.addr, "delayed"))
	_ = a.hear(m.log[1])
	m.wait(challengeLife + time.Millisecond)
	_ = b.hear(m.log[2])
	b.want(t)
}

func TestTamperedFramesChangeNothing(t *testing.T) {
	for _, setUp := range []func() (*air, *station, *station){pair, acquainted} {
		m, a, b := setUp()
		c := m.add(wire.Addr{3})
		unicast, broadcast := a.say(b.addr, "unicast"), a.say(wire.Broadcast, "broadcast")
		other := a.say(c.addr, "other")
		forged := NewCipher(Key{9}, a.addr, a.cipher.index).Seal(b.addr, 1000, &wire.Packet{})
		bad := []frame{
			other,
			{from: c.addr, to: b.addr, data: unicast.data},
			{from: a.addr, to: wire.Broadcast, data: unicast.data},
			{from: a.addr, to: b.addr, data: broadcast.data},
			b.say(wire.Broadcast, "echo"),
			{from: a.addr, to: b.addr, data: forged},
		}
		for i := range 8 * len(unicast.data) {
			data := append(bytes.Clone(unicast.data), make([]byte, 64)...) // so that a greater length is there
			data[i/8] ^= 1 << (i % 8)
			bad = append(bad, frame{from: a.addr, data: data}, frame{from: a.addr, data: unicast.data[:i/8]})
		}
		sent, peers := len(m.log), b.Peers()
		for i, f := range bad {
			if err := b.hear(f); err == nil || len(m.log) != sent || b.Peers() != peers {
				t.Fatalf("frame %d: error %v, %d frames sent, %d new peers", i, err, len(m.log)-sent, b.Peers()-peers)
			}
		}
		m.settle()
		b.want(t, "unicast", "broadcast")
	}
}

func TestPaddingIsIgnored(t *testing.T) {
	_, a, b := acquainted()
	f := a.say(b.addr, "x")
	padded := frame{from: f.from, to: f.to, data: append(bytes.Clone(f.data), 0xde, 0xad, 0, 0)}
	if first, second := b.hear(padded), b.hear(f); first != nil || !errors.Is(second, ErrReplay) {
		t.Errorf("got %v and then %v", first, second)
	}
	b.want(t, "x")
}

func TestBroadcastsMayLagFarBehind(t *testing.T) {
	_, a, b := acquainted()
	broadcast, unicast := a.say(wire.Broadcast, "held back"), a.say(b.addr, "too late")
	for range 2 * windowLen {
		_ = b.hear(a.say(b.addr, ""))
	}
	_, _ = b.hear(broadcast), b.hear(unicast)
	b.want(t, "held back")
}

func TestChallengesArePaced(t *testing.T) {
	m, a, b := pair()
	a.say(b.addr, "x")
	m.settle()
	recorded := slices.DeleteFunc(slices.Clone(m.log), func(f frame) bool { return f.from != a.addr })
	b.restart()
	m.queue = nil
	for range 1000 {
		m.wait(time.Millisecond)
		for _, f := range recorded {
			_ = b.hear(f)
		}
	}
	// One question each pace, and two answers.
	limit, held := 3*int(time.Second/pace), len(b.peers[a.addr].held)
	if len(m.queue) == 0 || len(m.queue) > limit || held > maxHeld {
		t.Errorf("a second of replays drew %d frames (limit %d), and %d are held", len(m.queue), limit, held)
	}
}

// crowd has n strangers greet s, and returns how many it refuses.
func crowd(s *station, n int) (refused int) {
	recording := s.air.log
	for i := range n {
		from := wire.Addr{9, byte(i >> 8), byte(i)}
		data := NewCipher(meshKey, from, wire.Index{}).Seal(s.addr, 0, &wire.Packet{})
		if errors.Is(s.Receive(from, false, data), ErrCrowded) {
			refused++
		}
	}
	s.air.queue, s.air.log = nil, recording
	return refused
}

func TestACrowdCannotPushOutALiveNeighbour(t *testing.T) {
	_, a, b := acquainted()
	if refused := crowd(b, MaxPeers+9); refused != 10 || b.Peers() != MaxPeers {
		t.Errorf("%d refused and %d remembered", refused, b.Peers())
	}
	_ = b.hear(a.say(b.addr, "still here"))
	b.want(t, "still here")
}

func TestASpentCounterBringsANewIndex(t *testing.T) {
	m, a, b := acquainted()
	index := a.cipher.index
	a.counter = math.MaxUint32 - 1
	a.say(b.addr, "last")
	m.settle()
	a.say(b.addr, "first")
	m.settle()
	b.want(t, "last", "first")
	if a.cipher.index == index {
		t.Error("the counter wrapped under one index")
	}
}

func FuzzReceive(f *testing.F) {
	_, a, b := acquainted()
	genuine := a.say(b.addr, "genuine").data
	f.Add(genuine, false)
	f.Add((&wire.Packet{Challenge: &wire.Challenge{Ask: 1, Answer: 1}}).Append(nil), true)
	f.Fuzz(func(t *testing.T, data []byte, broadcast bool) {
		m, a, b := acquainted()
		err := b.Receive(a.addr, broadcast, data)
		if ok := bytes.HasPrefix(data, genuine) && !broadcast; (err == nil) != ok || len(m.queue) > 0 {
			t.Fatalf("got %v and %d frames", err, len(m.queue))
		}
		// A stranger with the key may seal anything, and is still a stranger.
		if p, err := wire.ParsePacket(data); err == nil && len(data) < 1500 {
			b.got = nil
			_ = b.Receive(a.addr, false, NewCipher(meshKey, a.addr, wire.Index{}).Seal(b.addr, 0, &p))
			b.want(t)
			if b.restarts > 0 {
				t.Fatal("an index was taken without a challenge")
			}
		}
	})
}
