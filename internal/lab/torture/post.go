package torture

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

// post is the writes that the members make, and what becomes of each.
type post struct {
	r        *run
	rng      dice
	writers  []*world.Host
	letters  []*letter
	byID     map[string]*letter
	swapped  clock.Time        // when a restore or another database last came, which excuses what was made before
	assassin func(*world.Host) // while that fault lasts
}

// letter is one of those writes.
type letter struct {
	id        string
	writer    *world.Host
	key       string
	body      []byte
	condition item.Precondition
	made      clock.Time
	taken     bool       // its writer has said that it is on the disk
	applied   clock.Time // last; zero if it never was
	told      status.WriteState
}

func (l *letter) String() string {
	return fmt.Sprintf("post %s of %s from %s", l.id, short(l.key), l.writer.Name)
}

func newPost(r *run, rng dice) *post {
	p := &post{r: r, rng: rng, writers: slices.Clone(r.nodes), byID: map[string]*letter{}}
	for _, v := range r.team.victims {
		p.writers = append(p.writers, v.Host)
	}
	for _, h := range p.writers {
		if rng.chance(0.1) {
			h.OutboxBytes = pick[int64](rng, 70_000, 400_000)
			h.Reboot()
		}
	}
	r.DB.Applied = p.applied
	return p
}

// schedule has runs of writes meet partitions, crashes and late copies, whichever other faults the run has.
func (p *post) schedule(s *saboteur) {
	own := []fault{{"crash at a step", p.crashAtSteps}, {"late copies", p.lateCopies}, {"spoiled copies", p.spoilCopies}, {"camp", p.camp}}
	for range 1 + p.rng.IntN(4) {
		h, at := pick(p.rng, p.writers...), clock.Time(p.rng.between(time.Second, time.Duration(s.calm)-time.Second))
		span := pick(p.rng, 0, 50*time.Millisecond, 2*time.Second, 20*time.Second)
		for range 1 + p.rng.IntN(5) {
			s.At(min(at.Add(p.rng.between(0, span)), s.calm-1), func() { p.write(h) })
		}
		for range p.rng.IntN(4) {
			from := min(max(at.Add(p.rng.between(-8*time.Second, 4*time.Second)), 0), s.calm.Add(-time.Second))
			s.schedule(pick(p.rng, own...), from, min(p.rng.between(time.Second, 30*time.Second), s.calm.Sub(from)))
		}
	}
}

func (p *post) write(h *world.Host) {
	w := p.r.workload
	if h.Engine == nil || h.Suspended() || p.r.mayFollowStranger(h) {
		return
	}
	l := &letter{writer: h, key: pick(p.rng, w.keys...), body: w.body(), made: p.r.Now()}
	switch p.rng.IntN(12) {
	case 0:
		l.key = world.ReadOnly + "k"
	case 1:
		l.body = w.noise(pick(p.rng, wire.MaxChunk+1, 300_000))
	case 2:
		l.condition.NoneMatch.Any = true
	case 3, 4:
		l.condition.Match.Hashes = []item.Hash{p.r.DB.Current(l.key).Hash}
	}
	if l.body != nil {
		w.bodies[item.Sum(l.body)] = l.body
	}
	w.everyKey[l.key] = true
	l.id = h.Write(l.key, l.body, l.condition, func(err error) {
		l.taken = err == nil
		p.r.log("%v is taken (error: %v)", l, err)
	})
	p.letters, p.byID[l.id] = append(p.letters, l), l
	p.r.log("%v: %d bytes, conditional %t", l, len(l.body), l.condition.Given())
}

// excused holds for a write that a restore or another database may have lost, or let in again.
func (p *post) excused(l *letter) bool { return l.made <= p.swapped }

func (p *post) applied(w wire.Write, m item.Meta) {
	r, l := p.r, p.byID[w.Type]
	if l == nil || m.Key != l.key || m.Absent != (l.body == nil) || !m.Absent && m.Hash != item.Sum(l.body) {
		r.fail(Forged, "the database has taken %+v, which no member wrote", m)
		return
	}
	r.log("%v is version %d", l, m.Version)
	was, versions := item.Meta{Absent: true}, r.DB.History(l.key)
	if len(versions) > 1 {
		was = versions[len(versions)-2].Meta
	}
	overtaken := slices.ContainsFunc(p.letters[slices.Index(p.letters, l)+1:], func(later *letter) bool {
		return later.writer == l.writer && later.applied != 0
	})
	revoked := slices.ContainsFunc(r.team.victims, func(v *victim) bool { return v.Host == l.writer && v.revoked < r.Now() && v.revoked > p.swapped })
	switch {
	case !l.condition.Holds(was) || strings.HasPrefix(l.key, world.ReadOnly) || revoked:
		r.fail(WrongWrite, "%v should have been refused", l)
	case l.applied > p.swapped:
		r.fail(WrongWrite, "%v has been applied twice", l)
	case p.excused(l):
	case overtaken:
		r.fail(WrongWrite, "%v has been applied after a later one", l)
	case l.told.Finished() && !r.team.isVictim(l.writer):
		r.fail(WrongWrite, "%v has been applied after its writer was told %s", l, l.told)
	}
	l.applied = r.Now()
	r.tally.Posted++
	// That instant lies between the write's call and its receipt, so this asks more than a client could.
	r.history.write(l.key, valueOf(m), r.Now(), r.Now(), true)
}

func (p *post) observe(h *world.Host, effect engine.Effect) {
	step := false
	switch e := effect.(type) {
	case engine.WriteChanged:
		if l := p.byID[e.ID]; l != nil && e.Err == nil {
			p.checkReceipt(l)
		}
		step = true
	case engine.FileWork, engine.Commit:
		step = true
	case engine.Send:
		step = e.Kind >= wire.KindSubmit && e.Kind <= wire.KindWriteRequest && e.Kind != wire.KindBag
	}
	if step && p.assassin != nil && h != p.r.stranger {
		p.assassin(h)
	}
}

