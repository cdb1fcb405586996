package formats

import (
	"net/http"
	"slices"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// samplesAt returns the samples with the versions that a database server gave them.
func samplesAt(versions ...uint64) []item {
	items := slices.Clone(samples)
	for i := range items {
		items[i].version = versions[i]
	}
	return items
}

// startOn waits, since a gateway serves HTTP before it has reached its database.
func (h host) startOn(url string) {
	h.t.Helper()
	h.Start("--origin=" + url)
	bedtest.Eventually(h.t, "the database", func() bool { return h.Get("any").Code != http.StatusGatewayTimeout })
}

func TestPostgreSQLLayoutOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway, server := newMesh(t, r).gateway("gateway"), servertest.StartPostgres(t)
		database := server.NewDatabase(t)
		server.Exec(t, database, string(r.read(t, "postgres.sql.bz2")))
		gateway.startOn(server.URL(database))
		later := gateway.wantDatabase(samplesAt(5, 6, 7, 8, 9, 10, 11))

		// Other programs write the table too, and rely on its triggers.
		server.Exec(t, database, `INSERT INTO meshcache.items (key, body) VALUES ('sql', 'by SQL')`)
		gateway.want(item{"sql", later.version + 1, binary, []byte("by SQL")}, noCache)
	})
}

// etcdChange is one key's part in a transaction.
type etcdChange struct {
	Key     string
	Value   []byte
	Deleted bool
}

func (c etcdChange) op() clientv3.Op {
	if c.Deleted {
		return clientv3.OpDelete(c.Key)
	}
	return clientv3.OpPut(c.Key, string(c.Value))
}

func TestEtcdLayoutOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway, cluster := newMesh(t, r).gateway("gateway"), servertest.StartEtcd(t, 1, nil)
		// Versions are etcd's revisions, so the fixture is the whole history.
		for _, transaction := range decode[[][]etcdChange](t, r.read(t, "etcd.json.bz2")) {
			var ops []clientv3.Op
			for _, change := range transaction {
				ops = append(ops, change.op())
			}
			_, err := cluster[0].Client.Txn(bedtest.Context(t)).Then(ops...).Commit()
			must(t, err)
		}
		forward, err := gateway.Forward(cluster[0].Address)
		must(t, err)
		defer forward.Close()
		gateway.startOn(cluster.URL("field"))
		// Storing the lineage takes a revision of the cluster, as any write to it does. So does the note that a gateway runs.
		const named = 15
		bedtest.Eventually(t, "the gateway has stored its note", func() bool {
			notes, err := cluster[0].Client.Get(bedtest.Context(t), "/field/note/", clientv3.WithPrefix())
			return err == nil && notes.Count > 0
		})
		gateway.wantDatabaseAt(named+1, samplesAt(6, 7, 8, 9, 10, 11, 14))
		lineage, err := cluster[0].Client.Get(bedtest.Context(t), "/field/lineage")
		if err != nil || len(lineage.Kvs) != 1 || lineage.Kvs[0].ModRevision != named {
			t.Errorf("revision %d is not the lineage's: %v, %v", named, lineage, err)
		}
	})
}
