package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// objectionGrace is how long an AP has to meet an objection, as one does that has been restored or has taken over.
	objectionGrace = 2 * time.Second
	// conflictLife is how long the status tells of a conflict that has not been seen again.
	conflictLife = 24 * time.Hour
	maxEpochs    = 16
)

// standing is how a node stands with the APs that it has met. They do not
// talk to each other, so only a node that meets two can see that they disagree.
type standing struct {
	offered  []region   // by the last AP
	disputes []dispute  // with that AP
	verdict  clock.Time // when those stop being a passing matter

	objectWait                time.Duration
	objectTimer, verdictTimer *clock.Timer

	agreed, refused []wire.Epoch // the latest last
	conflict        conflict
}

// conflict is the last disagreement, for the status.
type conflict struct {
	text string
	at   clock.Time
	with history.Lineage // that was refused, if any was
}

// meet takes the lineages of the AP that has just answered. It reports whether any read might now go otherwise.
func (p *policy) meet(offered []wire.Lineage) bool {
	p.offered = regionsOf(offered)
	disputed := len(p.disputes) > 0
	successors, disputes := p.copies.following.meet(p.offered)
	for _, l := range successors {
		p.noteSuccessor(l)
	}
	p.disputes = disputes
	p.objectTimer.Stop()
	p.verdictTimer.Stop()
	if len(disputes) > 0 {
		p.verdict, p.objectWait = p.net.clock.Now().Add(objectionGrace), objectionGrace/4
		p.verdictTimer.At(p.verdict)
		p.object()
	}
	return disputed || len(successors) > 0 || len(disputes) > 0
}

// hear takes a lineage that another node has shown.
func (p *policy) hear(claim *wire.Lineage) {
	f := p.copies.following
	if claim == nil || !f.isNews(claim) {
		return
	}
	verified, ok := seal.Verify(p.verifier, claim)
	if !ok {
		return
	}
	if !f.lacks(claim) {
		p.noteSuccessor(verified.Value().Lineage)
	}
	f.learn(verified.Value())
	p.host.save()
	p.epoch = 0 // so that any AP is weighed again
	p.routeChanged()
	p.host.followingChanged()
}

func (p *policy) noteSuccessor(l history.Lineage) {
	p.refused = nil
	if with := p.conflict.with; with.Known() && l.Succeeds(with) {
		p.conflict = conflict{}
	}
	p.net.Emit(Succeeded{l})
}

// object shows the AP what we follow. It goes on for as long as that is refused, so that the AP's status does too.
func (p *policy) object() {
	if route, _ := p.net.router.Route(); route.Epoch == p.epoch {
		for _, d := range p.disputes {
			p.net.sendUpstream(&wire.Objection{Prefix: d.Keys, Lineage: &d.Lineage})
		}
		p.net.router.CheckParent() // an AP that gives way begins a new epoch, and the beacon that says so may be lost
	}
	p.objectTimer.After(p.objectWait)
	p.objectWait = min(2*p.objectWait, maxPolicyWait)
}

// refuse ends the grace, and has the router prefer any other AP.
func (p *policy) refuse() {
	if !p.current() {
		p.verdictTimer.After(objectionGrace) // the policy of a new run is on its way, and may settle it
		return
	}
	d := p.disputes[0]
	p.noteConflict(conflict{text: d.String(), with: d.theirs})
	p.refused = latestEpochs(p.refused, p.epoch)
	p.net.router.Review()
}

func (p *policy) refuses(epoch wire.Epoch) bool { return slices.Contains(p.refused, epoch) }

func (p *policy) follows(epoch wire.Epoch) bool { return epoch == p.epoch && len(p.disputes) == 0 }

// disputeOver says why the AP in reach is refused for key, or returns "".
func (p *policy) disputeOver(key string) string {
	if len(p.disputes) == 0 || !p.net.connected() || !p.current() {
		return ""
	}
	ours, theirs := p.copies.following.of(key), lineageIn(p.offered, key)
	if !ours.Known() || !theirs.Known() || theirs.Continues(ours.Lineage) {
		return ""
	}
	return dispute{region{Lineage: ours}, theirs.Lineage}.String()
}

// stranger reports whether the last AP has nothing that we follow. Its scheme is then none of our business.
func (p *policy) stranger() bool {
	return len(p.disputes) > 0 && !slices.ContainsFunc(p.offered, func(r region) bool {
		return r.Lineage.Known() && r.Lineage.Generation == p.copies.following.of(r.Keys).Generation
	})
}

func (d dispute) String() string {
	under := ""
	if d.Keys != "" {
		under = fmt.Sprintf(" under %q", d.Keys)
	}
	return fmt.Sprintf("this node follows the database %v%s, and refuses an AP that has %v; "+
		"if that AP is the right one, run `meshcache take-over` there", d.Lineage.Generation, under, d.theirs.Generation)
}

// compareSettings notices two APs with different schemes. Coming back to one shows that both are running.
func (p *policy) compareSettings(s schemes.Settings) {
	returned := slices.Contains(p.agreed, p.epoch) && p.agreed[len(p.agreed)-1] != p.epoch
	if returned && p.learned && s != p.settings {
		p.noteConflict(conflict{text: fmt.Sprintf("two APs have different settings: %s and %s", p.settings.Encode(), s.Encode())})
	}
	p.agreed = latestEpochs(p.agreed, p.epoch)
}

func latestEpochs(epochs []wire.Epoch, latest wire.Epoch) []wire.Epoch {
	epochs = slices.DeleteFunc(epochs, func(e wire.Epoch) bool { return e == latest })
	return append(epochs[max(len(epochs)+1-maxEpochs, 0):], latest)
}

func (p *policy) noteConflict(c conflict) {
	c.at = p.net.clock.Now()
	if c.text != p.conflictText() {
		p.net.Emit(Conflict{c.text})
	}
	p.conflict = c
}

// conflictText returns what the status says of conflicts, or "".
func (p *policy) conflictText() string {
	lasting := p.refuses(p.epoch) && p.net.connected() && p.current()
	if !lasting && p.net.clock.Since(p.conflict.at) >= conflictLife {
		return ""
	}
	return p.conflict.text
}
