package office

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// database is an origin.Notebook in memory.
type database struct {
	notes    map[string]string
	readOnly bool
	writes   int
}

func (db *database) UpdateNote(_ context.Context, name string, change func(string) (string, error)) error {
	text, err := change(db.notes[name])
	if err != nil || text == db.notes[name] {
		return err
	}
	if db.readOnly {
		return errors.New("permission denied")
	}
	db.notes, db.writes = withEntry(db.notes, name, text), db.writes+1
	return nil
}

// base is a gateway whose engine only merges.
type base struct {
	*Office
	t        *testing.T
	read     engine.FleetRead
	now      clock.Time
	conflict string
}

func open(t *testing.T, db *database, state string) *base {
	b := &base{t: t, now: clock.Time(time.Hour)}
	b.Office = New(Config{
		Key: seal.Key{1}, State: state, Database: db, Now: func() clock.Time { return b.now }, Log: slog.New(slog.DiscardHandler),
	}, b)
	b.Tell(b.Stored(t.Context()))
	return b
}

func newBase(t *testing.T, names ...string) *base {
	b := open(t, &database{}, t.TempDir())
	for _, name := range names {
		b.hear(name)
	}
	return b
}

func (b *base) Known(context.Context) (roster.Fleet, []fleet.Record, error) {
	return b.read.Fleet, slices.Clone(b.read.Records), nil
}

func (b *base) Tell(read engine.FleetRead) {
	b.read.Fleet, b.read.Records = b.read.Fleet.Merge(read.Fleet), fleet.Latest(b.read.Records, read.Records)
}

func (b *base) Conflict() string { return b.conflict }

func (b *base) Sum(_ context.Context, pin replica.Pin) (wire.Sum, error) {
	if pin.Stem == "site/" {
		return 0, errors.ErrUnsupported
	}
	return 7, nil
}

// hear adds a device, whose id starts with 01, 02 and so on.
func (b *base) hear(name string) *fleet.Record {
	n := byte(len(b.read.Records) + 1)
	r := fleet.Record{ID: roster.ID{n}, Name: name, Serial: 1, Heard: b.now, Located: b.now}
	r.Address, r.Keyed, r.Position = wire.Addr{5: n}, true, &geo.Point{Lat: 46.54321, Lon: 8}
	b.read.Records = append(b.read.Records, r)
	return &b.read.Records[n-1]
}

func (b *base) view() []status.FleetDevice {
	b.t.Helper()
	view, err := b.View(b.t.Context())
	must(b.t, err)
	return view.Devices
}

// want checks the whole list, as in "a:member b:pending".
func (b *base) want(list string) {
	b.t.Helper()
	var got []string
	for _, d := range b.view() {
		got = append(got, d.Name+":"+string(d.State))
	}
	if strings.Join(got, " ") != list {
		b.t.Errorf("the fleet is %q, want %q", strings.Join(got, " "), list)
	}
}

func (b *base) approve(devices ...string) error {
	_, err := b.Approve(b.t.Context(), devices, len(devices) == 0)
	return err
}

func (b *base) revoke(devices ...string) error {
	_, err := b.Revoke(b.t.Context(), devices, false)
	return err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, code int, part string) {
	t.Helper()
	if r, ok := errors.AsType[*api.Refusal](err); !ok || r.Code != code || !strings.Contains(r.Text, part) {
		t.Errorf("got %v, want a %d that says %q", err, code, part)
	}
}

func id(n byte) string { return roster.ID{n}.String() }

func TestEqualNamesAreToldApart(t *testing.T) {
	b := newBase(t, "pi", "Pi", "hut", "", id(3))
	b.want(id(4) + ":pending " + id(5) + ":pending hut:pending pi-0100:pending Pi-0200:pending")
	wantRefusal(t, b.approve("hut", "pi"), http.StatusConflict, `"pi-0100", "Pi-0200"`)
	wantRefusal(t, b.approve("hut", "nobody"), http.StatusNotFound, `no device "nobody"`)
	must(t, b.approve("PI-0100", id(3)))
	b.hear("hut")
	b.hear("pi-0100")
	b.want(id(4) + ":pending " + id(5) + ":pending hut:member hut-0600:pending Pi:pending pi-0100:member pi-0100-0700:pending")
}

