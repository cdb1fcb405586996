package schemes

import "github.com/hashicorp/golang-lru/v2/simplelru"

// lru is a bounded table that forgets what was used longest ago.
type lru[K comparable, V any] = simplelru.LRU[K, V]

func newLRU[K comparable, V any](size int) *lru[K, V] {
	h, err := simplelru.NewLRU[K, V](size, nil)
	if err != nil {
		panic(err) // only for a size below one
	}
	return h
}
