package keys

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// The files that Delegate adds to a box's key directory.
const (
	BoxKeyFile      = "box.key"
	CertificateFile = "box.cert"
)

const certificateLabel = "meshcache-box-certificate" + format

// Box is what a machine of a roadside network holds.
type Box struct {
	Root        ed25519.PublicKey
	Private     ed25519.PrivateKey
	Certificate wire.Certificate
	Mesh        [keySize]byte // only on a roadside AP
}

// Certify returns a new key for a role, signed by the root key.
func (k AP) Certify(role wire.Role, name string) Box {
	seed := random()
	private := ed25519.NewKeyFromSeed(seed[:])
	return Box{Root: k.AP, Private: private, Certificate: seal.Certify(k.Private, role, name, private.Public().(ed25519.PublicKey))}
}

// Delegate writes to dir all that one box needs and no more, and returns the
// files' names. Like Generate, it never replaces a file.
func (k AP) Delegate(dir string, role wire.Role, name string) ([]string, error) {
	if role == wire.Server {
		return nil, errors.New("the server holds the root key itself: give it the directory from meshcache keygen")
	}
	if err := wire.CheckName(name); err != nil {
		return nil, err
	}
	box := k.Certify(role, name)
	files := []file{
		{BoxKeyFile, boxKey.encode([keySize]byte(box.Private.Seed())), 0o600},
		{CertificateFile, certificateLabel + hex.EncodeToString(box.Certificate.Append(nil)), 0o644},
		{PublicFile, publicKey.encode([keySize]byte(k.AP)), 0o644},
	}
	if role == wire.Roadside {
		files = append(files, file{MeshFile, meshKey.encode(k.Mesh), 0o600})
	}
	var names []string
	for _, f := range files {
		names = append(names, f.name)
	}
	return names, createNew(dir, files)
}

// LoadBox reads what Delegate wrote, and checks that it fits together and is for role.
func LoadBox(dir string, role wire.Role) (Box, error) {
	path := filepath.Join(dir, CertificateFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return Box{}, fmt.Errorf("%w (make this box's keys with meshcache delegate --role %v)", err, role)
	}
	line, err := readLine(path)
	if err != nil {
		return Box{}, err
	}
	digits, labelled := strings.CutPrefix(strings.ToLower(line), certificateLabel)
	raw, _ := hex.DecodeString(digits) // what is cut short does not parse
	claim, err := wire.ParseCertificate(raw)
	if !labelled || err != nil {
		return Box{}, fmt.Errorf("%s is damaged, or does not hold a box's certificate", path)
	}
	root, rootErr := publicKey.load(dir)
	seed, err := boxKey.load(dir)
	if err := errors.Join(rootErr, err); err != nil {
		return Box{}, err
	}
	verified, genuine := seal.Verify(seal.Verifier{Root: root[:]}, &claim)
	certificate := verified.Value()
	box := Box{Root: root[:], Private: ed25519.NewKeyFromSeed(seed[:]), Certificate: certificate}
	switch {
	case !genuine:
		err = fmt.Errorf("%s is damaged, or is not from the mesh of %s", path, PublicFile)
	case !ed25519.PublicKey(certificate.Key[:]).Equal(box.Private.Public()):
		err = fmt.Errorf("%s and %s are not a pair", path, BoxKeyFile)
	case certificate.Role != role:
		err = fmt.Errorf("%s is for the role %v, not %v", path, certificate.Role, role)
	case role == wire.Roadside:
		box.Mesh, err = meshKey.load(dir)
	}
	return box, err
}
