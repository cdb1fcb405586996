package api

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/browse"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// maxIndex bounds the names on a folder's page.
const maxIndex = 10_000

var (
	errLongIndex = fmt.Errorf("the folder has over %d names, too many for one page; use /browse", maxIndex)
	errOldIndex  = &fresh.Failure{Cause: fresh.Timeout, Detail: "the AP did not confirm the folder's names"}
)

// wantsPage holds for a browser's navigation, and for pip. Programs that read items go on getting 404 for a folder.
func wantsPage(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	const java = "text/html, image/gif" // its HttpURLConnection says this of every request
	return strings.Contains(accept, "text/html") && !strings.HasPrefix(accept, java)
}

// serveFolder answers for a key that is no item, if it is the name of a folder.
func (h *handler) serveFolder(w http.ResponseWriter, r *http.Request, got reading) bool {
	prefix := strings.TrimSuffix(got.key, "/") + "/"
	named := prefix == got.key
	if named && !got.absent() || !mayBeFolder(got) {
		return false
	}
	if strings.Contains(prefix, "?") || (browse.Cursor{Prefix: prefix}).Check() != nil {
		return false
	}
	if site, _ := h.fromSite(r.Context(), prefix+"%", nil); site {
		return false
	}
	if !h.admit(w, r, h.gates.listings) {
		return true
	}
	defer h.gates.listings.leave()
	page, err := h.indexOf(r.Context(), prefix, got)
	switch {
	case errors.Is(err, errLongIndex):
		refuse(w, http.StatusNotImplemented, err.Error())
	case err != nil:
		h.fail(w, r, err)
	case len(page.names) == 0:
		return false
	case !named:
		redirectToFolder(w, r)
	default:
		header := w.Header()
		header.Set("Age", strconv.FormatInt(fresh.Seconds(got.Age), 10))
		header.Set("Cache-Control", "no-store")
		header.Set("Content-Type", "text/html; charset=utf-8")
		header.Set("Content-Security-Policy", sandbox("text/html"))
		page.writeTo(w)
	}
	return true
}

// index is the page of a folder.
type index struct {
	prefix string
	names  []string // a folder's ends in a slash
	held   bool     // they are those of this node's copies, since no AP is in reach
}

func (page index) writeTo(w io.Writer) {
	fmt.Fprintln(w, `<!doctype html><meta name="viewport" content="width=device-width">`)
	fmt.Fprintf(w, "<title>%s</title>\n<h1>%[1]s</h1>\n", html.EscapeString(page.prefix))
	if page.held {
		fmt.Fprintln(w, "<p>The gateway was not reached. This node holds:</p>")
	}
	for _, name := range page.names {
		link := url.URL{Path: "./" + name}
		fmt.Fprintf(w, "<a href=\"%s\">%s</a><br>\n", html.EscapeString(link.String()), html.EscapeString(name))
	}
}

// indexOf lists what the AP has, or else what this node can serve. got is the read of the folder's own key.
func (h *handler) indexOf(ctx context.Context, prefix string, got reading) (index, error) {
	if browser, ok := h.Backend.(Browser); ok && got.isCurrent() && !got.want.OnlyIfCached {
		names, err := offeredNames(ctx, browser, prefix)
		if !isOutOfReach(err) {
			return index{prefix: prefix, names: names}, err
		}
	}
	names, err := h.heldNames(ctx, prefix)
	return index{prefix: prefix, names: names, held: true}, err
}

// offeredNames takes no page that the AP has not been reached for.
func offeredNames(ctx context.Context, browser Browser, prefix string) (names []string, _ error) {
	for at := (browse.Cursor{Prefix: prefix}); len(names) < maxIndex; {
		folder, err := browser.Browse(ctx, at)
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			return nil, nil
		case err != nil:
			return nil, err
		case folder.Stale:
			return nil, errOldIndex
		}
		for _, entry := range folder.Entries {
			names = append(names, entry.Name)
		}
		if folder.Next == "" {
			return names, nil
		}
		at.After = folder.Next
	}
	return nil, errLongIndex
}

func (h *handler) heldNames(ctx context.Context, prefix string) (names []string, _ error) {
	for after := ""; len(names) <= maxIndex; {
		items, err := h.Backend.List(ctx, prefix, after, MaxPage)
		for _, it := range items {
			name := strings.SplitAfter(it.Key[len(prefix):], "/")[0]
			if len(names) == 0 || name != names[len(names)-1] {
				names = append(names, name)
			}
			after = it.Key
		}
		if err != nil || len(items) < MaxPage {
			return names, err
		}
	}
	return nil, errLongIndex
}
