package etcd

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/origin/remote"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, url string) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, quiet)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// subjects are written by another AP, except by the checks of Writer.
func subjects(members servertest.Etcd) origintest.New {
	return func(t testing.TB) origintest.Subject {
		url := members.URL(rand.Text())
		db, other := open(t, url), open(t, url)
		return origintest.Subject{
			Origin: db,
			Put: func(key, contentType string, body []byte) error {
				u, err := other.Upload(t.Context(), bytes.NewReader(body))
				if err == nil {
					_, _, err = u.Commit(t.Context(), key, contentType, origin.Terms{})
				}
				return err
			},
			Delete: func(key string) error {
				_, _, err := other.Delete(t.Context(), key, origin.Terms{})
				return err
			},
			// The member that is left has all the data, and no right to vouch for it.
			Break: func() func() {
				members[1:].Kill()
				return members.Start
			},
		}
	}
}

func TestConformance(t *testing.T) { origintest.Run(t, subjects(servertest.StartEtcd(t, 3, nil))) }

func BenchmarkValidations(b *testing.B) {
	origintest.Bench(b, subjects(servertest.StartEtcd(b, 3, nil)))
}

// shared is two APs on one prefix, and an administrator.
type shared struct {
	*testing.T
	db, other *DB
	reports   *servertest.Listener
	members   servertest.Etcd
	admin     *clientv3.Client
}

func (t shared) count(kind string) int64 {
	t.Helper()
	resp, err := t.admin.Get(t.Context(), string(t.db.keys)+kind+"/", clientv3.WithPrefix(), clientv3.WithCountOnly())
	must(t, err)
	return resp.Count
}

func TestCluster(t *testing.T) {
	members := servertest.StartEtcd(t, 3, nil)
	for name, check := range map[string]func(shared){
		"Collection": collection, "Compaction": compaction, "Tampering": tampering,
		"LeaderFreezes": leaderFreezes, "RepeatedWrite": repeatedWrite,
	} {
		t.Run(name, func(t *testing.T) {
			db := open(t, members.URL(name))
			check(shared{t, db, open(t, members.URL(name)), servertest.Listen(t, db), members, members[0].Client})
		})
	}
}

func collection(t shared) {
	large := func() []byte { return servertest.Noise(2*remote.BlockSize + 1) }
	stage := func(body []byte) func() error {
		u, err := t.db.Upload(t.Context(), bytes.NewReader(body))
		must(t, err)
		return func() error {
			_, _, err := u.Commit(t.Context(), "late", "", origin.Terms{})
			return err
		}
	}
	for n := range 2 * collectBatch {
		servertest.Put(t, t.db, "hot", fmt.Append(nil, n))
	}
	current, young := large(), large()
	old := servertest.Put(t, t.db, "k", large())
	graced := servertest.Put(t, t.db, "k", large())
	stalled := stage(large())
	then, err := t.other.collect(t.Context(), 0)
	must(t, err)
	servertest.Put(t, t.db, "k", current)
	alive := stage(young)

	_, err = t.other.collect(t.Context(), then)
	must(t, err)
	if _, err := servertest.Read(t, t.db, old); !errors.Is(err, item.ErrGone) {
		t.Errorf("a body that was replaced long ago: %v", err)
	}
	_, err = servertest.Read(t, t.db, graced)
	must(t, err)
	servertest.WantError(t, stalled(), "collected")
	must(t, alive())

	abandoned, err := t.db.Upload(t.Context(), bytes.NewReader(large()))
	must(t, err)
	must(t, abandoned.Close())
	_, err = t.other.collect(t.Context(), math.MaxInt64)
	must(t, err)
	servertest.WantItem(t, t.db, "k", current)
	servertest.WantItem(t, t.db, "late", young)
	if chunks, rest := t.count("chunk"), t.count("receipt")+t.count("retired")+t.count("upload"); chunks != 1+3+3 || rest != 0 {
		t.Errorf("%d chunks and %d other keys are left", chunks, rest)
	}
}

