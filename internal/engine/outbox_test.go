package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

var always item.Precondition

// post is a rig with a fleet, and the keys that its members' writes have changed, in order.
type post struct {
	*rig
	applied []string
}

// newPost enrols a chain of n nodes.
func newPost(t *testing.T, n int) (*post, []*world.Host) {
	p := &post{rig: newFleet(t)}
	p.DB.Applied = func(w wire.Write, _ item.Meta) { p.applied = append(p.applied, w.Key) }
	nodes := p.chain(n)
	p.enrol(nodes...)
	return p, nodes
}

func (p *post) noise(size int) []byte {
	body, rng := make([]byte, size), p.Rand("body", int(p.Now())+size)
	for i := range body {
		body[i] = byte(rng.Uint32())
	}
	return body
}

func (p *post) try(h *world.Host, key string, body []byte, condition item.Precondition) (id string, err error) {
	taken := false
	id = h.Write(key, body, condition, func(why error) { err, taken = why, true })
	p.Await(time.Minute, func() bool { return taken })
	p.Run(time.Millisecond)
	return id, err
}

func (p *post) write(h *world.Host, key string, body []byte) string {
	p.t.Helper()
	id, err := p.try(h, key, body, always)
	p.must(err)
	return id
}

func (p *post) becomes(h *world.Host, state status.WriteState, ids ...string) time.Duration {
	p.t.Helper()
	return p.within(3*time.Minute, fmt.Sprint("the writes of ", h.Name, " are ", state), func() bool {
		return !slices.ContainsFunc(ids, func(id string) bool { return h.Sent(id).State != state })
	})
}

func (p *post) arrives(key string, body []byte) {
	p.t.Helper()
	p.within(3*time.Minute, key+" has arrived", func() bool { return p.DB.Current(key).Hash == item.Sum(body) })
}

// Camps are far from each other, and from the base.
func (p *post) camp(n int, hosts ...*world.Host) {
	for i, h := range hosts {
		p.move(h, 5000*float64(n), 100*float64(i))
	}
	p.within(time.Minute, "they have no route", every(hosts, func(h *world.Host) bool { return !connected(h) }))
}

func (p *post) visit(h *world.Host, camp int) { p.move(h, 5000*float64(camp)+150, 0) }

func (p *post) wantApplied(keys ...string) {
	p.t.Helper()
	if !slices.Equal(p.applied, keys) {
		p.t.Errorf("the database took %q, want %q", p.applied, keys)
	}
}

func bodies(h *world.Host) (n int) {
	for name := range h.Disk.Files() {
		if strings.HasSuffix(name, outbox.BodySuffix) {
			n++
		}
	}
	return n
}

func TestASmallWriteTakesOneRoundTrip(t *testing.T) {
	p, nodes := newPost(t, 4)
	p.Run(time.Minute)
	clear(p.sent)
	body := p.noise(10 << 10)
	id := p.write(nodes[3], "k", body)
	p.becomes(nodes[3], status.WriteCommitted, id)
	if s := nodes[3].Sent(id); p.DB.Current("k").Hash != item.Sum(body) || s.Version != p.DB.Current("k").Version || !s.Absent {
		t.Errorf("the writer has %+v, and the database %+v", s, p.DB.Current("k"))
	}
	p.Run(time.Minute)
	if p.sent[wire.KindConfirm] != 0 || p.sent[wire.KindSettled] != 4 || p.sent[wire.KindBag] != 0 {
		t.Errorf("it took %v", p.sent)
	}
	if left := bodies(nodes[3]) + bodies(p.ap); left != 0 {
		t.Errorf("%d bodies are left", left)
	}
}

func TestEveryShapeOfBodyArrives(t *testing.T) {
	p, nodes := newPost(t, 2)
	for name, body := range map[string][]byte{
		"empty": {}, "one chunk": p.noise(wire.MaxChunk), "a byte more": p.noise(wire.MaxChunk + 1), "equal chunks": make([]byte, 10*wire.MaxChunk),
	} {
		p.becomes(nodes[1], status.WriteCommitted, p.write(nodes[1], name, body))
		p.check(nodes[0].Get(name, strong), body, "")
		p.becomes(nodes[1], status.WriteCommitted, p.write(nodes[1], name, nil), p.write(nodes[1], name, nil))
		if !p.DB.Current(name).Absent {
			t.Errorf("%s was not deleted", name)
		}
	}
}

