package indexer

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// The file is a line of text, the hash of the root, and then the nodes, each after its length. It spares
// the next run the reading of every body. Each key is looked at again, so it may be lost or out of date.

func (x *Indexer) header() []byte {
	return fmt.Appendf(nil, "meshcache-index-v1 %q %q\n", x.cfg.Build, x.cfg.Mount)
}

// Save writes the tree to its file, if it has changed. Take must not be running.
func (x *Indexer) Save() error {
	if x.cfg.File == "" || x.unsaved == 0 {
		return nil
	}
	data := append(x.header(), x.root[:]...)
	for _, n := range (tree.Tree{Source: x.nodes, Root: x.root}).Walk(tree.Under("")) {
		data = append(binary.BigEndian.AppendUint16(data, uint16(len(n.Bytes()))), n.Bytes()...)
	}
	x.unsaved = 0
	if err := os.MkdirAll(filepath.Dir(x.cfg.File), 0o700); err != nil {
		return err
	}
	return fsync.WriteFile(x.cfg.File, data)
}

func (x *Indexer) load() {
	data, _ := os.ReadFile(x.cfg.File) // without it, the tree starts empty
	data, ours := bytes.CutPrefix(data, x.header())
	if nodes, root := parseTree(data); ours && nodes != nil {
		x.nodes, x.root = nodes, root
	}
}

// parseTree returns no nodes unless data has the whole of a tree.
func parseTree(data []byte) (nodes tree.Nodes, root item.Hash) {
	nodes, data = tree.Nodes{}, data[copy(root[:], data):]
	for len(data) >= 2 {
		end := min(2+int(binary.BigEndian.Uint16(data)), len(data))
		if n, err := tree.Parse(data[2:end]); err == nil {
			nodes.Add(n)
		}
		data = data[end:]
	}
	if _, lacks := (tree.Tree{Source: nodes, Root: root}).Lacks(tree.Under("")); lacks {
		return nil, root
	}
	return nodes, root
}
