package demo

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/meshcache/meshcache/internal/lab/samplemap"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const (
	siteAddress  = "127.0.0.1:7430" // as camp itself sees it
	noticePeriod = 6 * time.Second
)

var notices = []string{
	"Storm by six: come down.",
	"The bridge is open. Cross one at a time.",
	"Soup is ready at camp.",
	"All teams: call in on the hour.",
}

// publishMap gives the base the sample map, and returns where the host reaches camp's site.
func (d *Demo) publishMap(ctx context.Context) (url string, err error) {
	dir := filepath.Join(d.base.Dir(), "map")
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
		return d.base.Put(ctx, key, body)
	})
	if err != nil {
		return "", err
	}
	if err := d.base.Put(ctx, samplemap.NoticeKey, []byte(notices[0])); err != nil {
		return "", err
	}
	return d.camp.Expose(siteAddress)
}

// changeNotices keeps the page lively until ctx ends, or the user writes a notice.
func (d *Demo) changeNotices(ctx context.Context) error {
	for i := 0; ; i++ {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(noticePeriod):
		}
		a, err := d.base.Get(ctx, samplemap.NoticeKey)
		if err != nil || string(a.Body) != notices[i%len(notices)] {
			return err
		}
		if err := d.base.Put(ctx, samplemap.NoticeKey, []byte(notices[(i+1)%len(notices)])); err != nil {
			return err
		}
	}
}

// invite says how to reach the mesh from the host.
func (d *Demo) invite(site string) {
	fmt.Fprint(d.out, "\nThe mesh stays up until Ctrl-C, with camp back in the line. Open this map in a browser. It\n")
	fmt.Fprint(d.out, "comes from the base to camp, four hops out, and its notice follows the base's as that changes:\n\n")
	d.say("map      %s/", site)
	fmt.Fprint(d.out, "\nEach daemon has a status page, and the base's shows the fleet:\n\n")
	for _, n := range d.mesh.Nodes() {
		d.say("%-8s %s/   radio: %s   log: %s", n.Name(), n.URL(), n.Addr(), n.LogFile())
	}
	fmt.Fprint(d.out, "\nTry these in another terminal:\n\n")
	d.say("curl -i %s%s", d.camp.URL(), testbed.ItemPath(ordersKey))
	d.say("curl -O %s%s", d.base.URL(), testbed.ItemPath(photoKey))
	d.say("curl -X PUT -H 'Authorization: Bearer %s' -H 'Content-Type: text/plain' -d 'Snow by dusk.' %s%s",
		d.mesh.Token(), d.base.URL(), testbed.ItemPath(samplemap.NoticeKey))
	d.say("curl %s/status", d.camp.URL())
}

// rejoin puts camp back at the end of the line.
func (d *Demo) rejoin(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, sceneLimit)
	defer cancel()
	d.camp.Place(lineEnd)
	_, err := d.camp.Await(ctx, testbed.Hops(len(cast)-1))
	return err
}

// Keep serves a map from the mesh, says how to reach it all from the host, and waits until ctx ends.
func (d *Demo) Keep(ctx context.Context) error {
	if err := d.rejoin(ctx); err != nil {
		return fmt.Errorf("bring camp back: %w", err)
	}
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
