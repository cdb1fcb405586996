package etcd

import (
	"crypto/rand"
	"reflect"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/origin/origintest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// releasedPrefix makes one that has a head and no lineage, as an AP that only read it would have left it.
func releasedPrefix(t testing.TB, admin *clientv3.Client, prefix string) {
	_, err := admin.Put(t.Context(), layout("/"+prefix+"/").head(), encode(head{Format: format, Write: rand.Text()}))
	must(t, err)
}

func TestHistory(t *testing.T) {
	members := servertest.StartEtcd(t, 1, nil)
	for _, kind := range []string{"New", "Released"} {
		t.Run(kind, func(t *testing.T) {
			pair := func(t testing.TB) [2]origintest.Keeper {
				prefix := rand.Text()
				if kind == "Released" {
					releasedPrefix(t, members[0].Client, prefix)
				}
				return [2]origintest.Keeper{open(t, members.URL(prefix)), open(t, members.URL(prefix))}
			}
			origintest.RunHistory(t, pair)
			origintest.CheckNotes(t, pair(t))
		})
	}
}

func TestAReadOnlyUserHasTheNameThatIsStoredLater(t *testing.T) {
	members := servertest.StartEtcd(t, 1, nil, "--bcrypt-cost", "4")
	ctx, admin := t.Context(), members[0].Client
	ok := func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "reader"} {
		ok(admin.UserAdd(ctx, name, servertest.Password))
		ok(admin.RoleAdd(ctx, name))
		ok(admin.UserGrantRole(ctx, name, name))
	}
	ok(admin.RoleGrantPermission(ctx, "reader", "/", "0", clientv3.PermissionType(clientv3.PermRead)))
	firstUses := map[string]func(*DB){
		"asks":   func(db *DB) { origintest.Lineage(t, db) },
		"writes": func(db *DB) { servertest.Put(t, db, "k", nil) },
	}
	for prefix := range firstUses {
		releasedPrefix(t, admin, prefix)
	}
	ok(admin.AuthEnable(ctx))

	for prefix, use := range firstUses {
		as := func(user string) *DB {
			return open(t, strings.Replace(members.URL(prefix), "://", "://"+user+":"+servertest.Password+"@", 1))
		}
		reader, owner := as("reader"), as("root")
		served := origintest.Lineage(t, reader)
		_, err := reader.UpdateLineage(ctx, origintest.TakeOver)
		servertest.WantError(t, err, "grant-permission ROLE readwrite /"+prefix+"/lineage")

		use(owner)
		_, before, err := owner.read(ctx, clientv3.OpGet(owner.keys.lineage()))
		must(t, err)
		for _, db := range []*DB{reader, owner} {
			if got := origintest.Lineage(t, db); first(before, 1) == nil || !reflect.DeepEqual(got, served) {
				t.Errorf("once the owner %s, %+v is %+v, and stored as %v", prefix, served, got, first(before, 1))
			}
		}
		_, after, err := owner.read(ctx)
		must(t, err)
		if after.Header.Revision != before.Header.Revision {
			t.Error("reading the lineage wrote to the cluster")
		}
	}
}
