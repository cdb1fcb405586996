package wire

import "time"

// WatchLife is how long a Watch lasts.
const WatchLife = 5 * time.Minute

// Watch asks the parent for News of a key. It must be sent again within WatchLife.
type Watch struct {
	Key  string
	Seen uint32 // the Serial of the last News from that parent, or zero
}

// News says that an item may have changed, and that the next change will be told too. Nobody signs
// it: it only prompts a read.
type News struct {
	Key    string
	Serial uint32 // differs from the last; zero says instead that the sender has no source of news
	Hops   int    // travelled so far

	Snapshot *Snapshot // the latest, if Key is a SnapshotTopic
}

func (m *Watch) fields(c *codec) {
	keyField(c, &m.Key)
	bigEndian(c, &m.Seen, 4)
}

func (m *News) fields(c *codec) {
	snapshot := m.Snapshot != nil
	keyField(c, &m.Key)
	bigEndian(c, &m.Serial, 4)
	c.hopsAndBit(&m.Hops, &snapshot)
	optional(c, snapshot, &m.Snapshot, (*Snapshot).fields)
}
