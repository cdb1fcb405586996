package bench

import "context"

// partialRow is what a row has whose bodies need not travel whole: they compress, or
// the reader has most of them, or wants only a little.
type partialRow struct {
	// next changes the folder for a round, and returns what each side is then to read.
	next  func(*partialTrial, context.Context) ([]fileRead, error)
	share Measure // the bytes on a hop, over the yardsticks of the reads
}

const (
	textSize  = 300_000
	rangeSize = 30_000
)

var folderLinks = links{hops: 2, folder: true}

var partialRows = []Row{
	{
		Name: "text", Title: "two hops, a first read of 300 kB of JSON",
		links: folderLinks, size: textSize, reads: 2,
		partial: &partialRow{next: (*partialTrial).newTexts, share: OfGzip},
		targets: []Target{{Measure: OfGzip, Limit: 1.4, Absolute: true}},
	},
	{
		Name: "edit", Title: "two hops, a line inserted in 300 kB of JSON",
		links: folderLinks, size: textSize,
		partial: &partialRow{next: (*partialTrial).editText, share: OfItem},
		targets: []Target{{Measure: OfItem, Limit: 0.04, Absolute: true}},
	},
	{
		Name: "edit-noise", Title: "two hops, 100 bytes inserted in 2 MB that do not compress",
		links: folderLinks, size: 2_000_000,
		partial: &partialRow{next: (*partialTrial).editNoise, share: OfItem},
		targets: []Target{{Measure: OfItem, Limit: 0.04, Absolute: true}},
	},
	{
		Name: "ranges", Title: "two hops, scattered 30 kB ranges of a 1 GiB archive",
		links: folderLinks, size: 1 << 30, reads: 5,
		partial: &partialRow{next: (*partialTrial).scatteredRanges, share: OfRange},
		targets: []Target{{Measure: OfRange, Limit: 3, Absolute: true}},
	},
}