func (p *post) checkReceipt(l *letter) {
	r, s := p.r, l.writer.Sent(l.id)
	r.log("%v is %s. %s", l, s.State, s.Problem)
	if s.State == status.WriteCarried && l.told != s.State {
		r.tally.PostCarried++
	}
	if l.told != s.State {
		l.told, r.workedAt = s.State, r.Now()
	}
	switch {
	case s.State == status.WriteCommitted && l.applied == 0 && l.body != nil:
		r.fail(WriteLost, "%v has a receipt, and has never been applied", l)
	case s.State == status.WriteCommitted, !s.State.Finished(), r.team.isVictim(l.writer):
	case l.applied != 0 && p.excused(l):
	case l.applied != 0:
		r.fail(WrongWrite, "%v has been applied, and its writer is told %s", l, s.State)
	case s.State == status.WriteRefused && !strings.HasPrefix(l.key, world.ReadOnly), s.State == status.WriteConflict && !l.condition.Given():
		r.fail(WriteLost, "%v has ended as %s: %s", l, s.State, s.Problem)
	}
}

// waiting returns a write of an honest node's that has no receipt, or nil.
func (p *post) waiting() *letter {
	for _, l := range p.letters {
		if s := l.writer.Sent(l.id); (l.taken || s.ID != "") && !s.State.Finished() && !p.r.team.isVictim(l.writer) {
			return l
		}
	}
	return nil
}

// check is for the end of the calm.
func (p *post) check() {
	r := p.r
	if !r.awaitEverySecond(readLife, func() bool { return p.waiting() == nil }) {
		r.fail(WriteLost, "%v has no receipt: %+v", p.waiting(), p.waiting().writer.Sent(p.waiting().id).Write)
	}
	for _, l := range p.letters {
		if s := l.writer.Sent(l.id); s.File != "" && l.applied == 0 {
			kept, _ := io.ReadAll(parcel.Open(bytes.NewReader(l.writer.Disk.Files()[s.File]), s.Chunks))
			if !bytes.Equal(kept, l.body) {
				r.fail(WriteLost, "%v is %s, and its bytes are not kept", l, s.State)
			}
		}
	}
}

// crashAtSteps kills machines just as they do something for a write.
func (p *post) crashAtSteps(s *saboteur, _ time.Duration) (string, func()) {
	share, left := pick(p.rng, 0.03, 0.1, 0.3), 6
	p.assassin = func(h *world.Host) {
		if left == 0 || !p.rng.chance(share) {
			return
		}
		left--
		s.afterEvents(p.rng.IntN(5), func() {
			what, start := s.stop(h)
			s.log("FAULT at a step: %s", what)
			s.After(min(p.rng.between(0, 2*time.Second), max(s.calm.Sub(s.Now()), 0)), start)
		})
	}
	return fmt.Sprintf("at %g of them", share), func() { p.assassin = nil }
}

// afterEvents calls f at this instant, once so many rounds of what is also due have passed.
func (s *saboteur) afterEvents(rounds int, f func()) {
	s.After(0, func() {
		if rounds == 0 {
			f()
		} else {
			s.afterEvents(rounds-1, f)
		}
	})
}

func isCopy(name string) bool {
	return !strings.HasPrefix(name, outbox.OwnPrefix) && name != "receipts"
}

// lateCopies gives a node, at the end, all that any machine has carried meanwhile. It and the APs forget their receipts.
func (p *post) lateCopies(s *saboteur, d time.Duration) (string, func()) {
	copies := map[string][]byte{}
	for at := time.Duration(0); at < d; at += 250 * time.Millisecond {
		s.After(at, func() {
			for _, h := range slices.Concat(p.writers, s.fronts) {
				for name, data := range h.Disk.Files() {
					if isCopy(name) && len(data) > len(copies[name]) {
						copies[name] = data
					}
				}
			}
		})
	}
	courier := pick(p.rng, s.nodes...)
	return "for " + courier.Name, func() {
		hosts := []*world.Host{courier}
		if p.rng.chance(0.5) {
			hosts = append(hosts, s.fronts...)
		}
		_, start := s.stop(hosts...)
		for _, h := range hosts {
			delete(h.Disk.Files(), "receipts")
		}
		if courier.OutboxBytes == 0 && !slices.ContainsFunc(p.letters, func(l *letter) bool { return l.writer == courier }) {
			maps.Copy(courier.Disk.Files(), copies)
		}
		start()
	}
}

// spoilCopies flips a bit in each body that is carried, or has come to an AP.
func (p *post) spoilCopies(s *saboteur, _ time.Duration) (string, func()) {
	return "at its end", func() {
		for _, h := range slices.Concat(p.writers, s.fronts) {
			for name, data := range h.Disk.Files() {
				if isCopy(name) && strings.HasSuffix(name, outbox.BodySuffix) && len(data) > 0 {
					data = slices.Clone(data)
					data[len(data)/2] ^= 1
					h.Disk.Files()[name] = data
				}
			}
		}
	}
}

// camp parts all nodes from the APs, so that they carry for each other.
func (p *post) camp(s *saboteur, _ time.Duration) (string, func()) {
	cut := func(by int) {
		for _, ap := range s.aps {
			for _, h := range p.writers {
				s.air.cut(ap, h, by)
				s.air.cut(h, ap, by)
			}
		}
	}
	cut(1)
	return "no node hears an AP", func() { cut(-1) }
}