func TestCouriersBringWritesOnceAndInOrder(t *testing.T) {
	p, nodes := newPost(t, 4)
	writer, first, late, back := nodes[3], nodes[0], nodes[1], nodes[2]
	p.camp(1, writer, first, late)
	p.camp(2, back)
	plan := p.put("plan", 100)
	ids := []string{p.write(writer, "photo", p.noise(400_000)), p.write(writer, "k", []byte("one"))}
	clash, _ := p.try(writer, "plan", []byte("ours"), item.Precondition{NoneMatch: item.Tags{Any: true}})
	p.Run(time.Minute)
	p.camp(3, late)
	writer.Reboot()
	ids = append(ids, p.write(writer, "k", []byte("two")))
	p.becomes(writer, status.WriteCarried, append(ids, clash)...)

	first.Reboot()
	p.visit(first, 0)
	p.arrives("k", []byte("two"))
	p.Run(5 * time.Second)
	first.Kill()
	p.ap.Reboot()
	p.visit(back, 0)
	p.Run(time.Minute)
	back.Reboot()
	p.visit(back, 1)
	p.becomes(writer, status.WriteCommitted, ids...)
	p.becomes(writer, status.WriteConflict, clash)

	p.ap.Kill()
	clear(p.ap.Disk.Files())
	p.ap.Start()
	p.visit(late, 0)
	p.within(time.Minute, "the late courier has nothing left", func() bool { return bodies(late) == 0 })
	p.wantApplied("photo", "k", "k")
	if p.DB.Current("k").Hash != item.Sum([]byte("two")) || p.DB.Current("plan").Hash != item.Sum(plan) || bodies(writer) != 1 {
		t.Errorf("the database has %+v and %+v, and the writer %d bodies", p.DB.Current("k"), p.DB.Current("plan"), bodies(writer))
	}
}

func TestAWritePassesFromCourierToCourier(t *testing.T) {
	p, nodes := newPost(t, 3)
	p.camp(1, nodes[2], nodes[1])
	p.camp(2, nodes[0])
	id := p.write(nodes[2], "k", []byte("far"))
	p.becomes(nodes[2], status.WriteCarried, id)
	for _, leg := range []struct{ courier, camp int }{{1, 2}, {0, 0}, {0, 2}, {1, 1}} {
		p.visit(nodes[leg.courier], leg.camp)
		p.Run(45 * time.Second)
	}
	if s := nodes[2].Sent(id); s.State != status.WriteCommitted || bodies(nodes[0])+bodies(nodes[1]) != 0 {
		t.Errorf("the write is %+v", s)
	}
}

func TestALargeWriteResumesAndHoldsUpNothing(t *testing.T) {
	const size = 6 << 20
	p, nodes := newPost(t, 3)
	writer, other, courier := nodes[2], nodes[1], nodes[0]
	report := p.put("report", 10<<10)
	p.camp(1, writer, other)
	p.camp(2, courier)
	p.camp(3, other)
	film := p.noise(size)
	id := p.write(writer, "film", film)
	clear(p.sent)
	visits := 0
	for ; writer.Sent(id).State == status.WriteQueued && visits < 30; visits++ {
		p.visit(courier, 1)
		p.Run(15 * time.Second)
		p.visit(courier, 2)
		courier.Reboot()
	}
	if pieces := p.sent[wire.KindReply]; visits < 3 || pieces > size/wire.PieceLen*5/4 {
		t.Errorf("%d visits took %d pieces", visits, pieces)
	}

	p.visit(courier, 0)
	p.move(other, 350, 0)
	p.settle(courier, other)
	small := p.becomes(other, status.WriteCommitted, p.write(other, "note", p.noise(10<<10)))
	read := took(p.check(other.Get("report", strong), report, ""))
	if small > time.Second || read > time.Second || !p.DB.Current("film").Absent {
		t.Errorf("beside the large write, a small one took %v and a read %v", small, read)
	}
	p.ap.Reboot()
	p.arrives("film", film)
	if pieces := p.sent[wire.KindReply]; pieces > 2*size/wire.PieceLen*5/4 {
		t.Errorf("both legs took %d pieces", pieces)
	}
}

func TestRoomIsBoundedAndSharedFairly(t *testing.T) {
	p, nodes := newPost(t, 3)
	hog, modest, courier := nodes[2], nodes[1], nodes[0]
	courier.OutboxBytes, hog.OutboxBytes = 400_000, 1_000_000
	courier.Reboot()
	hog.Reboot()
	p.camp(1, hog, courier)
	p.camp(2, modest)
	var hogs []string
	for i := range 10 {
		hogs = append(hogs, p.write(hog, fmt.Sprint("hog", i), p.noise(100_000)))
	}
	if _, err := p.try(hog, "more", []byte("x"), always); !errors.Is(err, outbox.ErrFull) || bodies(hog) != 10 {
		t.Errorf("a full outbox gave %v, and has %d bodies", err, bodies(hog))
	}
	p.becomes(hog, status.WriteCarried, hogs[:4]...)
	ids := []string{p.write(modest, "a", p.noise(90_000)), p.write(modest, "b", p.noise(90_000))}
	p.visit(courier, 2)
	p.becomes(modest, status.WriteCarried, ids...)
	p.visit(courier, 0)
	p.within(time.Minute, "the courier has delivered", func() bool { return bodies(courier) == 0 })
	slices.Sort(p.applied)
	p.wantApplied("a", "b", "hog0", "hog1")
}

