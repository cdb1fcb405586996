package geo_test

import (
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// announcements replays a capture, and returns what a node would announce.
func announcements(t *testing.T, name string) (sent []geo.Motion) {
	f, err := os.Open("../../../../shared/gps/" + name + ".nmea")
	if err != nil {
		testenv.Missing(t, "no receiver captures: "+err.Error())
	}
	defer f.Close()
	var (
		tracker     geo.Tracker
		now, sentAt clock.Time
		last        time.Time
	)
	for s := gps.NewScanner(f); ; {
		r, err := s.Next()
		if errors.Is(err, io.EOF) {
			t.Logf("%s: %d announcements", name, len(sent))
			return sent
		}
		if err != nil {
			t.Fatal(err)
		}
		step := time.Second
		if !last.IsZero() {
			step = r.Time.Sub(last)
		}
		now, last = now.Add(step), r.Time
		tracker.Observe(now, r.Fix)
		m, ok := tracker.Motion(now)
		if !ok {
			t.Fatalf("%s: no motion from %+v", name, r)
		}
		if len(sent) == 0 || m.Strays(sent[len(sent)-1].After(now.Sub(sentAt))) {
			sent, sentAt = append(sent, m), now
		}
	}
}

func TestReceiversAtRestAnnounceOnce(t *testing.T) {
	for _, name := range []string{
		"beidou-bd", "bu353-glonass", "bu353s4", "gp-320fw-2019-04-06-overflow", "gp-320fw-2019-04-07-coldboot",
		"motorola-t805", "mr-350p", "mt3339", "neo-m8n", "quectel-l76k-dual", "st-teseo-liv4f", "ublox-8",
	} {
		if sent := announcements(t, name); len(sent) != 1 || sent[0].Velocity != (geo.Vec{}) {
			t.Errorf("%s: announced %+v", name, sent)
		}
	}
}

func TestRealMovementIsAnnounced(t *testing.T) {
	for name, legs := range map[string][]geo.Vec{
		"haicom-305N": {{East: -0.5, North: -1}, {North: 1}, {East: 1, North: 0.5}},
		"nl2008u":     {{}, {North: -4.5}, {}},
		"rst39":       {{East: 1.8, North: 4.5}, {East: 4.5, North: 2}},
	} {
		sent := announcements(t, name)
		for _, leg := range legs {
			i := slices.IndexFunc(sent, func(m geo.Motion) bool { return m.Velocity.Sub(leg).Len() <= 0.45*leg.Len() })
			if i < 0 {
				t.Errorf("%s: no velocity near %v in %+v", name, leg, sent)
				break
			}
			sent = sent[i+1:]
		}
	}
}
