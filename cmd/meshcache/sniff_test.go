package main

import (
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/keys"
)

func TestSniffNamesMistakes(t *testing.T) {
	r := newRig(t, &apitest.Store{})
	r.fails(exitUsage, "either a capture file", "sniff")
	r.fails(exitUsage, "either a capture file", "sniff", "a.pcap", "--iface", "no-such-if")
	r.fails(exitFailure, `"no-such-if"`, "sniff", "--iface", "no-such-if")
	r.fails(exitFailure, "not a pcap", "sniff", filepath.Join(r.keys, keys.PublicFile))
	r.fails(exitFailure, "not a pcap", "sniff", "-")
	r.keys = t.TempDir()
	r.fails(exitFailure, keys.MeshFile, "sniff", "-")
}
