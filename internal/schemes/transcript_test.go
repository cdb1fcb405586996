package schemes_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the indented lines of the transcripts")

// TestTranscripts plays the commands of testdata/SCHEME.txt on the real engine,
// and compares what follows with the indented lines. See story.do for the commands.
func TestTranscripts(t *testing.T) {
	for _, name := range schemes.Names() {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join("testdata", name+".txt")
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatalf("every scheme needs a transcript: %v", err)
			}
			if *update {
				want = []byte(play(t, name, 0, string(want)))
				if err := os.WriteFile(path, want, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			// A story that rests on chance would change with every tuning.
			for seed := range uint64(4) {
				if got := play(t, name, seed, string(want)); got != string(want) {
					t.Fatalf("%s differs under seed %d; if that is meant, run with -update and read the change. Got:\n%s", path, seed, got)
				}
			}
		})
	}
}

func play(t *testing.T, scheme string, seed uint64, transcript string) string {
	s := newStory(t, scheme, seed)
	for line := range strings.Lines(transcript) {
		if !strings.HasPrefix(line, indent) {
			s.do(line)
		}
	}
	return s.text.String()
}

const indent = "    "

// story is a mesh on a perfect radio. Each command takes whole seconds, so that
// no transcript depends on how quick the links are.
type story struct {
	*world.World
	t     *testing.T
	text  strings.Builder
	deaf  *world.Host
	quiet bool
}

func newStory(t *testing.T, scheme string, seed uint64) *story {
	s := &story{t: t, World: world.New(world.Config{Seed: seed, Settings: schemes.Settings{Scheme: scheme}})}
	s.OnEffect = func(h *world.Host, e engine.Effect) {
		if send, ok := e.(engine.Send); ok && !s.quiet {
			s.frame(s.Describe(h, send))
		}
		if send, ok := e.(engine.Transmit); ok && !s.quiet {
			s.frame(s.DescribeWired(h, send))
		}
	}
	s.Inbound = func(h *world.Host, f medium.Frame) {
		switch {
		case h == s.deaf:
		case f.To == wire.Broadcast:
			// Neighbours hear it in the order of their placing, so that jitter does not decide who repeats it first.
			rank := slices.Index(s.Medium.Neighbours(s.Host(f.From).Station), h.Station)
			s.After(time.Duration(rank)*10*time.Millisecond, func() { h.Receive(f) })
		default:
			h.Receive(f)
		}
	}
	return s
}

func (s *story) do(line string) {
	s.text.WriteString(line)
	words := strings.Fields(line)
	if len(words) == 0 || words[0] == "#" {
		return
	}
	switch args := words[1:]; words[0] {
	case "set": // PARAMETER VALUE, before the AP is placed
		s.must(s.Settings.Set(args[0], args[1]))
		return
	case "place": // NAME=EAST,NORTH ..., the AP first; then a quiet minute for routes to form
		s.place(args)
	case "road": // NAME=EAST ..., vehicles beside ap1 to ap4, which are 400 m apart and two to a GFA
		s.road(args)
	case "drive": // VEHICLE EAST, at 40 m/s
		s.drive(s.host(args[0]), args[1])
	case "put": // KEY ...
		for _, key := range args {
			_, err := s.DB.Put(key, fmt.Appendln(nil, key, s.Now()))
			s.must(err)
		}
	case "read": // NODE KEY,... [DIRECTIVES]
		s.read(s.host(args[0]), strings.Split(args[1], ","), args[2:])
	case "wait": // TIME
		d, err := time.ParseDuration(args[0])
		s.must(err)
		s.Run(d - time.Second)
	case "deafen": // NODE, for the next command
		s.deaf = s.host(args[0])
		return
	default:
		s.t.Fatalf("no such command: %s", line)
	}
	// Commands start between the seconds, and periodic reports on them.
	const half = time.Second / 2
	s.RunUntil(clock.Time((time.Duration(s.Now()) + half).Truncate(time.Second) + half))
	s.deaf, s.quiet = nil, false
}

