package daemon

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// originKindAge is how long a node trusts what it has learnt of the origin behind a prefix.
const originKindAge = 10 * time.Minute

// FromSite implements api.Upstream. A site is the one kind of origin that has no listing.
func (n *node) FromSite(ctx context.Context, prefix string, pending func()) (bool, error) {
	key := listing.Cursor{Prefix: strings.ToValidUTF8(prefix[:min(len(prefix), listing.MaxPrefix)], "")}.Key()
	result, body, err := n.Read(ctx, key, fresh.Directives{MaxAge: fresh.Within(originKindAge)}, nil, pending)
	if err != nil {
		var ownErr error
		result, body, ownErr = n.Read(ctx, key, fresh.Directives{OnlyIfCached: true}, nil, nil)
		if ownErr != nil {
			return false, err
		}
	}
	if body != nil {
		body.Close()
	}
	return result.Meta.Absent, nil
}

// Browse implements api.Browser. With no AP in reach, a page that was seen before will do.
func (n *node) Browse(ctx context.Context, at browse.Cursor) (status.Folder, error) {
	want := fresh.Directives{NoCache: true, StaleIfError: fresh.Within(fresh.Unknown)}
	result, body, err := n.Read(ctx, at.Key(), want, nil, nil)
	if err != nil {
		return status.Folder{}, err
	}
	if result.Meta.Absent {
		return status.Folder{}, errors.ErrUnsupported
	}
	defer body.Close()
	folder, err := browse.Decode(body, result.Meta.Size)
	if result.Age != fresh.Unknown {
		folder.Age = new(result.Age.Seconds())
	}
	return folder, err
}
