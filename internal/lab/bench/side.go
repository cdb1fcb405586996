package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/wire"
)

var errWrongBytes = errors.New("the wrong bytes")

// side is an application that reads from the cache on its own node, over one
// kept-alive connection.
type side struct {
	name      string
	etherType uint16
	client    *http.Client
	strong    string            // the URL under which each read is validated
	folder    string            // that of the shared folder
	hits      string            // and that under which a copy will do
	statuses  map[holder]string // how Cache-Status must end, by who held the item
	buffer    bytes.Buffer
	total     tally
}

func meshcacheSide(n *testbed.Node) *side {
	url := "http://" + n.ListenAddress() + "/items/"
	return &side{
		name: "meshcache", etherType: wire.EtherType, client: clientOn(n), strong: url, hits: url, folder: url + folderPrefix,
		statuses: map[holder]string{nobody: "detail=ap", reader: "detail=local", neighbour: "detail=peer"},
	}
}

func nginxSide(n *testbed.Node) *side {
	return &side{
		name: "nginx", etherType: unix.ETH_P_IP, client: clientOn(n),
		strong: "http://" + proxyAddress + "/items/", hits: "http://" + proxyAddress + "/hits/",
		folder:   "http://" + proxyAddress + "/" + folderPrefix,
		statuses: map[holder]string{nobody: "MISS", reader: "REVALIDATED", neighbour: "MISS"},
	}
}

func clientOn(n *testbed.Node) *http.Client {
	return &http.Client{Timeout: patience, Transport: &http.Transport{
		DisableCompression: true,
		DialContext:        func(_ context.Context, _, address string) (net.Conn, error) { return n.Dial(address) },
	}}
}

// read times a strong read. It fails unless the right bytes came from the right place.
func (s *side) read(ctx context.Context, doc document, h holder) (time.Duration, error) {
	return s.readInto(ctx, &s.buffer, doc, h)
}

// readInto is read for callers whose reads may overlap.
func (s *side) readInto(ctx context.Context, buffer *bytes.Buffer, doc document, h holder) (time.Duration, error) {
	header, took, err := s.get(ctx, buffer, s.strong+doc.key, "", doc.body)
	if err == nil && !strings.HasSuffix(header.Get("Cache-Status"), s.statuses[h]) {
		return 0, fmt.Errorf("%s answered with the status %q, where the row needs %q", s.name, header.Get("Cache-Status"), s.statuses[h])
	}
	return took, err
}

// get times a strong read of url, or of a range of it, which must give want.
func (s *side) get(ctx context.Context, buffer *bytes.Buffer, url, byteRange string, want []byte) (http.Header, time.Duration, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, 0, err
	}
	req.Header = http.Header{"Cache-Control": {"no-cache"}}
	code := http.StatusOK
	if byteRange != "" {
		req.Header.Set("Range", byteRange)
		code = http.StatusPartialContent
	}
	buffer.Reset()
	buffer.Grow(len(want) + bytes.MinRead)

	began := time.Now()
	resp, err := s.client.Do(req)
	if err == nil {
		defer resp.Body.Close()
		_, err = buffer.ReadFrom(resp.Body)
	}
	took := time.Since(began)

	switch {
	case err != nil:
		return nil, 0, fmt.Errorf("%s: %w", s.name, err)
	case resp.StatusCode != code:
		return nil, 0, fmt.Errorf("%s answered %s: %.200q", s.name, resp.Status, buffer.Bytes())
	case !bytes.Equal(buffer.Bytes(), want):
		return nil, 0, fmt.Errorf("%s returned %w for %s", s.name, errWrongBytes, req.URL.Path)
	}
	return resp.Header, took, nil
}
