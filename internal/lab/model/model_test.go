package model

import (
	"math"
	"strings"
	"testing"
)

// No two are alike, so that a term with the wrong one shows.
var worked = Params{
	QueryAP: 10, QueryGFA: 15, QueryServer: 25, UpdateGFA: 11, UpdateHome: 16, UpdateServer: 26,
	APToGFA: 5, GFAToServer: 20, HomeToServer: 30, GFAToHome: 8, HopCost: 2, Wireless: 7, Packets: 9, GFAs: 4,
	Cache: 0.1, GFACache: 0.05, Hot: 0.2, HotReads: 0.6,
}

func TestEquationsAgainstWorkedValues(t *testing.T) {
	p, r := worked, Rates{Query: 0.3, Update: 0.1}
	cci, ecci := p.CCI(r), p.ECCI(r)
	for _, c := range []struct {
		equation  string
		got, want float64
	}{
		{"2", p.missCost(), 715},           // 50 + 25 + 2·10·32
		{"3", p.validateCost(), 83},        // 20 + 15 + 2·2·12
		{"5", p.cached(p.Cache), 0.2},      // 0.36·0.1/0.2 + 0.16·0.1/0.8
		{"6", r.updated(), 0.25},           // 0.1/0.4
		{"7", cci.Hit, 0.15},               // 0.2·0.75
		{"4", cci.Query, 620.2},            // 0.15·83 + 0.85·715
		{"8", cci.Invalid, 210},            // 26 + 60 + 16 + 64 + 44
		{"1", cci.Total, 207.06},           // 0.3·620.2 + 0.1·210
		{"9", p.cached(p.GFACache), 0.1},   // half of equation 5
		{"10", ecci.Hit, 0.21},             // (0.2 + 0.8·0.1)·0.75
		{"11's term", p.supplyCost(), 275}, // 20 + 15 + 2·10·12
		{"11", ecci.Query, 593.8},          // 0.15·83 + 0.06·275 + 0.79·715
		{"1 for ECCI", ecci.Total, 199.14}, // 0.3·593.8 + 0.1·210
	} {
		if !(math.Abs(c.got-c.want) < 1e-9) {
			t.Errorf("equation %s gives %v, want %v", c.equation, c.got, c.want)
		}
	}
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	if err := worked.Check(); err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func(*Params){
		"packets is -1":                     func(p *Params) { p.Packets = -1 },
		"wireless is NaN":                   func(p *Params) { p.Wireless = math.NaN() },
		"hop-cost is +Inf":                  func(p *Params) { p.HopCost = math.Inf(1) },
		"hot is 1":                          func(p *Params) { p.Hot = 1 },
		"hot-reads is 80":                   func(p *Params) { p.HotReads = 80 },
		"gfa-cache is 0.3; want 0 to 0.2":   func(p *Params) { p.GFACache = 0.3 },
		"cache is 0.5; want 0 to 0.25\ngfa": func(p *Params) { p.Hot, p.Cache, p.GFACache = 0.75, 0.5, 0.5 },
	} {
		p := worked
		spoil(&p)
		if err := p.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
