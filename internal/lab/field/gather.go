package field

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/meshcache/meshcache/internal/daemon/record"
)

const (
	maxEntries = 10_000_000 // of all logs, which are held in memory
	maxDepth   = 3          // of a log below a folder that is named
)

// printable keeps a name from steering a terminal.
func printable(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }) {
		return strconv.QuoteToASCII(name)
	}
	return name
}

func baseName(dir string) string {
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	return filepath.Base(dir)
}

// gatherer finds and reads logs.
type gatherer struct {
	*Trial
	room int
	seen map[string]*host // by run
}

func (t *Trial) gather(dirs []string) error {
	g := gatherer{t, maxEntries, map[string]*host{}}
	for _, dir := range dirs {
		if _, err := g.search(dir, "", 0); err != nil {
			return err
		}
	}
	t.Name = printable(baseName(dirs[0]))
	if len(dirs) > 1 {
		t.Name = printable(baseName(filepath.Dir(filepath.Clean(dirs[0]))))
	}
	return nil
}

// search reads the logs in and under dir, and reports whether there were any.
func (g *gatherer) search(dir, name string, depth int) (found bool, err error) {
	if record.Holds(dir) {
		name = cmp.Or(name, baseName(dir))
		found, err = true, g.read(dir, printable(name))
		if err != nil {
			return true, err
		}
	}
	if name != "" {
		name += "/"
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		g.complain("%s cannot be read: %v", printable(dir), errors.Unwrap(err))
		return true, nil
	}
	var empty []string
	for _, f := range files {
		sub := filepath.Join(dir, f.Name())
		if info, err := os.Stat(sub); err != nil || !info.IsDir() || depth == maxDepth || strings.HasPrefix(f.Name(), ".") {
			continue
		}
		below, err := g.search(sub, name+f.Name(), depth+1)
		if err != nil {
			return true, err
		}
		if _, noReport := os.Stat(filepath.Join(sub, Page)); !below && noReport != nil {
			empty = append(empty, sub)
		}
		found = found || below
	}
	if depth == 0 && !found {
		empty = []string{dir}
	}
	if depth == 0 {
		for _, sub := range empty {
			g.complain("%s holds no log", printable(sub))
		}
	}
	return found, nil
}

func (g *gatherer) read(dir, name string) error {
	if slices.ContainsFunc(g.hosts, func(h *host) bool { return h.name == name }) {
		name = printable(filepath.Clean(dir))
	}
	l, err := record.Load(dir, g.room)
	if errors.Is(err, record.ErrTooLong) {
		return fmt.Errorf("with %s the logs have over %d entries; move the segments of other days aside", name, maxEntries)
	} else if err != nil {
		return err
	}
	g.room -= l.Entries
	for _, p := range l.Problems {
		g.complain("%s: %s", name, printable(p))
	}
	h := &host{name: name}
	for _, r := range l.Runs {
		if other := g.seen[r.ID]; other != nil {
			g.complain("%s: a run is a copy of one in %s, and counts only there", name, other.name)
		} else if len(r.Entries) > 0 {
			h.runs, g.seen[r.ID] = append(h.runs, &run{RunLog: r, host: h}), h
		}
	}
	if len(h.runs) > 0 {
		g.hosts = append(g.hosts, h)
	} else {
		g.complain("%s is left out: nothing in it can be used", name)
	}
	return nil
}

// leaveOut drops the runs for which why gives a reason, and says so.
func (t *Trial) leaveOut(why func(*run) string) {
	t.hosts = slices.DeleteFunc(t.hosts, func(h *host) bool {
		h.runs = slices.DeleteFunc(h.runs, func(r *run) bool {
			reason := why(r)
			if reason != "" {
				reads := 0
				for _, e := range r.Entries {
					if e.Read != nil {
						reads++
					}
				}
				own := r.covers()
				t.complain("%s: a run of %v, with %d reads, is left out: %s", h.name, own.width().Round(time.Second), reads, reason)
			}
			return reason != ""
		})
		return len(h.runs) == 0
	})
}

// keepOneMesh keeps the runs under the mesh key that most have.
func (t *Trial) keepOneMesh() {
	votes, most := map[string]int{}, t.hosts[0].runs[0].Mesh
	for _, h := range t.hosts {
		mesh := h.runs[len(h.runs)-1].Mesh
		votes[mesh]++
		if votes[mesh] > votes[most] {
			most = mesh
		}
	}
	t.leaveOut(func(r *run) string {
		if r.Mesh != most {
			return "it has another mesh key, so it is from another trial"
		}
		return ""
	})
}

// nameGaps tells of what the logs show to be missing from them.
func (t *Trial) nameGaps() {
	strangers := map[string]string{}
	for _, h := range t.hosts {
		for _, r := range h.runs {
			t.nameGapsOf(r)
		}
		for _, r := range h.routes {
			if r.Via != "" && t.byAddr[r.Via] == nil {
				strangers[r.Via] = h.name
			}
		}
		if len(h.track) == 0 && h.runs[0].Radio {
			t.complain("%s never had a position, so it is in neither the map nor a replay", h.name)
		}
	}
	for _, addr := range slices.Sorted(maps.Keys(strangers)) {
		t.complain("there is no log of %s, through which %s had a route", printable(addr), strangers[addr])
	}
	if len(t.databases()) == 0 {
		t.complain("there is no log of an AP, so no read can be judged stale or current")
	} else if slices.ContainsFunc(t.clocks, func(c *hostClock) bool { return c.host == nil && t.frame.placed[c] != nil }) {
		t.complain("nodes had answers from a run of an AP of which there is no log")
	}
	if schemes := t.schemes(); len(schemes) > 1 {
		t.complain("the figures mix the schemes %s", strings.Join(schemes, ", "))
	}
}

func (t *Trial) nameGapsOf(r *run) {
	name := r.host.name
	before, between := r.Missing()
	if r.Lost > 0 {
		t.complain("%s: a full or stalled disk cost %d entries", name, r.Lost)
	}
	switch unexplained := before + between - min(r.Lost, before+between); {
	case unexplained > 0 && between > r.Lost:
		t.complain("%s: %d entries are missing", name, unexplained)
	case unexplained > 0:
		t.complain("%s: the %d entries before %s are gone, as when --record-size is reached", name, unexplained, clockText(r.from))
	}
	if c := r.last(); c == nil || !c.Final {
		t.complain("%s: the log breaks off at %s: the daemon was killed, lost power, or was still running", name, clockText(r.to))
	}
}

func (t *Trial) schemes() (names []string) {
	for _, r := range t.databases() {
		if name := printable(r.Database.Settings["scheme"]); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}
