package daemon

import (
	"context"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// originKindAge is how long a node trusts what it has learnt of the origin behind a prefix.
const originKindAge = 10 * time.Minute

// FromSite implements api.Upstream. A site is the one kind of origin that has no listing.
func (n *node) FromSite(ctx context.Context, prefix string) (bool, error) {
	key := listing.Cursor{Prefix: strings.ToValidUTF8(prefix[:min(len(prefix), listing.MaxPrefix)], "")}.Key()
	result, body, err := n.Read(ctx, key, fresh.Directives{MaxAge: fresh.Within(originKindAge)})
	if err != nil {
		var ownErr error
		result, body, ownErr = n.Read(ctx, key, fresh.Directives{OnlyIfCached: true})
		if ownErr != nil {
			return false, err
		}
	}
	if body != nil {
		body.Close()
	}
	return result.Meta.Absent, nil
}
