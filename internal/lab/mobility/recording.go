package mobility

import (
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
)

// A recording is one receiver's positions, as its file has them.
type recording []sample

type sample struct {
	when  time.Time
	place geo.Point
	line  int
}

// A logbook is the recordings of one file, and what was wrong with it.
type logbook struct {
	recordings []recording
	skipped    int
	firstLine  int   // of the points that were skipped
	firstFault error // of that point
	cutShort   error // why the file's end could not be read
}

func (b *logbook) skip(line int, fault error) {
	b.skipped++
	if b.firstFault == nil || line < b.firstLine {
		b.firstLine, b.firstFault = line, fault
	}
}

// clean leaves only recordings with strictly increasing times. It fails if most of the file is bad.
func (b *logbook) clean() (warnings []string, err error) {
	good := 0
	for i, r := range b.recordings {
		// Loggers that round to the second give two positions for one time.
		r = slices.CompactFunc(r, func(a, b sample) bool { return a.when.Equal(b.when) })
		b.recordings[i] = b.inOrder(b.inSpan(r))
		good += len(b.recordings[i])
	}
	if b.skipped > 0 {
		err = fmt.Errorf("%d of %d points are unusable; the first is at line %d: %w", b.skipped, b.skipped+good, b.firstLine, b.firstFault)
		if b.skipped > good {
			return nil, err
		}
		warnings = append(warnings, err.Error())
	}
	if b.cutShort != nil {
		warnings = append(warnings, "the file is cut short: "+b.cutShort.Error())
	}
	return warnings, nil
}

// inSpan measures from the median, since the first time may be the one that is wrong.
func (b *logbook) inSpan(r recording) recording {
	median := slices.SortedFunc(slices.Values(r), func(a, b sample) int { return a.when.Compare(b.when) })[len(r)/2].when
	return slices.DeleteFunc(r, func(s sample) bool {
		far := s.when.Sub(median).Abs() > maxSpan
		if far {
			b.skip(s.line, fmt.Errorf("%s is more than a year from the rest of the track", stamp(s.when)))
		}
		return far
	})
}

// inOrder keeps the longest increasing subsequence, so that one time which is too late does not cost all that follow it.
func (b *logbook) inOrder(r recording) recording {
	var ends []int                 // for each length, the earliest sample that ends a subsequence of it
	lengths := make([]int, len(r)) // of the longest that ends at each sample
	for i, s := range r {
		n := sort.Search(len(ends), func(n int) bool { return !r[ends[n]].when.Before(s.when) })
		if n == len(ends) {
			ends = append(ends, i)
		}
		ends[n], lengths[i] = i, n+1
	}
	kept, n := make(recording, len(ends)), len(ends)
	for i, s := range slices.Backward(r) {
		if lengths[i] == n {
			n--
			kept[n] = s
		} else {
			b.skip(s.line, fmt.Errorf("%s is out of order", stamp(s.when)))
		}
	}
	return kept
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }
