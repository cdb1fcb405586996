package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

var writable = []string{"--writable=reports/{name}/", "--writable=shared/"}

// patient keeps a slow machine from turning an answer into a 202.
const patient = "Prefer: wait=120"

func send(t *testing.T, n bedtest.Node, code int, method, path string, body []byte, headers ...string) testbed.Answer {
	t.Helper()
	a, err := n.Do(bedtest.Context(t), method, path, body, headers...)
	must(t, err)
	wantCode(t, a, code)
	return a
}

func putOn(t *testing.T, n bedtest.Node, code int, key string, body []byte, headers ...string) testbed.Answer {
	t.Helper()
	if code != http.StatusAccepted {
		headers = append(headers, patient)
	}
	return send(t, n, code, http.MethodPut, testbed.ItemPath(key), body, headers...)
}

func ifMatch(body []byte) string { return fmt.Sprintf("If-Match: %q", item.Sum(body)) }

func awaitWrite(t *testing.T, n bedtest.Node, queued testbed.Answer, state status.WriteState) {
	t.Helper()
	bedtest.Eventually(t, "a write to be "+string(state), func() bool {
		var w status.Write
		must(t, json.Unmarshal(send(t, n, http.StatusOK, http.MethodGet, queued.Header.Get("Location"), nil).Body, &w))
		return w.State == state
	})
}

func TestANodeInCoverageAnswersWritesAsTheGatewayWould(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t, "--lease=200ms")
	b.ap.Stop()
	b.ap.Start(writable...)
	n, pending := b.team("ridge")[0], b.mesh.Start(named("new"))
	awaitShown(t, b.ap, isListed, pending)
	const key = "reports/ridge/a?b"

	created := putOn(t, n, http.StatusCreated, key, v1, "If-None-Match: *", "Content-Type: text/x-report")
	stored := b.ap.Get(key)
	wantBody(t, stored, v1)
	for name, want := range map[string]string{
		"ETag": created.Header.Get("ETag"), "Meshcache-Version": created.Header.Get("Meshcache-Version"), "Content-Type": "text/x-report", "Meshcache-Writer": "ridge",
	} {
		if got := stored.Header.Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	wantCurrent(t, n, key, v1)
	putOn(t, n, http.StatusOK, key, v2, ifMatch(v1))
	wantBody(t, n.Get(key), v2)
	kept := putOn(t, n, http.StatusPreconditionFailed, key, v1, ifMatch(v1)).Header.Get("Location")
	wantBody(t, send(t, n, http.StatusOK, http.MethodGet, kept+"/body", nil), v1)
	send(t, n, http.StatusNoContent, http.MethodDelete, kept, nil)
	send(t, n, http.StatusNotFound, http.MethodGet, kept, nil)
	b.ap.Put(key, v1)
	if writer := b.ap.Get(key).Header.Get("Meshcache-Writer"); writer != "" {
		t.Errorf("the operator's write is put down to %q", writer)
	}
	send(t, n, http.StatusNoContent, http.MethodDelete, testbed.ItemPath(key), nil, patient)
	send(t, n, http.StatusNotFound, http.MethodDelete, testbed.ItemPath(key), nil, patient)

	putOn(t, n, http.StatusBadRequest, key, v1, "If-Match: unquoted")
	putOn(t, n, http.StatusForbidden, "reports/ridge2/a", v1)
	putOn(t, n, http.StatusForbidden, "reports/ridge-"+n.Status().Device.ID.String()[:4]+"/a", v1)
	putOn(t, n, http.StatusForbidden, key, v1, "Origin: http://evil.test")
	putOn(t, n, http.StatusForbidden, key, v1, "X-Forwarded-For: 10.0.0.1")
	putOn(t, pending, http.StatusForbidden, "shared/a", v1)

	b.ap.Stop()
	b.ap.Start()
	bedtest.Eventually(t, "the node to learn that nothing is writable", func() bool {
		a, err := n.Do(t.Context(), http.MethodPut, "/items/elsewhere", v1)
		return err == nil && a.Code == http.StatusMethodNotAllowed
	})
}