// compaction runs an AP's feed by hand, so that history can go while it is away.
func compaction(t shared) {
	a, err := parseAddress(t.members.URL("Compaction"))
	must(t, err)
	db := &DB{cluster: newCluster(t.Context(), a), keys: t.db.keys, log: quiet}
	t.Cleanup(db.cluster.close)
	must(t, db.resume(t.Context()))
	reports := servertest.Listen(t, db)
	compactAndReturn := func(want ...string) {
		var revision int64
		for range 3 {
			resp, err := t.admin.Put(t.Context(), "/someone/else's", "")
			must(t, err)
			revision = resp.Header.Revision
		}
		_, err := t.admin.Compact(t.Context(), revision, clientv3.WithCompactPhysical())
		must(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		var following sync.WaitGroup
		defer following.Wait()
		defer cancel()
		following.Go(func() { db.follow(ctx, db.resume(ctx)) })
		reports.Want(want...)
	}
	servertest.Put(t, t.other, "missed", nil)
	compactAndReturn("")
	compactAndReturn()
}

func tampering(t shared) {
	m := servertest.Put(t, t.db, "k", servertest.Noise(100))
	r, err := t.db.find(t.Context(), "k", m.Hash)
	must(t, err)
	_, err = t.admin.Put(t.Context(), t.db.keys.chunk(r.Body, 0), string(servertest.Noise(100)))
	must(t, err)
	if _, err := servertest.Read(t, t.db, m); !errors.Is(err, item.ErrDamaged) {
		t.Errorf("an altered chunk: %v", err)
	}

	_, err = t.admin.Put(t.Context(), t.db.keys.item("by hand"), "text")
	must(t, err)
	_, err = t.db.Stat(t.Context(), "by hand")
	servertest.WantError(t, err, "did not write")
	servertest.Put(t, t.db, "by hand", []byte("mended"))
	servertest.WantItem(t, t.db, "by hand", []byte("mended"))

	t.reports.Take()
	_, err = t.admin.Delete(t.Context(), string(t.db.keys), clientv3.WithPrefix())
	must(t, err)
	if heard := t.reports.Take(); !slices.Contains(heard, "") {
		t.Errorf("the prefix was emptied, and the reports were %q", heard)
	}

	_, err = t.admin.Put(t.Context(), t.db.keys.head(), `{"format":2}`)
	must(t, err)
	_, err = Open(t.Context(), t.members.URL("Tampering"), quiet)
	servertest.WantError(t, err, "has format 2")
}

// leaderFreezes has both APs write while the member that they use falls silent.
func leaderFreezes(t shared) {
	const writes = 30
	leader := t.members.Leader()
	for _, db := range []*DB{t.db, t.other} {
		db.cluster.preferred.Store(int32(slices.Index(t.members, leader)))
	}
	var writing sync.WaitGroup
	var made [2][]item.Meta
	for i, db := range []*DB{t.db, t.other} {
		writing.Go(func() {
			for n := range writes {
				m, err := servertest.Write(t, db, fmt.Sprint(i, "/", n), []byte("x"))
				made[i] = append(made[i], m)
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	t.reports.Await("0/3")
	thaw := leader.Freeze()
	writing.Wait()
	all := slices.SortedFunc(slices.Values(slices.Concat(made[:]...)), func(a, b item.Meta) int { return int(a.Version) - int(b.Version) })
	var keys []string
	for _, m := range all {
		keys = append(keys, m.Key)
	}
	t.reports.Want(keys...)
	thaw()
	if items, size, err := t.db.Usage(t.Context()); items != 2*writes || size != 2*writes || err != nil {
		t.Errorf("%d items of %d bytes, %v", items, size, err)
	}
}

// repeatedWrite delivers a copy of a transaction after the next write.
func repeatedWrite(t shared) {
	servertest.Put(t, t.db, "k", []byte("old"))
	h, resp, err := t.db.read(t.Context(), clientv3.OpGet(t.db.keys.item("k")))
	must(t, err)
	old, err := decodeRecord(first(resp, 1))
	must(t, err)
	removal := t.db.transaction(change{key: "k", removes: true, ops: []clientv3.Op{clientv3.OpDelete(t.db.keys.item("k"))}}, "id", h, old, step{})
	for _, want := range []bool{true, false} {
		resp, err := t.admin.Do(t.Context(), removal)
		must(t, err)
		if resp.Txn().Succeeded != want {
			t.Fatalf("applied: %v", !want)
		}
		servertest.Put(t, t.other, "k", []byte("new"))
	}
	t.reports.Want("k", "k", "k", "k")
}

// A restored cluster uses its revisions again, and a watch that merely resumed
// would pass over them.
func TestRestoredCluster(t *testing.T) {
	members := servertest.StartEtcd(t, 1, nil, "--heartbeat-interval=10", "--election-timeout=100")
	db, other := open(t, members.URL("")), open(t, members.URL(""))
	reports := servertest.Listen(t, db)
	restore := members[0].Backup()
	members.Start()
	for _, writesSince := range []int{0, 1, 3} {
		reports.Take()
		servertest.Put(t, db, "undone", []byte("x"))
		reports.Want("undone")
		restore()
		members.Start()
		for range writesSince {
			servertest.Eventually(t, func(context.Context) bool {
				_, err := servertest.Write(t, other, "since", nil)
				return err == nil
			})
		}
		if heard := reports.Take(); !slices.Contains(heard, "") {
			t.Errorf("with %d writes since the restore, the reports were %q", writesSince, heard)
		}
		servertest.WantItem(t, db, "undone", nil)
	}
}