func (s *story) place(hosts []string) {
	s.quiet = true
	for _, host := range hosts {
		name, place, _ := strings.Cut(host, "=")
		var at geo.Vec
		_, err := fmt.Sscanf(place, "%f,%f", &at.East, &at.North)
		s.must(err)
		s.Add(world.Spec{Name: name, AP: len(s.Hosts) == 0, Track: mobility.Static(at)})
	}
	s.Run(time.Minute)
}

func (s *story) road(vehicles []string) {
	s.quiet, s.Settings.SingleHop = true, true
	for i := range 4 {
		s.Add(world.Spec{Name: fmt.Sprint("ap", i+1), AP: true, Role: wire.Roadside, Track: mobility.Static(geo.Vec{East: 400 * float64(i)})})
	}
	b := world.DefaultBackhaul()
	b.GFAs = 2
	s.AddBackhaul(b)
	for _, vehicle := range vehicles {
		name, east, _ := strings.Cut(vehicle, "=")
		s.Add(world.Spec{Name: name, Track: mobility.Static(s.onRoad(east))})
	}
	s.Run(time.Minute)
}

func (s *story) onRoad(east string) (at geo.Vec) {
	_, err := fmt.Sscan(east, &at.East)
	s.must(err)
	return at
}

func (s *story) drive(h *world.Host, east string) {
	from, _ := h.Track.At(s.Now())
	to := s.onRoad(east)
	takes := time.Duration(to.Sub(from).Len() / 40 * float64(time.Second))
	h.SetTrack(mobility.Path([]mobility.Waypoint{{At: s.Now(), Pos: from}, {At: s.Now().Add(takes), Pos: to}}))
	s.Run(takes - time.Second)
}

func (s *story) read(h *world.Host, keys, directives []string) {
	want, err := fresh.Parse(strings.Join(directives, ","))
	s.must(err)
	left := len(keys)
	for _, key := range keys {
		h.Read(key, want, func(o world.Outcome) {
			s.must(o.Err)
			left--
			stale := ""
			if o.Meta.Hash != s.DB.At(key, o.Began).Hash {
				stale = ", though it has been replaced"
			}
			fmt.Fprintf(&s.text, "%s= %q v%d, body from %s%s\n", indent, key, o.Meta.Version, source(o), stale)
		})
	}
	if !s.Await(time.Minute, func() bool { return left == 0 }) {
		s.t.Fatalf("%d reads never ended", left)
	}
}

func source(o world.Outcome) string {
	if o.Source == fresh.Local {
		return "its own cache"
	}
	return fmt.Sprintf("%s hops=%d", o.Source, o.Hops)
}

var (
	shownKinds = []string{"request", "ack", "confirm", "reply", "gone", "IR", "UIR", "cache_update", "cache_update_reply", "announce", "register", "registered", "location"}
	detail     = regexp.MustCompile(`/\d\S*s\b| piece 0 \(\d+ bytes\)| pieces 0-0`)
	duration   = regexp.MustCompile(`=\d[\d.hmµn]*s\b`)
)

// frame writes down a frame's messages, but for those of routing and the links.
func (s *story) frame(line string) {
	ends, messages, _ := strings.Cut(line, "  ")
	for m := range strings.SplitSeq(messages, " + ") {
		if !slices.Contains(shownKinds, strings.Fields(m)[0]) {
			continue
		}
		m = duration.ReplaceAllStringFunc(detail.ReplaceAllString(m, ""), func(text string) string {
			d, err := time.ParseDuration(text[1:])
			s.must(err)
			return "=" + d.Round(time.Second/2).String()
		})
		fmt.Fprintf(&s.text, "%s%-8s %s\n", indent, ends, m)
	}
}

func (s *story) host(name string) *world.Host {
	i := slices.IndexFunc(s.Hosts, func(h *world.Host) bool { return h.Name == name })
	if i < 0 {
		s.t.Fatalf("no host is called %s", name)
	}
	return s.Hosts[i]
}

func (s *story) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}