func TestQueuedWritesOutlastTheCacheAndACrash(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t, writable...)
	nodes, photo, dir := b.team("camp", "courier"), noise(1, 700_000), t.TempDir()
	camp, courier := nodes[0], nodes[1]
	b.ap.Put("shared/old", v1)
	camp.Stop()
	camp.Place(hop(20))
	camp.Start("--outbox-size=1MiB")
	queued := putOn(t, camp, http.StatusAccepted, "reports/camp/photo", photo)
	putOn(t, camp, http.StatusInsufficientStorage, "reports/camp/more", photo)
	send(t, camp, http.StatusConflict, http.MethodDelete, queued.Header.Get("Location"), nil)
	must(t, os.WriteFile(filepath.Join(dir, "a.txt"), v2, 0o600))
	b.run(camp, 0, "queued 1 file", "put", "shared", dir)
	b.run(camp, 0, "queued shared/old", "rm", "shared/old")
	camp.Kill()
	must(t, os.Remove(filepath.Join(camp.StateDir(), "cache.db")))
	camp.Start()
	b.run(camp, 0, "no AP is in reach", "outbox")
	wantBody(t, send(t, camp, http.StatusOK, http.MethodGet, queued.Header.Get("Location")+"/body", nil), photo)

	var out bytes.Buffer
	waiting := b.command(camp, "put", "--wait", "--if-absent", "shared/a.txt", filepath.Join(dir, "a.txt"))
	waiting.Stdout, waiting.Stderr = &out, &out
	must(t, waiting.Start())
	courier.Stop()
	courier.Place(hop(21))
	courier.Start()
	awaitWrite(t, camp, queued, status.WriteCarried)
	courier.Await(func(s status.Status) bool { return s.Outbox.Carrying == 4 })
	bedtest.Eventually(t, "all to be carried", func() bool { return !strings.Contains(b.run(camp, 0, "", "outbox"), "queued") })
	courier.Kill()
	courier.Place(hop(1))
	courier.Start()
	courier.Await(func(s status.Status) bool { return s.Outbox.Carrying == 0 })
	wantBody(t, b.ap.Get("reports/camp/photo"), photo)
	wantCode(t, b.ap.Get("shared/old"), http.StatusNotFound)
	courier.Stop()
	courier.Place(hop(21))
	courier.Start()
	awaitWrite(t, camp, queued, status.WriteCommitted)
	if err := waiting.Wait(); waiting.ProcessState.ExitCode() != 1 || !strings.Contains(out.String(), "conflict: ") {
		t.Errorf("put --wait gave %v, and printed %q", err, &out)
	}
	camp.Await(func(s status.Status) bool { return *s.Outbox == status.OutboxCounts{Failed: 1} })
}

// Each gateway has the same writes brought to it by a courier of its own, and writers race on one item through both.
func TestGatewaysOnOneDatabaseCommitEachWriteOnce(t *testing.T) {
	for name, open := range map[string]func(testing.TB) database{
		"PostgreSQL": func(t testing.TB) database { db, _ := onPostgres(t); return db },
		"etcd":       func(t testing.TB) database { db, _ := onEtcd(t); return db },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, m := open(t), bedtest.New(t, ideal)
			db.flags = writable
			b := pinBed{t: t, mesh: m, ap: db.startAP(t, m, "west", hop(0))}
			east, nodes := db.startAP(t, m, "east", hop(10)), b.team("camp", "first", "second")
			place := func(n bedtest.Node, hops int) {
				n.Stop()
				n.Place(hop(hops))
				n.Start()
			}
			for _, n := range nodes {
				place(n, 20)
			}
			const count = 5
			var last testbed.Answer
			for i := range count {
				last = putOn(t, nodes[0], http.StatusAccepted, "shared/k", noise(byte(i), 300_000))
			}
			for _, courier := range nodes[1:] {
				bedtest.Eventually(t, "a courier to have them all", func() bool {
					held, _ := filepath.Glob(filepath.Join(courier.StateDir(), "outbox", fmt.Sprint("*-", count, ".body")))
					return slices.ContainsFunc(held, func(path string) bool { info, err := os.Stat(path); return err == nil && info.Size() == 300_000 })
				})
			}
			place(nodes[1], 1)
			place(nodes[2], 11)
			for _, courier := range nodes[1:] {
				courier.Await(func(s status.Status) bool { return s.Outbox.Carrying == 0 })
			}
			wantBody(t, east.Get("shared/k"), noise(count-1, 300_000))
			if made := strings.Count(b.ap.Log()+east.Log(), "a member has written"); made != count {
				t.Errorf("%d writes were made", made)
			}
			place(nodes[0], 1)
			awaitWrite(t, nodes[0], last, status.WriteCommitted)

			b.ap.Put("shared/plan", v1)
			var wins atomic.Int32
			var racing sync.WaitGroup
			for i, n := range []bedtest.Node{b.ap, east, nodes[1], nodes[2], b.ap, east} {
				racing.Go(func() {
					a, err := n.Do(t.Context(), http.MethodPut, "/items/shared/plan", noise(byte(i), 100), ifMatch(v1), patient, m.Authorization())
					if a.Code == http.StatusOK {
						wins.Add(1)
					} else if a.Code != http.StatusPreconditionFailed {
						t.Errorf("%s gave %v, %v", n.Name(), a, err)
					}
				})
			}
			racing.Wait()
			if wins.Load() != 1 {
				t.Errorf("%d conditional writes were made", wins.Load())
			}
		})
	}
}

