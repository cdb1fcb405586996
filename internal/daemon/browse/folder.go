package browse

import (
	"strings"
	"unicode/utf8"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	pageEntries = 100
	// batch is small because most of a batch is thrown away when it runs into a folder.
	batch = 16
)

// Read returns the page at c. It skips over each folder, so its cost does not grow with their contents.
// list returns the next items under its prefix, in order.
func Read(c Cursor, list func(after string, limit int) ([]item.Meta, error)) (status.Folder, error) {
	var page status.Folder
	last, after := c.After, ""
	if c.After != "" {
		after = c.Prefix + pastEntry(c.After)
	}
	for {
		metas, err := list(after, batch)
		if err != nil {
			return page, err
		}
		for _, m := range metas {
			entry := entryOf(m, c.Prefix)
			after = max(m.Key, c.Prefix+pastEntry(entry.Name))
			if entry.Name == last && last != "" {
				continue
			}
			if len(page.Entries) == pageEntries {
				page.Next = last
				return page, nil
			}
			page.Entries, last = append(page.Entries, entry), entry.Name
		}
		if len(metas) < batch {
			return page, nil
		}
	}
}

func entryOf(m item.Meta, prefix string) status.FolderEntry {
	name := strings.TrimPrefix(m.Key, prefix)
	if folder, _, nested := strings.Cut(name, "/"); nested {
		return status.FolderEntry{Name: folder + "/"}
	}
	return status.FolderEntry{Name: name, Size: new(m.Size)}
}

// pastEntry returns a name that sorts at or after nearly all that an entry stands for, and before
// the next entry. It is valid UTF-8, which some databases insist on.
func pastEntry(name string) string {
	if strings.HasSuffix(name, "/") {
		return name + string(utf8.MaxRune)
	}
	return name
}
