package engine

import (
	"slices"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// Gateway is an AP with a radio of its own. It takes no Read events: an
// application on the AP itself reads the database.
type Gateway struct {
	apRadio
	authority *Authority
	news      *newsTable
	checking  bool // whether the database is down
}

// NewGateway returns a gateway.
func NewGateway(cfg APConfig) *Gateway {
	g, core := &Gateway{apRadio: apRadio{topology: newTopology()}}, NewCore(cfg.Config)
	g.authority = NewAuthority(core, cfg, gatewayHost{g})
	g.net = newNetwork(core, g.authority.epoch, g)
	g.net.doze.Lead(cfg.Settings.IRInterval)
	g.net.transfers = transfer.New(gatewayHost{g}, bodyLinks{g.net}, &core.clock, true)
	g.news = newNewsTable(g.net, databaseNews{g})
	if ring := g.authority.keyring; ring != nil {
		d := g.net.openDoor()
		d.exchange = fleet.NewExchange(ring, d, &core.clock, core.rand, func(m *wire.Status) { g.authority.Receive(m) })
		gatewayHost{g}.NewRoster(ring)
		g.authority.desk.UseRadio(gatewayRadio{g.net})
	}
	return g
}

// Handle implements Engine.
func (g *Gateway) Handle(now clock.Time, event Event) {
	g.net.clock.Set(now)
	g.net.handle(event)
	g.authority.Handle(event)
	if e, ok := event.(Differs); ok {
		databaseNews{g}.changed(e.Key)
	}
}

// Epoch implements Authoritative.
func (g *Gateway) Epoch() (wire.Epoch, clock.Time) { return g.authority.Epoch() }

// Fleet implements Authoritative.
func (g *Gateway) Fleet() (roster.Fleet, []fleet.Record) { return g.authority.Fleet() }

// Status implements Engine.
func (g *Gateway) Status() status.Status {
	s := g.status()
	s.Role, s.Scheme = "ap", g.authority.settings.Scheme
	return s
}

// Tables implements Engine.
func (g *Gateway) Tables() []Table {
	return slices.Concat(g.net.tables(), g.authority.Tables(), g.topology.tables(), []Table{g.news.table()})
}

func (g *Gateway) deliver(from wire.Addr, m wire.Message) {
	if watch, ok := m.(*wire.Watch); ok {
		g.news.handleWatch(from, watch)
	} else if bag, ok := m.(*wire.Bag); ok && g.authority.desk != nil {
		g.authority.desk.HandleBag(from, bag)
	} else if question := g.receive(from, m); question != nil {
		g.authority.Receive(question)
	}
}

func (g *Gateway) heard(neighbour wire.Addr)  { g.news.heard(neighbour) }
func (g *Gateway) silent(neighbour wire.Addr) { g.news.silent(neighbour) }

// checkDatabase tells a database that is down from one bad key, and watches for
// its return. Meanwhile the beacons send nodes to any other AP.
func (g *Gateway) checkDatabase() {
	g.checking = true
	g.authority.Lookup(schemes.SyncKey, func(_ item.Meta, err error) {
		g.checking = err != nil
		g.net.router.SetOriginDown(g.checking)
		if g.checking {
			g.net.clock.After(databaseCheck, g.checkDatabase)
		}
	})
}

// gatewayHost is a gateway as the Downlink of its authority, and the transfer.Host of its bodies.
type gatewayHost struct{ g *Gateway }

func (h gatewayHost) Answer(m wire.Routed)                  { h.g.answer(m, nil) }
func (h gatewayHost) Broadcast(_ wire.Cell, m wire.Message) { h.g.net.SendOnce(wire.Broadcast, m) }
func (h gatewayHost) NewEpoch(epoch wire.Epoch)             { h.g.net.serve(epoch, h.g.net.link) }
func (h gatewayHost) Changed(key string)                    { databaseNews(h).changed(key) }

func (h gatewayHost) Announce(s *wire.Snapshot) { databaseNews(h).snapshot(s) }

func (h gatewayHost) NewRoster(ring *fleet.Keyring) {
	key, _ := ring.Key()
	h.g.net.setKey(key, "")
	h.g.net.door.exchange.Changed()
}

func (h gatewayHost) Collect(p wire.Part, from wire.Trail, pushed bool, done func([]byte)) func() {
	return h.g.net.collect(p, from.Behind, pushed, done)
}

func (h gatewayHost) LookupFailed() {
	if !h.g.checking {
		h.g.checkDatabase()
	}
}

func (h gatewayHost) Send(to wire.Addr, m wire.Message)    { h.g.net.Send(to, m) }
func (gatewayHost) Uplink() (wire.Addr, bool)              { return wire.Addr{}, false }
func (gatewayHost) Held(b transfer.Body) []transfer.Extent { return b.Whole() }

func (h gatewayHost) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	h.g.authority.Load(b, offset, length, done)
}

// gatewayRadio is the outbox.Radio of its desk.
type gatewayRadio struct{ *network }

func (r gatewayRadio) Broadcast(m wire.Message) { r.SendOnce(wire.Broadcast, m) }
