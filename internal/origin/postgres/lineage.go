package postgres

import (
	"context"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin/remote"
)

// Lineages are rows of meshcache.changes, in batches that count down from -1. No commit has such a
// batch, so they are neither reported nor pruned. A table of their own would need the schema's
// owner and new grants, and would stop the subscribers of a publication FOR ALL TABLES, which lack it.
const (
	selectLineage = `SELECT pg_is_in_recovery(), coalesce(batch, 0), coalesce(key, '') FROM (SELECT) one
		LEFT JOIN (SELECT batch, key FROM meshcache.changes WHERE batch < 0 AND batch > -4294967296 ORDER BY batch LIMIT 1) latest ON true`
	insertLineage = `INSERT INTO meshcache.changes SELECT $1::bigint, $2::text
		WHERE NOT EXISTS (SELECT FROM meshcache.changes WHERE batch <= $1::bigint AND batch > -4294967296)`
)

// UpdateLineage implements origin.Keeper.
func (db *DB) UpdateLineage(
	ctx context.Context, change func(history.Lineage) history.Lineage,
) (history.Lineage, error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	l, err := remote.UpdateLineage(ctx, db.loadLineage, change)
	return l, explain(err)
}

func (db *DB) loadLineage(ctx context.Context) (kept remote.Kept, err error) {
	var standby bool
	var batch int64
	if err := db.read(ctx, selecting(selectLineage), into(&standby, &batch, &kept.Text)); err != nil {
		return kept, err
	}
	if standby {
		return kept, errStandby
	}
	kept.Replace = func(ctx context.Context, text string) (bool, error) {
		return db.storeOwnRow(ctx, "the lineage", "INSERT", insertLineage, batch-1, text)
	}
	kept.Stored = batch != 0
	if !kept.Stored {
		kept.Text, err = db.impliedLineage(ctx)
	}
	return kept, err
}

// impliedLineage names a schema that has no lineage by what every role sees alike, on a promoted standby too.
func (db *DB) impliedLineage(ctx context.Context) (string, error) {
	var name, cluster string
	var clusterIsPublic bool
	err := db.read(ctx, selecting(`
		SELECT concat_ws(' ', oid, 'meshcache.format'::regclass::oid),
			has_function_privilege('public', 'pg_control_system()', 'EXECUTE')
		FROM pg_database WHERE datname = current_database()`), into(&name, &clusterIsPublic))
	if err == nil && clusterIsPublic {
		err = db.read(ctx, selecting(`SELECT system_identifier::text FROM pg_control_system()`), into(&cluster))
	}
	return remote.ImpliedLineage("postgres " + cluster + " " + name), err
}