func TestAMemberIsRenamedOnlyByAnApproval(t *testing.T) {
	b := newBase(t, "hut", "ridge")
	must(t, b.approve())
	b.read.Records[0].Name, b.read.Records[1].Name = "ridge", "camp"
	b.want("hut:member ridge:member")
	must(t, b.approve("hut", "ridge"))
	b.want("camp:member ridge-0100:member")
}

func TestAfterARevocationOnlyAnIdIsApproved(t *testing.T) {
	b := newBase(t, "hut", "lost", "late")
	must(t, b.approve("hut", "lost"))
	for _, dryRun := range []bool{true, false} {
		b.want("hut:member late:pending lost:member")
		change, err := b.Revoke(t.Context(), []string{"lost"}, dryRun)
		if err != nil || len(change.Changed) != 1 || len(change.CutOff) != 1 || change.CutOff[0].Name != "late" {
			t.Errorf("got %+v, %v", change, err)
		}
	}
	b.hear("lost")
	b.want("hut:member late:pending lost:revoked lost-0400:pending")
	wantRefusal(t, b.approve(), http.StatusConflict, "--all is refused")
	wantRefusal(t, b.approve("late"), http.StatusConflict, "the id that it shows")
	wantRefusal(t, b.approve(id(2)), http.StatusConflict, "revoked for good")
	must(t, b.approve(id(4)))
	b.want("hut:member late:pending lost:member lost-0200:revoked")
	if hut := b.view()[0]; hut.HasKey {
		t.Error("a member is said to have a key that it has not told of")
	}
}

func TestACardThatIsWrittenAfreshLeavesNoPendingGhost(t *testing.T) {
	b := newBase(t, "pi")
	b.now = b.now.Add(time.Hour)
	b.hear("pi").Address = b.read.Records[0].Address
	b.want("pi:pending")
}

func TestInReachLostAndCarriedDiffer(t *testing.T) {
	b := newBase(t, "camp", "courier", "lost")
	b.now = b.now.Add(fleet.LostAfter + time.Second)
	camp := &b.read.Records[0]
	camp.Heard, camp.Carried, camp.Courier, b.read.Records[1].Heard = b.now, true, b.read.Records[1].Address, b.now
	for i, want := range []status.Contact{status.Carried, status.InReach, status.Lost} {
		if d := b.view()[i]; d.Contact != want || d.Reachable != (want == status.InReach) || (d.Courier == "courier") != (i == 0) {
			t.Errorf("want %s: %+v", want, d)
		}
	}
}

func TestAPinIsCurrentIfItHoldsWhatTheGatewayHas(t *testing.T) {
	b := newBase(t)
	b.hear("hut").Pins = []wire.PinCondition{
		{Name: "a/", State: status.PinSyncing, AsOf: 1, Sum: 7}, {Name: "b/", State: status.PinComplete, AsOf: 1, Sum: 8},
		{Name: "c/", State: status.PinWaiting, Sum: 7}, {Name: "\x00no area"},
		{Name: "\x007,46,8,47 3-4 site/{z}/{x}/{y}", State: status.PinComplete},
	}
	var got []bool
	for _, p := range b.view()[0].Pins {
		got = append(got, p.Current)
	}
	if want := []bool{true, false, false, true}; !slices.Equal(got, want) || b.view()[0].Pins[3].Area.Zoom != [2]int{3, 4} {
		t.Errorf("current is %v, want %v, in %+v", got, want, b.view()[0].Pins)
	}
}

