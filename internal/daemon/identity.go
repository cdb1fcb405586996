package daemon

import (
	"crypto/rand"
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/store"
)

var identityText = regexp.MustCompile(`^embedded-[0-9a-f]{8}`)

// databaseName returns what nodes are told of db. No two APs can share an embedded database, so each
// has a random name, which is kept in the state folder. An outside origin may go by many names, and so gets none of its own.
func databaseName(db origin.Origin, state string) string {
	if _, embedded := origin.Root(db).(*store.Database); !embedded {
		return "external"
	}
	path := filepath.Join(state, "identity")
	text, _ := os.ReadFile(path) // one that is lost is made anew
	if name := identityText.Find(text); name != nil {
		return string(name)
	}
	var random [4]byte
	_, _ = rand.Read(random[:]) // it cannot fail
	name := "embedded-" + hex.EncodeToString(random[:])
	if fsync.WriteFile(path, []byte(name+"\n")) != nil {
		return "" // a name that changed at each start would raise false alarms
	}
	return name
}
