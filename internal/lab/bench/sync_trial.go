package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

var syncRow = Row{
	Name: "sync", Title: "one hop, a folder of 10,000 files of 1,000 bytes, kept by a pin and by Syncthing",
	links: links{hops: 1, folder: true, noNginx: true}, size: 1000, reads: 10_000, sync: true,
	targets: []Target{
		{Measure: FirstBytes, Limit: 1, Rival: Syncthing},
		{Measure: ChangeBytes, Limit: 3, Rival: Syncthing},
		{Measure: ChangeTime, Limit: 1, Rival: Syncthing},
	},
}

const (
	// afterwards is how long a side is still charged once its copy is current, for its acknowledgements.
	afterwards = 3 * time.Second
	idleTime   = time.Minute
	// copyPatience is for 10 MB at 2 Mbit/s, on a busy machine.
	copyPatience = 5 * time.Minute
)

// syncTrial is syncRow under way. Both sides follow one folder at once.
type syncTrial struct {
	Row
	*chain
	source, replica *syncthing
	names           []string
	result          Result
}

func (r Row) runSync(ctx context.Context, cfg Config) (_ Result, err error) {
	c, err := newChain(ctx, cfg, r.links)
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, c.close()) }()

	t := &syncTrial{Row: r, chain: c, result: Result{Ours: Figures{}, Syncthing: Figures{}}}
	t.result.shown = []Measure{FirstBytes, IdleBytes, ChangeBytes, ChangeTime, RestartBytes}
	idle := idleTime
	if cfg.Quick {
		t.reads, idle = 100, 0
	}
	t.source, t.replica, err = newSyncthings(ctx, c, cfg.Tools.Syncthing)
	if err != nil {
		return Result{}, err
	}
	for _, phase := range []struct {
		bytes Measure
		times int
		run   func(context.Context) error
	}{
		{FirstBytes, 1, t.copyAll},
		{IdleBytes, 1, func(ctx context.Context) error { return pause(ctx, idle-afterwards) }},
		{ChangeBytes, cfg.Rounds, func(ctx context.Context) error { return t.change(ctx, 1/float64(cfg.Rounds)) }},
		{RestartBytes, 1, t.restart},
	} {
		ours, theirs := t.meter.sent(wire.EtherType).bytes, t.meter.sent(unix.ETH_P_IP).bytes
		for range phase.times {
			if err := errors.Join(phase.run(ctx), pause(ctx, afterwards)); err != nil {
				return Result{}, err
			}
		}
		t.result.Ours[phase.bytes] = float64(t.meter.sent(wire.EtherType).bytes-ours) / float64(phase.times)
		t.result.Syncthing[phase.bytes] = float64(t.meter.sent(unix.ETH_P_IP).bytes-theirs) / float64(phase.times)
	}
	return r.judge(t.result), nil
}

// copyAll has the sides take turns, since they share the link.
func (t *syncTrial) copyAll(ctx context.Context) error {
	for i := range t.reads {
		t.names = append(t.names, fmt.Sprintf("t/%d/%d.png", i%100, i))
		path := t.path(t.names[i])
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, noise(t.size), 0o600)); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, copyPatience)
	defer cancel()
	if _, err := t.ask(ctx, http.MethodPut, "/pins?prefix="+url.QueryEscape(folderPrefix+"t/")); err != nil {
		return err
	}
	_, err := t.edge().Await(ctx, func(s status.Status) bool {
		return len(s.Pins) > 0 && s.Pins[0].State == status.PinComplete && s.Pins[0].ItemsDone == t.reads
	})
	if err := errors.Join(err, t.source.start(&t.servers), t.replica.start(&t.servers)); err != nil {
		return err
	}
	lacking := slices.Clone(t.names)
	return t.until(ctx, "Syncthing's first copy", func() bool {
		for len(lacking) > 0 && t.theirCopy(lacking[0]) != nil {
			lacking = lacking[1:]
		}
		return len(lacking) == 0
	})
}

// change rewrites a file, and adds to each side's time a share of what it takes to have that.
func (t *syncTrial) change(ctx context.Context, share float64) error {
	name, body := t.names[7], noise(t.size)
	t.names = t.names[1:]
	began := time.Now()
	if err := os.WriteFile(t.path(name), body, 0o600); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var waits errgroup.Group
	wait := func(side Stack, held func() []byte) {
		waits.Go(func() error {
			err := t.until(ctx, "a change to reach "+string(side), func() bool { return bytes.Equal(held(), body) })
			(*t.result.figures(side))[ChangeTime] += share * time.Since(began).Seconds() * 1000
			return err
		})
	}
	wait(Syncthing, func() []byte { return t.theirCopy(name) })
	wait(Meshcache, func() []byte {
		held, _ := t.ask(ctx, http.MethodGet, "/items/"+folderPrefix+name) // a failure is a copy that is not there yet
		return held
	})
	return waits.Wait()
}

// restart ends with a change, which shows that each side is back.
func (t *syncTrial) restart(ctx context.Context) error {
	if err := errors.Join(t.gateway().Stop(ctx), t.startNode(ctx, 0), t.source.restart(&t.servers)); err != nil {
		return err
	}
	return t.change(ctx, 0)
}

func (t *syncTrial) theirCopy(name string) []byte {
	body, _ := os.ReadFile(filepath.Join(t.replica.Folder, name)) // likewise
	return body
}

// ask sends the node a request that puts nothing on the air by itself.
func (t *syncTrial) ask(ctx context.Context, method, path string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, t.edge().URL()+path, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Cache-Control", "only-if-cached, max-stale")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return nil, fmt.Errorf("%s %s: %s", method, path, resp.Status)
	}
	return io.ReadAll(resp.Body)
}

func (t *syncTrial) until(ctx context.Context, what string, done func() bool) error {
	for !done() {
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return errors.Join(fmt.Errorf("waiting for %s: %w", what, err), t.source.server.crashed(), t.replica.server.crashed())
		}
	}
	return nil
}

func pause(ctx context.Context, d time.Duration) error { return sleepUntil(ctx, time.Now().Add(d)) }
