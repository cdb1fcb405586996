package office

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/origin"
)

const (
	// The records are stored at once for a new device, after recordsGap for a new status, and after restGap if only
	// pulses have come. That spares an SD card. Where another gateway needs to know who is in reach, recordsGap is for those too.
	recordsGap = 20 * time.Second
	restGap    = 10 * time.Minute

	// maxClockLead is how far another gateway's clock, or that of an earlier run, may be ahead of ours.
	maxClockLead = 10 * time.Second
	// maxNote is within what etcd takes in one request.
	maxNote = 1 << 20
)

// logbook is the note of the records. Its times are nanoseconds since 1970.
type logbook struct {
	Records  []fleet.Record       `json:"records"`
	Gateways map[string]time.Time `json:"gateways,omitempty"` // when each that is running last wrote it
}

// saving is how the records were last stored.
type saving struct {
	at, readAt clock.Time
	records    []fleet.Record
	others     bool // another gateway is running
}

// isDue reports whether to store records.
func (s saving) isDue(now clock.Time, records []fleet.Record, shared bool) bool {
	since := now.Sub(s.at)
	sameStatus := func(a, b fleet.Record) bool { return a.Serial == b.Serial }
	sameTime := func(a, b fleet.Record) bool { return a.Heard == b.Heard }
	switch {
	case len(records) != len(s.records), shared && (s.at == 0 || since >= restGap):
		return true
	case s.others || since >= restGap:
		return since >= recordsGap && !slices.EqualFunc(records, s.records, sameTime)
	}
	return since >= recordsGap && !slices.EqualFunc(records, s.records, sameStatus)
}

// recordBooks returns where the records may be. They go to the daemon's own directory if the database will not take them.
func (o *Office) recordBooks() []origin.Notebook {
	if o.Database == nil {
		return []origin.Notebook{folder(o.State)}
	}
	return []origin.Notebook{o.Database, folder(o.State)}
}

// syncRecords takes those of other gateways, and stores ours: each if that is due, or else if it is asked for now.
func (o *Office) syncRecords(ctx context.Context, now bool) error {
	_, records, err := o.gateway.Known(ctx)
	if err != nil {
		return err
	}
	store := now || o.saved.isDue(o.Now(), records, o.Shared)
	if !store && (!o.Shared || o.Now().Sub(o.saved.readAt) < recordsGap) {
		return nil
	}
	return o.exchangeRecords(ctx, records, store, false)
}

// Close stores the last records of an engine that has stopped.
func (o *Office) Close(records []fleet.Record) error {
	return o.inTurn(context.Background(), func(ctx context.Context) error { return o.exchangeRecords(ctx, records, true, true) })
}

// Flush stores all that the engine has, as a backup needs.
func (o *Office) Flush(ctx context.Context) error {
	return o.inTurn(ctx, func(ctx context.Context) error { return errors.Join(o.syncRoster(ctx, nil), o.syncRecords(ctx, true)) })
}

func (o *Office) exchangeRecords(ctx context.Context, records []fleet.Record, store, leaving bool) (err error) {
	o.saved.readAt = o.Now()
	change := func(l *logbook) (bool, error) {
		theirs := o.fromWall(l.Records)
		o.gateway.Tell(engine.FleetRead{Records: theirs})
		maps.DeleteFunc(l.Gateways, func(run string, at time.Time) bool { return run == o.run || time.Since(at) > 2*restGap })
		o.saved.others = len(l.Gateways) > 0
		if o.Shared && !leaving {
			l.Gateways = withEntry(l.Gateways, o.run, time.Now())
		}
		l.Records = o.fitting(o.toWall(fleet.Latest(records, theirs)))
		return store && (len(l.Records) > 0 || o.Shared), nil
	}
	for _, in := range o.recordBooks() {
		err = update(ctx, o, in, "records", change)
		if err == nil || !store {
			break
		}
	}
	if err == nil && store {
		o.saved.at, o.saved.records = o.Now(), records
	}
	return err
}

// fitting leaves out the records that are oldest, of devices that have no name, until the rest can be stored.
func (o *Office) fitting(records []fleet.Record) []fleet.Record {
	names := o.storedNames()
	slices.SortStableFunc(records, func(a, b fleet.Record) int {
		return cmp.Or(min(len(names[b.ID]), 1)-min(len(names[a.ID]), 1), cmp.Compare(b.Heard, a.Heard))
	})
	records = records[:min(len(records), fleet.MaxRecords)]
	for len(records) > 1 && len(encode(o.Key, records)) > maxNote {
		records = records[:len(records)*3/4]
	}
	return records
}

func withEntry[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}

// wallLead returns what the wall clock shows more than the daemon's own.
func (o *Office) wallLead() time.Duration {
	return time.Duration(time.Now().UnixNano() - int64(o.Now()))
}

func shifted(records []fleet.Record, by time.Duration) []fleet.Record {
	records = slices.Clone(records)
	for i := range records {
		r := &records[i]
		r.Heard, r.Located = r.Heard.Add(by), r.Located.Add(by)
	}
	return records
}

func (o *Office) toWall(records []fleet.Record) []fleet.Record { return shifted(records, o.wallLead()) }

// fromWall takes a time that has yet to come for one just out of reach, or that device would be in reach until then.
func (o *Office) fromWall(records []fleet.Record) []fleet.Record {
	records = shifted(records, -o.wallLead())
	for i := range records {
		r, latest := &records[i], o.Now()
		if r.Heard > latest.Add(maxClockLead) {
			latest = o.started.Add(-fleet.LostAfter)
		}
		r.Heard, r.Located = min(r.Heard, latest), min(r.Located, latest)
	}
	return records
}
