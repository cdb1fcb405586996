package bench

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// document is an item, with the bytes that every read of it must return.
type document struct {
	key  string
	body []byte
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // it cannot fail
	return b
}

// put gives the item to the gateway's apserver.
func (d document) put(ctx context.Context, gateway *testbed.Node) error {
	return gateway.Put(ctx, d.key, d.body, "Content-Type: application/octet-stream")
}

// writeFile gives the item to the gateway's nginx.
func (d document) writeFile(gateway *testbed.Node) error {
	return os.WriteFile(filepath.Join(documents(gateway), d.key), d.body, 0o600)
}
