package keys

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

// MaxEnrolment bounds the text that ParseEnrolment reads, in bytes.
const MaxEnrolment = fileSize

func (n Node) files() []file {
	return []file{
		{MeshFile, meshKey.encode(n.Mesh), 0o600},
		{PublicFile, publicKey.encode([keySize]byte(n.AP)), 0o644},
	}
}

// Enrolment returns all that a new node needs: the lines of mesh.key and ap.pub.
func (n Node) Enrolment() string {
	files := n.files()
	return files[0].line + "\n" + files[1].line + "\n"
}

// ParseEnrolment undoes Enrolment. Its errors never quote the text.
func ParseEnrolment(raw []byte) (Node, error) {
	if len(raw) > MaxEnrolment {
		return Node{}, fmt.Errorf("the enrolment is over %d bytes long, but should be two lines", MaxEnrolment)
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return Node{}, err
	}
	found := map[kind][keySize]byte{}
	for i, line := range strings.Split(string(text), "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		k, ok := kindOf(line)
		switch _, again := found[k]; {
		case !ok:
			err = errors.New("is not a key")
		case k == privateKey:
			err = fmt.Errorf("holds %s, which no node may have", k)
		case again:
			err = fmt.Errorf("holds %s a second time", k)
		default:
			found[k], err = k.decode(line)
		}
		if err != nil {
			return Node{}, fmt.Errorf("line %d of the enrolment %w", i+1, err)
		}
	}
	for _, k := range []kind{meshKey, publicKey} {
		if _, ok := found[k]; !ok {
			return Node{}, fmt.Errorf("the enrolment lacks %s", k)
		}
	}
	public := found[publicKey]
	return Node{Mesh: found[meshKey], AP: public[:]}, nil
}

// Save writes those of a node's keys that dir lacks, and reports whether there
// were any. If dir holds different keys, it writes nothing.
func (n Node) Save(dir string) (wrote bool, err error) {
	var absent []file
	for _, f := range n.files() {
		path := filepath.Join(dir, f.name)
		switch line, err := readLine(path); {
		case errors.Is(err, fs.ErrNotExist):
			absent = append(absent, f)
		case err != nil:
			return false, err
		case !strings.EqualFold(line, f.line):
			return false, fmt.Errorf("%s: %w, with another key; keys are never overwritten, so move the old ones away first", path, fs.ErrExist)
		}
	}
	if absent == nil {
		return false, nil
	}
	err = createAll(dir, absent)
	return err == nil, err
}
