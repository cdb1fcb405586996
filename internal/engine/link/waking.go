package link

// A neighbour that dozes often stays up past its waking, but nothing says for how long. So it is
// tried, and once it has left dozingProbes unanswered, what is queued waits for its next waking.
// Only silence within a waking counts against it.
const dozingProbes = 5

// sleeps reports whether what is queued for n must wait for its waking.
func (l *Links) sleeps(n *peer) bool {
	if n.out.waking.Pending() {
		return true
	}
	if len(n.out.inFlight) > 0 || l.host.WorthTrying(n.addr) <= l.clock.Now() {
		return false
	}
	l.awaitWaking(n)
	return true
}

func (l *Links) awaitWaking(n *peer) {
	n.out.timer.Stop()
	n.out.waking.At(l.host.Wakes(n.addr))
	l.window.release(l.clock.Now(), n.out.mark)
}

// woke goes on where the link stopped. The time since is none of its doing.
func (l *Links) woke(n *peer) {
	s, now := &n.out, l.clock.Now()
	s.waking.Stop()
	s.progress, s.probes, s.excused = now, s.probes-s.excused, 0
	s.passages, n.watch.passed = nil, nil
	for _, p := range s.inFlight {
		p.since = now
	}
	if len(s.inFlight) > 0 {
		s.timer.After(0)
	}
	l.markReady(n)
}
