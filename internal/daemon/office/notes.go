package office

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// A note is its label, and then JSON: compressed, locked under the storage key, and in base 64.
// Others may read the database, and positions are not for them.
const (
	noteLabel = "meshcache-fleet-v"
	noteStart = noteLabel + "1 "
)

// update has change edit a note, and stores the result if it says so. A damaged note counts as empty,
// since the devices will tell it all again.
func update[T any](ctx context.Context, o *Office, in origin.Notebook, name string, change func(*T) (store bool, _ error)) error {
	// Another ap.key is another fleet.
	name = fmt.Sprintf("%s-%08x", name, uint32(o.Key.Fingerprint()))
	return in.UpdateNote(ctx, name, func(text string) (string, error) {
		if strings.HasPrefix(text, noteLabel) && !strings.HasPrefix(text, noteStart) {
			return "", errors.New("a later release has written the fleet; upgrade this gateway")
		}
		var value T
		if text != "" && !decode(o.Key, text, &value) {
			o.Log.Warn("a stored part of the fleet is damaged, and will be learnt again from the devices", "part", name)
		}
		if store, err := change(&value); !store || err != nil {
			return text, err
		}
		return encode(o.Key, value), nil
	})
}

func encode[T any](key seal.Key, value T) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_ = json.NewEncoder(w).Encode(value) // plain data always encodes, and memory takes it
	w.Close()
	return noteStart + base64.StdEncoding.EncodeToString(key.Lock(packed.Bytes()))
}

func decode[T any](key seal.Key, text string, value *T) bool {
	locked, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(text, noteStart)) // what is cut short does not unlock
	packed, _ := key.Unlock(locked)
	r, err := gzip.NewReader(bytes.NewReader(packed))
	return err == nil && json.NewDecoder(r).Decode(value) == nil
}

// folder is the origin.Notebook of a gateway whose origin has none. One goroutine uses it at a time.
type folder string

func (f folder) UpdateNote(_ context.Context, name string, change func(string) (string, error)) error {
	path := filepath.Join(string(f), name)
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, err := change(string(old))
	if err != nil || text == string(old) {
		return err
	}
	return fsync.WriteFile(path, []byte(text))
}
