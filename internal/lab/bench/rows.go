package bench

import "time"

// Row is one case, with its targets.
type Row struct {
	Name  string
	Title string

	links   links
	holder  holder
	size    int           // of an item
	reads   int           // in a turn
	gap     time.Duration // between the starts of reads; zero is back to back
	uploads bool          // in place of reads
	wrk     bool          // a turn is a run of wrk
	scene   *scene        // set for a row on ns-3, which has no links, holder or wrk
	loaded  *loadRow      // set for a row under load, which has no holder, reads or wrk
	partial *partialRow   // set for a row of bodies that need not travel whole, which has no holder or wrk
	sync    bool          // set for the row beside Syncthing, whose reads are its files
	targets []Target
}

// OnNS3 says whether the row runs on ns-3.
func (r Row) OnNS3() bool { return r.scene != nil }

// holder says who has an item, besides the gateway, before it is read.
type holder int

const (
	nobody holder = iota
	reader
	neighbour // the reader's next hop
)

const small = 10 << 10

var rows = []Row{
	{
		Name: "miss", Title: "chain, 10 KiB miss",
		links: links{hops: 4}, size: small, reads: 20,
		targets: []Target{{Measure: Frames, Limit: 0.72}, {Measure: Time, Limit: 1.1}},
	},
	{
		Name: "revalidation", Title: "chain, revalidation",
		links: links{hops: 4}, holder: reader, size: small, reads: 50,
		targets: []Target{{Measure: Bytes, Limit: 0.75}},
	},
	{
		Name: "large", Title: "chain, 500 KiB",
		links: links{hops: 4}, size: 500 << 10, reads: 1,
		targets: []Target{{Measure: Frames, Limit: 0.75}, {Measure: Time, Limit: 1.1}},
	},
	{
		// Loss shows in the tail, which a median would hide.
		Name: "loss", Title: "chain, 10 KiB miss at 5% loss a hop",
		links: links{hops: 4, loss: 0.05}, size: small, reads: 40,
		targets: []Target{{Measure: MeanTime, Limit: 0.3}},
	},
	{
		Name: "neighbour", Title: "chain, a neighbour holds the item",
		links: links{hops: 4}, holder: neighbour, size: small, reads: 10,
		targets: []Target{{Measure: Bytes, Limit: 0.35}},
	},
	{
		Name: "lease", Title: "--lease 1s, strong reads over three hops",
		links: links{hops: 3, apFlags: []string{"--lease=1s"}}, holder: reader, size: small, reads: 200, gap: 10 * time.Millisecond,
		targets: []Target{{Measure: Frames, Limit: 0.2, Absolute: true}},
	},
	{
		Name: "upload", Title: "chain, a PUT of 10 KiB",
		links: links{hops: 4, apFlags: []string{"--writable=" + uploadPrefix}}, uploads: true, size: small, reads: 20,
		targets: []Target{{Measure: Time, Limit: 1.1}},
	},
	{
		Name: "upload-large", Title: "chain, a PUT of 500 KiB",
		links: links{hops: 4, apFlags: []string{"--writable=" + uploadPrefix}}, uploads: true, size: 500 << 10, reads: 1,
		targets: []Target{{Measure: Time, Limit: 1.1}},
	},
	{
		Name: "hits", Title: "local hits of 10 KiB under wrk",
		links: links{hops: 1, cable: true}, holder: reader, size: small, wrk: true,
		targets: []Target{{Measure: Requests, Limit: 0.3, AtLeast: true}},
	},
	{
		Name: "throughput", Title: "one unshaped hop, 64 MiB",
		links: links{hops: 1, cable: true}, size: 64 << 20, reads: 1,
		targets: []Target{{Measure: Throughput, Limit: 800, Absolute: true, AtLeast: true}},
	},
}
