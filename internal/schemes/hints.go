package schemes

import "github.com/hashicorp/golang-lru/v2/simplelru"

// hints is a bounded table of what a node has gathered about its surroundings.
type hints[K comparable, V any] = simplelru.LRU[K, V]

func newHints[K comparable, V any](size int) *hints[K, V] {
	h, err := simplelru.NewLRU[K, V](size, nil)
	if err != nil {
		panic(err) // only for a size below one
	}
	return h
}
