// Package keys makes and reads the files that admit a machine to a mesh. It touches only the
// folder that it is given.
package keys

import (
	"crypto/ed25519"
	"fmt"
	"path/filepath"
)

// The files of a key directory. A node needs only the first two.
const (
	MeshFile    = "mesh.key"
	PublicFile  = "ap.pub"
	PrivateFile = "ap.key"
	TokenFile   = "admin.token"
)

// Node is what every member of a mesh holds.
type Node struct {
	Mesh [32]byte          // seals frames
	AP   ed25519.PublicKey // checks proofs
}

// AP is what the gateway holds.
type AP struct {
	Node
	Private ed25519.PrivateKey // signs proofs
	Token   string             // admits writes
}

// LoadNode reads mesh.key and ap.pub from dir.
func LoadNode(dir string) (Node, error) {
	mesh, err := meshKey.load(dir)
	if err != nil {
		return Node{}, err
	}
	public, err := publicKey.load(dir)
	if err != nil {
		return Node{}, err
	}
	return Node{Mesh: mesh, AP: public[:]}, nil
}

// LoadAP reads all four files from dir, and checks that the AP's keys are a pair.
func LoadAP(dir string) (AP, error) {
	node, err := LoadNode(dir)
	if err != nil {
		return AP{}, err
	}
	seed, err := privateKey.load(dir)
	if err != nil {
		return AP{}, err
	}
	private := ed25519.NewKeyFromSeed(seed[:])
	if !node.AP.Equal(private.Public()) {
		return AP{}, fmt.Errorf("%s and %s are not a pair: they come from different runs of meshcache keygen",
			filepath.Join(dir, PrivateFile), filepath.Join(dir, PublicFile))
	}
	token, err := LoadToken(dir)
	if err != nil {
		return AP{}, err
	}
	return AP{Node: node, Private: private, Token: token}, nil
}

// minToken keeps a token that an operator chose from being guessed.
const minToken = 16

// LoadToken reads admin.token from dir.
func LoadToken(dir string) (string, error) {
	path := filepath.Join(dir, TokenFile)
	token, err := readLine(path)
	if err != nil {
		return "", err
	}
	if k, ok := kindOf(token); ok {
		return "", fmt.Errorf("%s holds %s, not the admin token", path, k)
	}
	for i := range len(token) {
		if token[i] <= ' ' || token[i] > '~' {
			return "", fmt.Errorf("%s: a token is one word of printable ASCII, but byte %d is not", path, i+1)
		}
	}
	if len(token) < minToken {
		return "", fmt.Errorf("%s: the token has %d characters; it needs at least %d", path, len(token), minToken)
	}
	return token, nil
}
