package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestThePagesShowWhoHasTheOrdersAndWhatWaits(t *testing.T) {
	t.Parallel()
	b, page := newTeamBed(t, writable...), newBrowser(t)
	placed := named("<b>hut")
	placed.GPS = testbed.Fixed
	camp := b.mesh.Start(named("camp"))
	b.enrol(camp, b.mesh.Start(placed))
	b.ap.Put("orders/today", v1)
	b.run(b.ap, 0, "", "fleet", "pin", "orders/")
	b.mesh.Start(named("new"))

	page.open(b.ap.URL())
	page.await("#fleet-tile", "3 of 32 with current data1 pending")
	page.await("#fleet", "<b>hutin reach200 m Ecurrent")
	page.await("#fleet-note", "leaves out 2 devices")
	page.want("1", `document.querySelectorAll('#fleet-map .node').length`)
	page.look("fleet")

	b.ap.Put("maps/north", v1)
	b.ap.Put("maps/south", v1)
	wantBody(t, camp.Get("maps/north"), v1)
	camp.Place(hop(20))
	cutOff(t, camp)
	b.ap.Put("orders/today", v2)
	page.await("#fleet tr", "oldorders/")
	page.await("#fleet-tile", "1 with current data")

	page.open(camp.URL())
	page.await("#outbox-tile", "nothing")
	page.await("#pins", "set by the fleet")
	page.want("0", `document.querySelectorAll('[data-unpin]').length`)
	// All that it knows of is here, but that does not make the pin whole.
	page.eval(`fetch('pins?prefix=maps/', {method: 'PUT', referrerPolicy: 'same-origin'})`)
	page.await("#pins", "no gateway is in reach")
	page.want("false", `/\bAP\b/.test(document.body.innerText)`)
	putOn(t, camp, http.StatusAccepted, "reports/camp/<i>photo.jpg", noise(1, 5000))
	putOn(t, camp, http.StatusAccepted, "reports/camp/plan", v1, "If-Match: *")
	page.await("#outbox-tile", "2 writes")
	page.await("#outbox", "<i>photo.jpgwaits for the gateway or a courier")
	page.look("outbox")
	camp.Place(hop(1))
	page.await("#outbox-tile", "nothing1 not taken")
	page.await("#outbox", "conflict")
	page.want("1", `document.querySelectorAll('#outbox tbody tr').length`)

	b.run(b.ap, 0, "Revoked", "fleet", "revoke", "camp")
	page.await("#problems", "this device has been revoked")
}

// hundredDevices has every state and contact. Each seventh has no position.
func hundredDevices(base status.Position) (fleet status.Fleet) {
	for i := range 100 {
		d := status.FleetDevice{
			Name: fmt.Sprint("party-", i), State: roster.Member, Reachable: true, Contact: status.InReach, HeardAgo: new(3.0),
			HasKey: true, HasSetup: true, DiskFree: 1 << 33, Battery: new(10 + 2*(i%45)),
			Pins: []status.DevicePin{{FleetPin: status.FleetPin{Prefix: "orders/"}, Current: i%4 != 0}},
		}
		switch i % 10 {
		case 3:
			d.Reachable, d.Contact, d.HeardAgo = false, status.Lost, new(900.0)
		case 4:
			d.Reachable, d.Contact, d.HeardAgo, d.Courier, d.Outbox = false, status.Carried, new(8000.0), "party-1", 2
		case 5:
			d.Reachable, d.Contact, d.State = false, status.Lost, roster.Revoked
		}
		if i%7 != 0 {
			d.Position = &status.Position{Lat: base.Lat + float64(i*37%100)/5000, Lon: base.Lon + float64(i*61%100-50)/3000, Age: *d.HeardAgo}
		}
		fleet.Devices = append(fleet.Devices, d)
	}
	return fleet
}

// amongAHundred serves the page of a daemon as if it were at a place with that many around it.
func amongAHundred(t *testing.T, n bedtest.Node, at status.Motion) string {
	s := n.Status()
	s.GPS.Motion = &at
	for i := range 100 {
		near := status.Neighbour{
			Address: fmt.Sprintf("02:00:00:00:01:%02x", i), Name: fmt.Sprint("party-", i), Hops: new(1), Cost: new(0.002), Rate: new(6e6), Basis: "predicted",
			Motion: &status.Motion{Lat: at.Lat + float64(i*37%100-50)/30000, Lon: at.Lon + float64(i*61%100-50)/20000},
		}
		s.Neighbours = append(s.Neighbours, near)
		if s.Role == "ap" {
			s.Tree = append(s.Tree, status.Member{Address: near.Address, Name: near.Name, Via: s.Address, Hops: 1})
		}
	}
	daemon, err := url.Parse(n.URL())
	must(t, err)
	routes := http.NewServeMux()
	routes.Handle("/", httputil.NewSingleHostReverseProxy(daemon))
	routes.HandleFunc("/status", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(s) }) // the page may have gone
	routes.HandleFunc("/fleet", func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(hundredDevices(status.Position{Lat: at.Lat, Lon: at.Lon}))
	})
	front := httptest.NewServer(routes)
	t.Cleanup(front.Close)
	return front.URL
}

func TestThePagesStayLegibleWithAHundredDevices(t *testing.T) {
	t.Parallel()
	b, page := newTeamBed(t), newBrowser(t)
	at := *b.ap.Await(func(s status.Status) bool { return s.GPS.Motion != nil }).GPS.Motion
	page.open(amongAHundred(t, b.ap, at))
	page.await("#fleet-tile", "70 of 90")
	page.await("#fleet-tile", "10 revoked")
	page.await("#fleet", "2 h agothrough party-1")
	page.await("#fleet", "battery 10%")
	page.await("#fleet-map .guessed", "party-3, 15 min ago")
	page.want("85", `document.querySelectorAll('#fleet-map .node').length`)
	page.look("hundred")

	page.open(amongAHundred(t, b.mesh.Start(named("camp")), at))
	page.await("#neighbours", "party-99")
	page.look("hundred-node")
}
