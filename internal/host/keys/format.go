package keys

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

// A key file is one line, LABEL-v1:HEX. The digits are the key and then its
// CRC-32, because a node with one wrong digit would only seem to be alone.
const (
	format   = "-v1:"
	keySize  = 32
	fileSize = 4096
)

// kind is a kind of key file.
type kind struct{ file, label, name string }

var (
	meshKey    = kind{MeshFile, "meshcache-mesh-key", "the mesh key"}
	publicKey  = kind{PublicFile, "meshcache-ap-public", "the AP's public key"}
	privateKey = kind{PrivateFile, "meshcache-ap-private", "the AP's private key"}
	boxKey     = kind{BoxKeyFile, "meshcache-box-private", "a box's private key"}
	deviceKey  = kind{DeviceFile, "meshcache-device-private", "a device's private key"}
)

func (k kind) String() string { return k.name + " (" + k.file + ")" }

func kindOf(line string) (kind, bool) {
	for _, k := range []kind{meshKey, publicKey, privateKey, boxKey, deviceKey} {
		if strings.HasPrefix(strings.ToLower(line), k.label+"-") {
			return k, true
		}
	}
	return kind{}, false
}

func (k kind) encode(key [keySize]byte) string {
	return k.label + format + hex.EncodeToString(binary.BigEndian.AppendUint32(key[:], crc32.ChecksumIEEE(key[:])))
}

// decode never quotes line in an error: it may be a secret.
func (k kind) decode(line string) (key [keySize]byte, err error) {
	switch found, ok := kindOf(line); {
	case !ok:
		return key, fmt.Errorf("does not hold %s, which starts with %q", k.name, k.label+format)
	case found != k:
		return key, fmt.Errorf("holds %s, not %s", found, k.name)
	}
	digits, ok := strings.CutPrefix(strings.ToLower(line), k.label+format)
	if !ok {
		return key, errors.New("is in a format that this version of meshcache does not know")
	}
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) != keySize+crc32.Size {
		return key, fmt.Errorf("is damaged: %d hexadecimal digits must follow the colon", 2*(keySize+crc32.Size))
	}
	if crc32.ChecksumIEEE(raw[:keySize]) != binary.BigEndian.Uint32(raw[keySize:]) {
		return key, errors.New("is damaged: its checksum is wrong")
	}
	return [keySize]byte(raw), nil
}

func (k kind) load(dir string) (key [keySize]byte, err error) {
	path := filepath.Join(dir, k.file)
	line, err := readLine(path)
	if err != nil {
		return key, err
	}
	key, err = k.decode(line)
	if err != nil {
		return key, fmt.Errorf("%s %w", path, err)
	}
	return key, nil
}

func readLine(path string) (string, error) {
	text, err := textfile.Read(path, fileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w (copy it from where the mesh's keys were made, or start a new mesh with meshcache keygen)", err)
	}
	if err != nil {
		return "", err
	}
	line := strings.TrimSpace(string(text))
	if line == "" {
		return "", fmt.Errorf("%s is empty", path)
	}
	return line, nil
}
