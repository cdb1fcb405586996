package engine

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	// gatherTime lets the changes of one batch share a snapshot, and snapshotGap spaces those of a busy database.
	gatherTime  = 20 * time.Millisecond
	snapshotGap = 500 * time.Millisecond
	// signAgain is how often an unchanged root is signed, so that the pins' ages stay low.
	signAgain = time.Minute
	// failedGap spaces the tries of a database that is down.
	failedGap = 5 * time.Second
)

var errNoMount = errors.New("it has no database there that can be listed")

// snapshots has the trees of an AP's databases follow their changes, and signs their roots.
// It takes up a mount only once a node has asked, so a mesh with no pins pays nothing.
type snapshots struct {
	a      *Authority
	mounts []*mountSnapshots
	jobs   jobs[SnapshotTaken]
}

type mountSnapshots struct {
	*snapshots
	mount string
	timer *clock.Timer

	taking    bool
	takenAt   clock.Time
	due       clock.Time     // of the next
	maxLag    time.Duration  // of the next
	announced *wire.Snapshot // the latest, or nil

	answering []*wire.SnapshotRequest // that came before the one being taken
	waiting   []*wire.SnapshotRequest
}

// find returns the snapshots of a mount, or nil if there can be none.
func (ss *snapshots) find(mount string) *mountSnapshots {
	if i := slices.IndexFunc(ss.mounts, func(m *mountSnapshots) bool { return m.mount == mount }); i >= 0 {
		return ss.mounts[i]
	}
	if !slices.ContainsFunc(ss.a.lineages, func(l wire.Lineage) bool { return l.Prefix == mount && !l.Site }) {
		return nil
	}
	m := &mountSnapshots{snapshots: ss, mount: mount, due: clock.Never, maxLag: wire.Forever}
	m.timer = ss.a.clock.Timer(m.take)
	m.schedule(0)
	ss.mounts = append(ss.mounts, m)
	return m
}

// want takes up a mount, and returns its latest snapshot or nil.
func (ss *snapshots) want(mount string) *wire.Snapshot {
	if m := ss.find(mount); m != nil {
		return m.announced
	}
	return nil
}

// changed takes a key or a prefix, or "" if any may have changed.
func (ss *snapshots) changed(key string) {
	for _, m := range ss.mounts {
		if strings.HasPrefix(key, m.mount) || strings.HasPrefix(m.mount, key) {
			m.schedule(max(gatherTime, snapshotGap-ss.a.clock.Since(m.takenAt)))
		}
	}
}

// beginEpoch has each folder scanned, since only that puts the snapshots of two epochs in order.
func (ss *snapshots) beginEpoch() {
	for _, m := range ss.mounts {
		m.announced, m.maxLag = nil, 0
		m.schedule(0)
	}
}

func (ss *snapshots) questions() (n int) {
	for _, m := range ss.mounts {
		n += len(m.answering) + len(m.waiting)
	}
	return n
}

func (ss *snapshots) handleRequest(req *wire.SnapshotRequest) {
	m := ss.find(req.Mount)
	if m == nil {
		ss.refuse(req, errNoMount)
		return
	}
	for _, earlier := range slices.Concat(m.answering, m.waiting) {
		if earlier.Nonce == req.Nonce {
			earlier.Trail = req.Trail
			ss.a.Answer(&wire.Pending{Trail: req.Back(), Nonce: req.Nonce})
			return
		}
	}
	if ss.questions() >= maxLookups {
		ss.refuse(req, errBusy)
		return
	}
	m.waiting, m.maxLag = append(m.waiting, req), min(m.maxLag, req.MaxLag)
	m.schedule(0)
}

func (ss *snapshots) refuse(req *wire.SnapshotRequest, err error) {
	ss.a.Answer(&wire.SnapshotReply{Trail: req.Back(), Nonce: req.Nonce, Refusal: wire.RefusalFor(err)})
}

// schedule has the next snapshot taken within d, or once the one under way has been.
func (m *mountSnapshots) schedule(d time.Duration) {
	m.due = min(m.due, m.a.clock.Now().Add(d))
	if !m.taking {
		m.timer.At(m.due)
	}
}

func (m *mountSnapshots) take() {
	began, maxLag := m.a.Stamp(), m.maxLag
	m.taking, m.takenAt, m.due, m.maxLag = true, m.a.clock.Now(), clock.Never, wire.Forever
	m.answering, m.waiting = m.waiting, nil
	m.a.Emit(TakeSnapshot{m.jobs.start(func(t SnapshotTaken) { m.taken(t, began) }), m.mount, maxLag})
}

func (m *mountSnapshots) taken(t SnapshotTaken, began wire.Stamp) {
	requests := m.answering
	m.taking, m.answering = false, nil
	switch {
	case began.Epoch != m.a.epoch:
		m.waiting = append(requests, m.waiting...)
		m.schedule(0)
	case t.Err != nil:
		for _, req := range requests {
			m.refuse(req, t.Err)
		}
		m.schedule(failedGap)
	default:
		sign := func(nonce wire.Nonce) *wire.Snapshot {
			s := t.Snapshot
			s.Mount, s.Stamp, s.Nonce, s.Gateway = m.mount, m.a.Stamp(), nonce, m.a.cfg.Name
			s.Lag = min(s.Stamp.At-began.At+t.Snapshot.Lag+time.Microsecond, s.Stamp.At).Truncate(time.Microsecond)
			m.a.Sign(&s)
			return &s
		}
		if m.isNews(&t.Snapshot) {
			m.announced = sign(0)
			m.a.Announce(m.announced)
		}
		for _, req := range requests {
			m.a.Answer(&wire.SnapshotReply{Trail: req.Back(), Nonce: req.Nonce, Snapshot: sign(req.Nonce)})
		}
		m.schedule(min(t.Again, signAgain-m.sinceAnnounced()))
	}
}

func (m *mountSnapshots) isNews(s *wire.Snapshot) bool {
	last := m.announced
	return last == nil || last.Root != s.Root || last.Generation != s.Generation || m.sinceAnnounced() >= signAgain-snapshotGap
}

func (m *mountSnapshots) sinceAnnounced() time.Duration {
	return m.a.clock.Since(m.a.started) - m.announced.Stamp.At
}

func (a *Authority) answerTree(req *wire.TreeRequest) {
	if len(a.loads.pending) >= transfer.MaxLoads {
		return // it will be asked for again
	}
	id := a.loads.start(func(l Loaded) {
		n, _ := tree.Parse(l.Data) // with no data, the reply says that there is no such node
		a.Answer(tree.Reply(req, n))
	})
	a.Emit(LoadNode{id, req.Hash})
}
