package status

import "github.com/meshcache/meshcache/internal/model/item"

// ItemOf returns the row for m, with no age.
func ItemOf(m item.Meta) Item {
	return Item{Key: m.Key, Version: m.Version, Size: m.Size, Type: m.Type, Hash: m.Hash.String()}
}
