package medium

import (
	"fmt"
	"testing"
	"time"
)

func TestImpairmentsGoByDirectionAndLength(t *testing.T) {
	long := LossByLength{Limit: 500, Long: 1}
	for _, cfg := range []Config{{}, Defaults(), {Model: Fading}} {
		for _, how := range []Impairment{{Loss: long}, {Drop: long}} {
			r := newRig(cfg, 1)
			a, b, c := r.at(0), r.at(1), r.at(2)
			send := func(from, to *Station, size int) (attempts int) {
				r.trace = nil
				from.Send(to.Addr(), make([]byte, size), size)
				r.run(time.Second)
				return len(r.trace)
			}
			r.Impair(a, b, how)
			send(a, b, 500)
			if retried := send(a, b, 501) > 1; retried != (how.Loss == long) {
				t.Errorf("%+v: retried is %t", how, retried)
			}
			send(b, a, 502)
			send(a, c, 503)
			r.Impair(a, b, Impairment{})
			send(a, b, 504)
			if got := fmt.Sprint(tags(r.got[a]), tags(r.got[b]), tags(r.got[c])); got != "[502] [500 504] [503]" {
				t.Errorf("%+v on %+v: received %s", how, cfg, got)
			}
		}
	}
}

func TestAttenuationMakesAOneWayLink(t *testing.T) {
	r := newRig(Config{Model: Fading}, 1)
	a, b := r.at(0), r.at(10)
	r.Impair(a, b, Impairment{Attenuation: 80})
	r.stream(a, b, 1)
	r.stream(b, a, 1)
	if len(r.got[a]) != 1 || len(r.got[b]) != 0 || len(r.trace) != minAttempts {
		t.Errorf("a got %d and b got %d; b made %d attempts without an ack", len(r.got[a]), len(r.got[b]), len(r.trace))
	}
	if len(r.Neighbours(a)) != 0 || len(r.Neighbours(b)) != 1 {
		t.Errorf("a has %d neighbours and b has %d", len(r.Neighbours(a)), len(r.Neighbours(b)))
	}
}