func TestAGatewayOnAFolderWritesToAnEmbeddedMount(t *testing.T) {
	t.Parallel()
	b := newTeamBed(t, "--origin=dir:"+folderOf(t, map[string][]byte{"orders": v1}), "--mount=reports/=embedded", writable[0])
	n, backup := b.team("ridge")[0], filepath.Join(t.TempDir(), "backup")
	putOn(t, n, http.StatusCreated, "reports/ridge/kept", v1)
	b.run(b.ap, 1, `["reports/"]`, "backup", backup)
	b.run(b.ap, 0, "1 items", "backup", "--mount=reports/", backup)
	putOn(t, n, http.StatusCreated, "reports/ridge/lost", v1)
	b.ap.Stop()
	b.run(b.ap, 0, "later writes are lost", "restore", "--state", b.ap.StateDir(), "--mount=reports/", backup)
	b.ap.Start()
	putOn(t, n, http.StatusCreated, "reports/ridge/later", v2)
	wantCurrent(t, n, "reports/ridge/kept", v1)
	wantCurrent(t, n, "orders", v1)
	wantCode(t, b.ap.Get("reports/ridge/lost"), http.StatusNotFound)
}

const uploadPage = `<input type="file"><p id="state"></p><script>
async function upload(file) {
	const queued = await fetch('/items/reports/camp/' + file.name, {method: 'PUT', body: file})
	for (let write = await queued.json(); ; write = await (await fetch(queued.headers.get('Location'), {headers: {Prefer: 'wait=1'}})).json()) {
		state.textContent = write.state
		if (write.state == 'committed') break
	}
}
document.querySelector('input').onchange = e => upload(e.target.files[0])
</script>`

func TestASitesPageUploadsOutOfCoverageAndSeesTheReceipt(t *testing.T) {
	t.Parallel()
	b, page := newTeamBed(t, writable...), newBrowser(t)
	spec := named("camp")
	spec.Flags = append(spec.Flags, "--site=app", "--site-listen=127.0.0.1:7430", "--site-writes", "--offline=serve")
	camp := b.mesh.Start(spec)
	b.enrol(camp)
	b.ap.Put("app/index.html", []byte(uploadPage), "Content-Type: text/html")
	b.run(camp, 0, "complete", "pin", "app/")
	camp.Place(hop(20))
	cutOff(t, camp)
	site, err := camp.Expose("127.0.0.1:7430")
	must(t, err)

	page.open(strings.Replace(site, "127.0.0.1", rebound, 1))
	page.want("blocked", `fetch('%s/items/shared/k', {method: 'PUT', body: 'x'}).then(r => r.status, () => 'blocked')`, site)
	page.want("403", `fetch('/items/shared/k', {method: 'PUT', body: 'x'}).then(r => r.status)`)
	page.open(site)
	page.want("blocked", `fetch('%s/items/shared/k', {method: 'PUT', body: 'x'}).then(r => r.status, () => 'blocked')`, camp.URL())
	page.eval(`(chosen => {
		chosen.items.add(new File([new Uint8Array(300000).map((_, i) => i %% 251)], 'photo.jpg', {type: 'image/jpeg'}))
		Object.assign(document.querySelector('input'), {files: chosen.files}).dispatchEvent(new Event('change'))
	})(new DataTransfer())`)
	page.await("#state", "queued")
	camp.Place(hop(1))
	page.await("#state", "committed")
	page.want("1", `fetch('/outbox').then(r => r.json()).then(o => o.writes.length)`)
	if got := b.ap.Get("reports/camp/photo.jpg"); len(got.Body) != 300_000 || got.Body[252] != 1 || got.Header.Get("Content-Type") != "image/jpeg" {
		t.Errorf("the gateway has %v", got)
	}
}
