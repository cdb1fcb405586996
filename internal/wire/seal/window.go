package seal

// windowLen is how far a frame may fall behind a later one and still be taken.
const windowLen = 256

// window admits each counter at most once.
//
// Invariant: a counter is refused if it is below floor, or its bit is set; and
// floor is never more than windowLen behind the highest counter admitted.
type window struct {
	floor uint64
	seen  [windowLen / 64]uint64 // a ring, indexed by the counter
}

func (w *window) admit(counter uint32) bool {
	n := uint64(counter)
	if n < w.floor {
		return false
	}
	if n >= w.floor+2*windowLen {
		*w = window{floor: n - windowLen + 1}
	}
	for ; n >= w.floor+windowLen; w.floor++ {
		w.seen[w.floor%windowLen/64] &^= 1 << (w.floor % 64)
	}
	word, bit := &w.seen[n%windowLen/64], uint64(1)<<(n%64)
	if *word&bit != 0 {
		return false
	}
	*word |= bit
	return true
}
