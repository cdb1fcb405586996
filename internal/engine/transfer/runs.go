package transfer

import (
	"iter"
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

func addPiece(runs []wire.Run, index int) []wire.Run {
	if last := len(runs) - 1; last >= 0 && runs[last].First+runs[last].Count == index {
		runs[last].Count++
		return runs
	}
	return append(runs, wire.Run{First: index, Count: 1})
}

// runsOf returns the lowest of the pieces that one message can name. It sorts them in place.
func runsOf(pieces []int) (runs []wire.Run) {
	slices.Sort(pieces)
	pieces = slices.Compact(pieces)
	for _, i := range pieces[:min(len(pieces), wire.MaxAsk)] {
		runs = addPiece(runs, i)
	}
	return runs
}

// without returns the parts of runs that lie before or after cut.
func without(runs []wire.Run, cut wire.Run) (rest []wire.Run) {
	for _, run := range runs {
		end := run.First + run.Count
		if before := min(end, cut.First) - run.First; before > 0 {
			rest = append(rest, wire.Run{First: run.First, Count: before})
		}
		if after := max(run.First, cut.First+cut.Count); after < end {
			rest = append(rest, wire.Run{First: after, Count: end - after})
		}
	}
	return rest
}

func piecesOf(runs []wire.Run) iter.Seq[int] {
	return func(yield func(int) bool) {
		for _, run := range runs {
			for i := run.First; i < run.First+run.Count; i++ {
				if !yield(i) {
					return
				}
			}
		}
	}
}
