// Package status defines the JSON that the daemons serve and the tools read. Fields are only
// ever added. It touches nothing outside itself.
package status

// Status is the body of GET /status.
type Status struct {
	Role      string   `json:"role"` // "node" or "ap"; or in a roadside network "server", "home-agent" or "gfa"
	Version   string   `json:"version"`
	Address   string   `json:"address"` // MAC address; empty until the interface exists
	Name      string   `json:"name"`    // from --name; not unique, and empty if unknown, as are the other names
	Uptime    float64  `json:"uptime"`  // seconds
	Connected bool     `json:"connected"`
	Since     float64  `json:"since"`      // seconds for which it has been connected, or has not
	Hops      *int     `json:"hops"`       // null when not connected
	ExpiresIn *float64 `json:"expires_in"` // seconds; null if never or unknown
	Via       string   `json:"via"`        // the next hop toward the AP, or empty
	ViaName   string   `json:"via_name"`
	Cost      *float64 `json:"cost"` // seconds of airtime for a full frame over the route; null if unknown
	Scheme    string   `json:"scheme"`
	Conflict  string   `json:"conflict"` // why a node refuses an AP, or nodes refuse this one; or empty

	Radio      Radio       `json:"radio"`
	Range      Range       `json:"range"`
	GPS        GPS         `json:"gps"`
	Store      Store       `json:"store"`
	Neighbours []Neighbour `json:"neighbours"`
	Transfers  []Transfer  `json:"transfers"`
	Pins       []Pin       `json:"pins"`
	Counters   Counters    `json:"counters"`

	Protocol           int         `json:"protocol"`            // the version of this machine's frames
	OtherVersions      []Foreigner `json:"other_versions"`      // heard in the last two minutes
	DuplicateAddresses []string    `json:"duplicate_addresses"` // each shared by two radios in that time

	Device   *Device       `json:"device,omitempty"`   // of a node, or a roadside AP
	Outbox   *OutboxCounts `json:"outbox,omitempty"`   // of a node
	Tree     []Member      `json:"tree,omitempty"`     // of an AP
	Site     *Site         `json:"site,omitempty"`     // of a node that serves one
	Origin   *Origin       `json:"origin,omitempty"`   // of an AP with a database
	Backhaul *Backhaul     `json:"backhaul,omitempty"` // of a box in a roadside network
}

// Site is a prefix that a node serves as a web site.
type Site struct {
	Prefix string   `json:"prefix"`
	Listen []string `json:"listen"` // HOST:PORT
}

// Member is a node as an AP last saw it.
type Member struct {
	Address string  `json:"address"`
	Name    string  `json:"name"`
	Via     string  `json:"via"` // its next hop toward the AP
	Hops    int     `json:"hops"`
	SeenAgo float64 `json:"seen_ago"` // seconds
}

// Origin counts an AP's reads of its database since it started.
type Origin struct {
	Calls    uint64  `json:"calls"`
	Failures uint64  `json:"failures"`
	Seconds  float64 `json:"seconds"` // of all calls together
	Stuck    int     `json:"stuck"`   // calls that are past their deadline now
}

// Backhaul is the state of a box's wired side.
type Backhaul struct {
	Peers   []Peer             `json:"peers"`
	Problem string             `json:"problem,omitempty"`
	Sent    map[string]Traffic `json:"sent"`   // by kind of message
	Counts  map[string]uint64  `json:"counts"` // of what the role has done
}

// Peer is the box at the other end of a wired connection.
type Peer struct {
	Role string `json:"role"`
	Name string `json:"name"`
}

// Radio is the state of the mesh interface.
type Radio struct {
	Interface string `json:"interface"`
	Up        bool   `json:"up"`
	Problem   string `json:"problem,omitempty"`

	OnShare     float64 `json:"on_share"`               // of the time since the daemon started
	Doze        float64 `json:"doze,omitempty"`         // seconds between wakings
	DozeProblem string  `json:"doze_problem,omitempty"` // why --doze has no effect

	Mode      string   `json:"mode,omitempty"`      // of a Wi-Fi interface: "ibss", "mesh", "managed" and so on
	Frequency int      `json:"frequency,omitempty"` // MHz
	Peers     *int     `json:"peers,omitempty"`     // on 802.11s, the stations one hop away
	Joins     *Network `json:"joins,omitempty"`     // absent if someone else manages the interface
}

// Network is the Wi-Fi network that a daemon sets up.
type Network struct {
	Mode      string `json:"mode"`
	Name      string `json:"name"`
	Frequency int    `json:"frequency"` // MHz
}

// Range is the radio range from which links are predicted.
type Range struct {
	Metres float64 `json:"metres"`
	Auto   bool    `json:"auto"`   // it is learnt
	Links  int     `json:"links"`  // how many observations of links it rests on
	Signal bool    `json:"signal"` // signal strength has a say in it
}

// GPS is the state of the position source.
type GPS struct {
	Source  string  `json:"source"` // a device, a gpsd address, "fixed" or "none"
	Problem string  `json:"problem,omitempty"`
	Motion  *Motion `json:"motion"` // null without a fix
}

// Motion is a position with its velocity.
type Motion struct {
	Lat    float64 `json:"lat"`
	Lon    float64 `json:"lon"`
	Speed  float64 `json:"speed"`  // metres a second
	Course float64 `json:"course"` // degrees from true north; 0 at rest
	Error  float64 `json:"error"`  // metres
}

// Store is the state of a node's cache, or of an AP's database.
type Store struct {
	Items   int    `json:"items"`
	Bytes   int64  `json:"bytes"`
	Limit   int64  `json:"limit"` // bytes; 0 on an AP
	Problem string `json:"problem,omitempty"`
}

// Neighbour is a node heard directly.
type Neighbour struct {
	Address   string   `json:"address"`
	Name      string   `json:"name"`
	Hops      *int     `json:"hops"`       // its own distance from an AP, or null
	Via       string   `json:"via"`        // its own next hop, or empty
	RouteCost *float64 `json:"route_cost"` // of its own route, in seconds; null if unknown
	HeardAgo  float64  `json:"heard_ago"`  // seconds
	ExpiresIn *float64 `json:"expires_in"` // of the link to it; null if never or unknown
	Motion    *Motion  `json:"motion"`

	// These describe the link from it, and are null until this machine has measured some link.
	Cost  *float64 `json:"cost"`  // seconds of airtime for each full frame that gets through
	Loss  *float64 `json:"loss"`  // the share of frames lost after the radio's retries; null unless measured
	Rate  *float64 `json:"rate"`  // bit/s of full frames, back to back
	Basis string   `json:"basis"` // measured, predicted or guessed; empty with no cost
}

// Transfer is a body on its way to this node.
type Transfer struct {
	Key      string `json:"key"`
	Size     int64  `json:"size"`
	Received int64  `json:"received"`
}

// Counters count since the daemon started.
type Counters struct {
	Reads        map[string]uint64  `json:"reads"`    // successes, by source
	Failures     map[string]uint64  `json:"failures"` // by cause
	Sent         map[string]Traffic `json:"sent"`     // by kind of frame
	Received     map[string]Traffic `json:"received"` // by kind of frame
	Drops        map[string]uint64  `json:"drops"`    // by cause
	RouteChanges uint64             `json:"route_changes"`
}

// Traffic counts frames, and their bytes without the Ethernet header.
type Traffic struct {
	Frames uint64 `json:"frames"`
	Bytes  uint64 `json:"bytes"`
}

// Item is one row of GET /list.
type Item struct {
	Key     string   `json:"key"`
	Version uint64   `json:"version"`
	Size    int64    `json:"size"`
	Type    string   `json:"type"`
	Hash    string   `json:"hash"`
	Age     *float64 `json:"age"` // seconds; null if unknown
}
