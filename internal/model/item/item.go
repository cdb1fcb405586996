// Package item defines what the mesh stores: keys, hashes and their limits. It touches nothing
// outside itself.
package item

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

// Limits on an item, in bytes.
const (
	MaxKey  = 1024
	MaxType = 255
	MaxBody = 16 << 30 // too large for an int on 32-bit systems
	// MaxWhole bounds a body that a database holds in one piece, or checks whole before its first byte.
	MaxWhole = 64 << 20
)

// Errors that every holder of bodies reports in the same way.
var (
	ErrTooLarge = error(TooLargeError(MaxBody))
	ErrDamaged  = errors.New("the body does not match its hash")
	ErrGone     = errors.New("the body is no longer held")
	ErrDiskFull = errors.New("the disk is full")
)

// TooLargeError refuses a body for passing that many bytes. It matches ErrTooLarge whatever the limit.
type TooLargeError int64

func (e TooLargeError) Error() string {
	if e >= 1<<30 {
		return fmt.Sprintf("the body is larger than %.4g GiB", float64(e)/(1<<30))
	}
	return fmt.Sprintf("the body is larger than %.4g MiB", float64(e)/(1<<20))
}

// Is serves errors.Is.
func (TooLargeError) Is(target error) bool { return target == ErrTooLarge }

// ErrUnstorable says that a key or a type is valid, but that this database cannot hold it.
var ErrUnstorable = errors.New("the database cannot store this item")

// Hash is the SHA-256 of a body. A copy is valid when its hash is the current one.
type Hash [sha256.Size]byte

// Sum returns the hash of body.
func Sum(body []byte) Hash { return sha256.Sum256(body) }

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Meta describes one version of an item, or its absence.
type Meta struct {
	Key     string
	Version uint64 // a revision of the database, never a time
	Absent  bool   // if set, the fields below are zero
	Size    int64
	Type    string
	Hash    Hash
}

// Body is an open, immutable body. It stays readable until it is closed, even
// if its item is replaced or evicted meanwhile.
type Body interface {
	// ReadAt fails with ErrDamaged rather than return bytes that have rotted.
	io.ReaderAt
	io.Closer
	// Verify checks the whole body against its hash, so that damage is found
	// before the first byte is handed out. Success may be remembered. A body of
	// many megabytes may check only its start, and leave the rest to ReadAt.
	Verify() error
}

// CheckKey says why key cannot name an item, or returns nil.
func CheckKey(key string) error {
	switch {
	case key == "":
		return errors.New("the key is empty")
	case len(key) > MaxKey:
		return fmt.Errorf("the key is %d bytes long; the limit is %d", len(key), MaxKey)
	case !utf8.ValidString(key):
		return errors.New("the key is not valid UTF-8")
	}
	return nil
}

// CheckType says why t cannot be sent as a Content-Type, or returns nil.
func CheckType(t string) error {
	if len(t) > MaxType {
		return fmt.Errorf("the content type is %d bytes long; the limit is %d", len(t), MaxType)
	}
	for i := range len(t) {
		if c := t[i]; (c < ' ' && c != '\t') || c == 0x7f {
			return fmt.Errorf("the content type holds the control character %#02x", c)
		}
	}
	return nil
}

// IsReserved reports whether key is one that the mesh uses for itself. No
// application can write such a key.
func IsReserved(key string) bool { return len(key) > 0 && key[0] == 0 }

// MaxPrefix bounds a prefix that is pinned, mounted or given a rule.
const MaxPrefix = 512

// CheckPrefix says why prefix cannot be one of those, or returns nil.
func CheckPrefix(prefix string) error {
	switch {
	case prefix == "":
		return errors.New("the prefix is empty")
	case len(prefix) > MaxPrefix:
		return fmt.Errorf("the prefix is %d bytes long; the limit is %d", len(prefix), MaxPrefix)
	case IsReserved(prefix):
		return ErrReserved
	}
	return CheckKey(prefix)
}

// ErrReserved refuses a reserved key to an application.
var ErrReserved = errors.New("keys that start with a NUL byte are reserved for the mesh itself")
