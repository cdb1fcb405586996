package bench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/roster"
)

const uploadPrefix = "uploads/"

// openUploads makes a member of the last node, and opens TCP's window in this direction too.
func (c *chain) openUploads(ctx context.Context) error {
	edge, err := c.edge().Status(ctx)
	for err == nil && edge.Device.State != roster.Member {
		// This fails until the gateway has heard of it.
		_, _ = c.gateway().Do(ctx, http.MethodPost, "/fleet/approve?device="+edge.Device.ID.String(), nil, c.mesh.Authorization())
		time.Sleep(testbed.PollInterval)
		edge, err = c.edge().Status(ctx)
	}
	for _, s := range []*side{c.ours, c.nginx} {
		if err == nil {
			_, err = c.upload(ctx, s, document{"warm", noise(warmUp)})
		}
	}
	return err
}

// upload times a PUT until its answer says that the gateway has stored it. nginx's goes straight to the gateway, and is not synced there.
func (c *chain) upload(ctx context.Context, s *side, doc document) (time.Duration, error) {
	url := s.strong + uploadPrefix + doc.key
	if s == c.nginx {
		url = "http://" + address(0).String() + "/" + uploadPrefix + doc.key
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, url, bytes.NewReader(doc.body))
	if err != nil {
		return 0, err
	}
	req.Header.Set("Prefer", "wait=60")
	began := time.Now()
	resp, err := s.client.Do(req)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", s.name, err)
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body) // the status decides
	took := time.Since(began)
	if resp.StatusCode != http.StatusCreated {
		return 0, fmt.Errorf("%s answered %s: %.200q", s.name, resp.Status, text)
	}
	stored, err := c.uploaded(ctx, s, doc.key)
	if err == nil && !bytes.Equal(stored, doc.body) {
		err = fmt.Errorf("%s stored %w for %s", s.name, errWrongBytes, doc.key)
	}
	return took, err
}

func (c *chain) uploaded(ctx context.Context, s *side, key string) ([]byte, error) {
	if s == c.nginx {
		return os.ReadFile(filepath.Join(c.gateway().Dir(), uploadPrefix, key))
	}
	a, err := c.gateway().Get(ctx, uploadPrefix+key)
	return a.Body, err
}