func TestTheSetupTakesOnlyWhatIsSafe(t *testing.T) {
	b, ctx := newBase(t), t.Context()
	must(t, b.Set(ctx, map[string]string{"Freshness_For": " tiles/=max-age=60 ", "offline": "serve", "site": "app"}))
	must(t, b.Set(ctx, map[string]string{"site": ""}))
	for setting, problem := range map[[2]string]string{
		{"listen", ":80"}: "only on each machine", {"site-listen", ":80"}: "only on each machine", {"wifi-name", "x"}: "only on each machine",
		{"ofline", "serve"}: `did you mean "offline"`, {"offline", "maybe"}: "refuse, serve", {"freshness-for", "a/=only-if-cached"}: "cut",
	} {
		wantRefusal(t, b.Set(ctx, map[string]string{"freshness": "max-age=1", setting[0]: setting[1]}), http.StatusBadRequest, problem)
	}
	area := status.FleetPin{Prefix: "{z}/{x}/{y}", Area: &status.Area{Zoom: [2]int{1, 2}}}
	for _, p := range []status.FleetPin{{Prefix: "a/"}, {Prefix: "a/"}, area} {
		must(t, b.Pin(ctx, p))
	}
	must(t, b.Unpin(ctx, status.FleetPin{Prefix: area.Prefix}))
	wantRefusal(t, b.Unpin(ctx, area), http.StatusNotFound, "no such pin")
	if got, want := string(b.read.Fleet.Setup), `{"pins":[{"prefix":"a/"}],"settings":{"freshness-for":"tiles/=max-age=60","offline":"serve"},"writable":[]}`; got != want {
		t.Errorf("the set-up is %s, want %s", got, want)
	}
	var err error
	for n := 1; err == nil; n++ {
		err = b.Pin(ctx, status.FleetPin{Prefix: strings.Repeat("b", n)})
	}
	wantRefusal(t, err, http.StatusInsufficientStorage, "at most 32 pins")
}

func TestAChangeThatCannotBeSharedIsRefused(t *testing.T) {
	db, state := &database{readOnly: true}, t.TempDir()
	b := open(t, db, state)
	b.hear("hut")
	wantRefusal(t, b.revoke("hut"), http.StatusServiceUnavailable, "permission denied")
	db.readOnly, b.conflict = false, "another gateway has taken over"
	wantRefusal(t, b.revoke("hut"), http.StatusConflict, b.conflict)
	b.want("hut:pending")

	db.readOnly = true
	must(t, b.Close(b.read.Records))
	open(t, db, state).want("hut:pending")
}

func TestTheStoredFleetComesBackAndShowsNothing(t *testing.T) {
	db := &database{}
	b := open(t, db, t.TempDir())
	b.hear("hut")
	must(t, b.approve())
	b.now = b.now.Add(time.Hour)
	must(t, b.Flush(t.Context()))
	again := open(t, db, t.TempDir())
	again.want("hut:member")
	if d := again.view()[0]; *d.HeardAgo < 3599 || *d.HeardAgo > 3660 || d.Position.Lat != 46.54321 {
		t.Errorf("it came back as %+v", d)
	}
	for name, text := range db.notes {
		if decode(seal.Key{2}, text, new(logbook)) {
			t.Errorf("%s opens under another key", name)
		}
		db.notes[name] = text[:len(text)-9]
	}
	open(t, db, t.TempDir()).want("")
	for name := range db.notes {
		db.notes[name] = noteLabel + "2 "
	}
	wantRefusal(t, b.approve(), http.StatusServiceUnavailable, "a later release")
}

func TestATimeThatHasYetToComePutsNobodyInReach(t *testing.T) {
	b := newBase(t)
	b.Tell(engine.FleetRead{Records: b.fromWall([]fleet.Record{{Heard: clock.Time(time.Now().Add(time.Hour).UnixNano())}})})
	b.now++
	if d := b.view()[0]; d.Reachable {
		t.Errorf("got %+v", d)
	}
}

func TestAFleetAtRestIsSeldomWritten(t *testing.T) {
	db := &database{}
	b := open(t, db, t.TempDir())
	hut := b.hear("hut").ID
	for range time.Hour / poll {
		b.now = b.now.Add(poll)
		b.Tell(engine.FleetRead{Records: []fleet.Record{{ID: hut, Serial: 1, Heard: b.now}}})
		must(t, errors.Join(b.syncRoster(t.Context(), nil), b.syncRecords(t.Context(), false)))
	}
	if db.writes != 6 {
		t.Errorf("an hour took %d writes, want 6", db.writes)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(seal.Key{1}, book{Names: map[roster.ID]string{{1}: "hut"}}))
	f.Fuzz(func(t *testing.T, text string) {
		var b book
		if decode(seal.Key{1}, text, &b) && b.Names[roster.ID{1}] != "hut" {
			t.Errorf("%q passes for %+v", text, b)
		}
	})
}
