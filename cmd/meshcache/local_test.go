package main

import (
	"net"
	"reflect"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestLocalAddressesComeFromTheConfiguration(t *testing.T) {
	dir := folder(t, map[string]string{"cached.toml": "iface = 'a'\nlisten = [':7420', '0.0.0.0:80', '10.42.0.1:81']"})
	want := localDaemons{node: []string{api.NodeListen, "127.0.0.1:80", "10.42.0.1:81"}, ap: []string{api.APListen}}
	if got := findLocal(dir); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestCommandsFindTheDaemonThatRuns(t *testing.T) {
	node := newRig(t, &apitest.Store{State: status.Status{Role: "node"}})
	ap := newRig(t, &apitest.Store{State: status.Status{Role: "ap"}})
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	nobody := ln.Addr().String()
	ln.Close()

	for _, c := range []struct {
		local     localDaemons
		reads     string
		writeExit int
	}{
		{localDaemons{[]string{node.server}, []string{nobody, ap.server}}, "node", exitAbsent},
		{localDaemons{[]string{nobody}, []string{ap.server}}, "ap", exitAbsent},
		{localDaemons{[]string{nobody, node.server}, []string{nobody}}, "node", exitUnreachable},
	} {
		to := daemons{keyDir: ap.keys, local: func() localDaemons { return c.local }}
		t.Cleanup(to.close)
		reader, err := to.reader()
		must(t, err)
		if s, err := reader.Status(t.Context()); err != nil || s.Role != c.reads {
			t.Errorf("%+v: a read went to %q, %v", c, s.Role, err)
		}
		writer, err := to.writer()
		must(t, err)
		_, err = writer.Delete(t.Context(), client.Write{Key: "k"})
		err = to.explain(err)
		if redirected := strings.Contains(err.Error(), "only the gateway"); exitCode(err) != c.writeExit || redirected != (c.writeExit == exitUnreachable) {
			t.Errorf("%+v: a write gave %v", c, err)
		}
		pinner, err := to.node()
		must(t, err)
		_, err = pinner.Status(t.Context())
		if c.reads == "ap" {
			contains(t, to.explain(err).Error(), "only a node")
		}
	}
}
