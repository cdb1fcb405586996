package formats

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/wire"
)

// wantKey compares a key with its file, where it stands in hex after a colon.
func (r release) wantKey(t *testing.T, file string, key []byte) {
	t.Helper()
	_, digits, _ := strings.Cut(string(r.read(t, file)), ":")
	if got := hex.EncodeToString(key); got != digits[:64] {
		t.Errorf("%s was read as %s", file, got)
	}
}

func TestKeysOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		ap, err := keys.LoadAP(r.unpack(t, "keys", t.TempDir()))
		must(t, err)
		r.wantKey(t, "keys/mesh.key", ap.Mesh[:])
		r.wantKey(t, "keys/ap.pub", ap.AP)
		r.wantKey(t, "keys/ap.key", ap.Private.Seed())
		if ap.Token+"\n" != string(r.read(t, "keys/admin.token")) {
			t.Errorf("admin.token was read as %q", ap.Token)
		}
	})
}

func TestEnrolmentOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		node, err := keys.ParseEnrolment(r.read(t, "enrolment"))
		must(t, err)
		r.wantKey(t, "keys/mesh.key", node.Mesh[:])
		r.wantKey(t, "keys/ap.pub", node.AP)
	})
}

func TestRoadsideKeysOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		box, err := keys.LoadBox(r.unpack(t, "box", t.TempDir()), wire.Roadside) // which checks the certificate
		must(t, err)
		r.wantKey(t, "keys/mesh.key", box.Mesh[:])
		r.wantKey(t, "keys/ap.pub", box.Root)
		r.wantKey(t, "box/box.key", box.Private.Seed())
		if box.Certificate.Name != "kerb" {
			t.Errorf("the box is named %q; want kerb", box.Certificate.Name)
		}
	})
}
