package schemes

import (
	"slices"
	"time"
)

// Default is the scheme of an AP that is told no other.
const Default = "onetrip"

type scheme struct {
	name      string
	node      func(baseNode) Node
	ap        func(baseAP) AP              // newBaseAP if the AP does nothing special
	staleness func(Settings) time.Duration // its guarantee: see Settings.Staleness
	needs     Tracking                     // of the database
	leases    bool                         // it can be run with a lease
	uncached  bool                         // nodes keep no bodies
	gfa       GFAMode                      // on a roadside network
}

var table = []scheme{
	{name: "onetrip", node: newOnetrip, ap: newOnetripAP, staleness: strong, leases: true},
	{name: "acod", node: newACOD, ap: newACODAP, staleness: strong},
	{name: "ncis", node: newNCIS, ap: newBaseAP, staleness: strong},
	{name: "mts", node: newMTS, ap: newMTSAP, staleness: reportStaleness, needs: TracksChanges},
	{name: "mts-uir", node: newMTSUIR, ap: newMTSUIRAP, staleness: reportStaleness, needs: TracksChanges},
	{name: "async", node: newAsync, ap: newAsyncAP, staleness: heartbeatStaleness, needs: TracksChanges},
	{name: "fixed-ttl", node: newFixedTTL, ap: newFixedTTLAP, staleness: longestTTL},
	{name: "adaptive-ttl", node: newAdaptiveTTL, ap: newAdaptiveTTLAP, staleness: longestTTL, needs: TracksChanges},
	{name: "ex-attl", node: newExATTL, ap: newAdaptiveTTLAP, staleness: longestTTL, needs: TracksChanges},
	{name: "nc", node: newPER, ap: newPERAP, staleness: strong, uncached: true},
	{name: "per", node: newPER, ap: newPERAP, staleness: strong},
	{name: "ets", node: newETS, ap: newETSAP, staleness: reportStaleness, needs: TracksChanges},
	{name: "eas", node: newEAS, ap: newEASAP, staleness: heartbeatStaleness, needs: TracksChanges},
	{name: "cci", node: newCCI, ap: newPERAP, staleness: gfaStaleness, needs: TracksChanges, gfa: Validates},
	{name: "ecci", node: newCCI, ap: newPERAP, staleness: gfaStaleness, needs: TracksChanges, gfa: Caches},
}

func strong(Settings) time.Duration { return 0 }

// Names returns the names of all schemes.
func Names() []string {
	names := make([]string, len(table))
	for i, s := range table {
		names[i] = s.name
	}
	return names
}

func (s Settings) row() scheme {
	return table[slices.IndexFunc(table, func(row scheme) bool { return row.name == s.Scheme })]
}

// NewNode returns the node half of settings that have been checked.
func NewNode(s Settings, host NodeHost) Node { return s.row().node(baseNode{host, s.filled()}) }

// NewAP returns the AP half of settings that have been checked.
func NewAP(s Settings, host APHost) AP { return s.row().ap(baseAP{host, s.filled()}) }

// Staleness is the guarantee for reads that name no freshness: none returns a
// version that had been replaced for longer than this when it began.
func (s Settings) Staleness() time.Duration { return s.row().staleness(s.filled()) }