func TestNodesThatStandTogetherKeepAboutOneCopy(t *testing.T) {
	p, nodes := newPost(t, 5)
	p.camp(1, nodes...)
	for i, h := range nodes[1:] {
		p.move(h, 5150, 10*float64(i))
	}
	p.Run(2 * time.Minute)
	const writes = 12
	for i := range writes {
		p.write(nodes[0], fmt.Sprint("k", i), p.noise(50_000))
		p.Run(time.Minute)
	}
	own := p.write(nodes[1], "l", p.noise(50_000)) // which the others beside it need not copy
	p.becomes(nodes[1], status.WriteCarried, own)
	p.Run(time.Minute)
	copies := -1
	for _, h := range nodes[1:] {
		copies += bodies(h)
	}
	// Two may ask at the same moment.
	if copies < writes || copies > writes*3/2 {
		t.Errorf("four who stand together have %d copies of %d writes", copies, writes)
	}
}

func TestOnlyMembersWrite(t *testing.T) {
	p, nodes := newPost(t, 2)
	lost, courier, stranger := nodes[1], nodes[0], p.node(0, 100)
	p.settle(stranger)
	if _, err := p.try(stranger, "k", []byte("x"), always); !errors.Is(err, outbox.ErrNoMember) {
		t.Errorf("a pending device gave %v", err)
	}
	barred := p.write(lost, world.ReadOnly+"k", []byte("x"))
	p.becomes(lost, status.WriteRefused, barred)
	p.camp(1, lost, courier)
	id := p.write(lost, "k", []byte("the thief's"))
	p.becomes(lost, status.WriteCarried, id)
	p.must(p.ap.Revoke(lost))
	p.visit(courier, 0)
	p.within(time.Minute, "the courier has dropped it", func() bool { return bodies(courier) == 0 })
	p.visit(courier, 1)
	p.becomes(lost, status.WriteRefused, id)
	p.wantApplied()
	if bodies(lost) != 2 || !strings.Contains(lost.Sent(id).Problem, "revoked") || !strings.Contains(lost.Sent(barred).Problem, "--writable") {
		t.Errorf("the writer has %d bodies, and says %+v", bodies(lost), lost.Node().Outbox().Writes())
	}
}

func TestARestoreBlocksNoLaterWrite(t *testing.T) {
	p, nodes := newPost(t, 2)
	writer, courier, backup := nodes[1], nodes[0], p.DB.Backup()
	p.camp(1, writer, courier)
	first := p.write(writer, "lost", []byte("x"))
	p.write(writer, "later", p.noise(3<<20))
	p.Run(time.Minute)
	p.visit(courier, 0)
	p.within(time.Minute, "the first has its receipt", func() bool { return bodies(courier) == 1 })
	p.ap.Stop()
	clear(p.ap.Disk.Files())
	p.DB.Restore(backup, p.ap)
	p.ap.Start()
	p.within(2*time.Minute, "the second is committed", func() bool { return !p.DB.Current("later").Absent })
	p.visit(courier, 1)
	p.becomes(writer, status.WriteCommitted, first)
	p.wantApplied("lost", "later")
}

func TestACardThatIsPutBackGetsNoFalseReceipt(t *testing.T) {
	p, nodes := newPost(t, 1)
	h, taken := nodes[0], item.Precondition{NoneMatch: item.Tags{Any: true}}
	p.put("plan", 10)
	p.camp(1, h)
	clash, _ := p.try(h, "plan", []byte("x"), taken)
	image := maps.Clone(h.Disk.Files())
	p.visit(h, 0)
	p.becomes(h, status.WriteConflict, clash)
	p.becomes(h, status.WriteCommitted, p.write(h, "second", []byte("x")))

	for name, files := range map[string]map[string][]byte{"an image": image, "a blank": nil} {
		h.Kill()
		clear(h.Disk.Files())
		maps.Copy(h.Disk.Files(), files)
		h.Start()
		p.becomes(h, status.WriteCommitted, p.write(h, name, []byte(name)))
		p.arrives(name, []byte(name))
		if s := h.Sent(clash); files != nil && (s.State != status.WriteRefused || s.File == "") {
			t.Errorf("the write on the image is %+v", s)
		}
	}
}

