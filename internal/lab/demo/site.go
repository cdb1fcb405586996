package demo

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/meshcache/meshcache/internal/lab/samplemap"
)

const (
	siteAddress  = "127.0.0.1:7430" // as walker itself sees it
	noticePeriod = 6 * time.Second
)

var notices = []string{
	"Storm by six: come down.",
	"The bridge is open. Cross one at a time.",
	"Soup is ready at camp.",
	"All teams: call in on the hour.",
}

// publishMap gives the gateway the sample map, and returns where the host reaches walker's site.
func (d *Demo) publishMap(ctx context.Context) (url string, err error) {
	dir := filepath.Join(d.gateway.Dir(), "map")
	if _, err := samplemap.Write(dir); err != nil {
		return "", err
	}
	err = fs.WalkDir(os.DirFS(dir), ".", func(key string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		body, err := os.ReadFile(filepath.Join(dir, key))
		if err != nil {
			return err
		}
		return d.gateway.Put(ctx, key, body)
	})
	if err != nil {
		return "", err
	}
	if err := d.gateway.Put(ctx, samplemap.NoticeKey, []byte(notices[0])); err != nil {
		return "", err
	}
	return d.walker.Expose(siteAddress)
}

// changeNotices keeps the page lively until ctx ends, or the user writes a notice.
func (d *Demo) changeNotices(ctx context.Context) error {
	for i := 0; ; i++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(noticePeriod):
		}
		a, err := d.gateway.Get(ctx, samplemap.NoticeKey)
		if err != nil || string(a.Body) != notices[i%len(notices)] {
			return err
		}
		if err := d.gateway.Put(ctx, samplemap.NoticeKey, []byte(notices[(i+1)%len(notices)])); err != nil {
			return err
		}
	}
}

// Keep serves a map from the mesh, says how to reach it all from the host, and waits until ctx ends.
func (d *Demo) Keep(ctx context.Context) error {
	site, err := d.publishMap(ctx)
	if err != nil {
		return fmt.Errorf("publish the map: %w", err)
	}
	d.invite(site)
	if err := d.changeNotices(ctx); err != nil && ctx.Err() == nil {
		fmt.Fprintf(d.out, "\nThe notice will change no more: %v\n", err)
	}
	<-ctx.Done()
	return nil
}