func TestDamageBlocksNoLaterWrite(t *testing.T) {
	p, nodes := newPost(t, 2)
	writer, courier := nodes[1], nodes[0]
	p.camp(1, writer)
	rotten, unreadable, good := p.write(writer, "a", p.noise(200_000)), p.write(writer, "b", []byte("b")), p.write(writer, "c", []byte("c"))
	writer.Kill()
	files := writer.Disk.Files()
	files[outbox.OwnPrefix+rotten+outbox.BodySuffix][100_000] ^= 1
	files[outbox.OwnPrefix+unreadable+".json"] = []byte("{")
	writer.Start()
	p.move(writer, 400, 0)
	p.becomes(writer, status.WriteCommitted, good)
	if s := writer.Sent(rotten); s.State != status.WriteRefused || len(writer.Node().Outbox().Unreadable) != 1 || bodies(writer) != 2 {
		t.Errorf("the damaged write is %+v, and %d bodies are kept", s, bodies(writer))
	}

	p.camp(1, writer, courier)
	body := p.noise(1000)
	p.becomes(writer, status.WriteCarried, p.write(writer, "d", body))
	for name, data := range courier.Disk.Files() {
		if strings.HasSuffix(name, outbox.BodySuffix) {
			data[0] ^= 1
		}
	}
	for _, camp := range []int{0, 1, 0} {
		p.visit(courier, camp)
		p.Run(time.Minute)
	}
	p.wantApplied("c", "d")
}

func TestNoWriteGoesToAnotherDatabase(t *testing.T) {
	p, nodes := newPost(t, 1)
	p.restartWith(func() {
		p.DB.Replace("second", world.Backup{})
		p.ap.Disk.Wipe()
	}, nodes...)
	id := p.write(nodes[0], "k", []byte("x"))
	p.Run(time.Minute)
	if s := nodes[0].Sent(id); s.State != status.WriteQueued || !strings.Contains(s.Problem, "take-over") || p.record(nodes[0]).Outbox != 1 {
		t.Errorf("the write is %+v, and the AP has %+v", s, p.record(nodes[0]))
	}
	p.must(p.ap.TakeOver())
	p.becomes(nodes[0], status.WriteCommitted, id)
}

func TestAVehicleWritesFromCellToCell(t *testing.T) {
	p, _ := newPost(t, 0)
	cells, vehicle := p.roadside(), p.node(100, 1000)
	p.enrol(cells[0], cells[1], vehicle)
	p.becomes(vehicle, status.WriteCommitted, p.write(vehicle, "small", p.noise(1000)))
	body := p.noise(2 << 20)
	id := p.write(vehicle, "large", body)
	p.within(time.Minute, "half has gone", func() bool { return vehicle.Sent(id).Sent > 1<<20 })
	p.move(vehicle, 100, 2000)
	p.becomes(vehicle, status.WriteCommitted, id)
	p.arrives("large", body)
	p.wantApplied("small", "large")
}

func TestNoMoreOfAWriteIsSentOnceAnotherAPHasCommittedIt(t *testing.T) {
	p, _ := newPost(t, 0)
	cells, writer, courier := p.roadside(), p.node(100, 1000), p.node(0, 1100)
	p.enrol(cells[0], cells[1], writer, courier)
	p.camp(1, writer, courier)
	id := p.write(writer, "large", p.noise(300_000))
	p.becomes(writer, status.WriteCarried, id)
	p.Impair(writer, cells[0], medium.Impairment{Loss: medium.LossByLength{Limit: 1000, Long: 0.9}})
	pieces := 0
	p.OnEffect = func(h *world.Host, e engine.Effect) {
		if s, ok := e.(engine.Send); ok && h == writer && s.Kind == wire.KindReply {
			pieces++
		}
	}
	p.move(writer, 200, 1000)
	p.within(time.Minute, "the writer has begun", func() bool { return pieces > 10 })
	p.move(courier, 0, 2100)
	p.becomes(writer, status.WriteCommitted, id)
	pieces = 0
	p.Run(time.Minute)
	if pieces > 10 {
		t.Errorf("%d pieces were sent after the receipt", pieces)
	}
}

func TestAWriteThatNamesNoDatabaseNeedsACarrierThatFollowsOne(t *testing.T) {
	p, nodes := newPost(t, 3)
	writer, blank, courier := nodes[0], nodes[1], nodes[2]
	p.camp(1, writer, blank)
	p.camp(2, courier)
	for _, h := range []*world.Host{writer, blank} {
		h.Kill()
		h.Disk.CopyCacheOf(&world.Disk{})
		h.Reboot()
	}
	id := p.write(writer, "k", []byte("x"))
	p.Run(time.Minute)
	if bodies(blank) != 0 {
		t.Error("a node that would follow any gateway has taken it")
	}
	p.visit(courier, 1)
	p.becomes(writer, status.WriteCarried, id)
	p.visit(courier, 0)
	p.arrives("k", []byte("x"))
}
