package daemon

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// inboxRoom bounds the members' writes that have come, whole or in part, and are not yet committed.
	inboxRoom = 1 << 30
	// settleTime allows for the longest lease, and for storing the largest body.
	settleTime = 5 * time.Minute

	receiptStart = "meshcache-receipt-v1 "
)

var errNameless = errors.New("the gateway has yet to hear the writer's name")

func receiptNote(log wire.LogID) string { return fmt.Sprintf("receipt-%x", log) }
func writerNote(key string) string      { return fmt.Sprintf("writer-%.32s", item.Sum([]byte(key))) }

// settlement is the work on one write of a member's.
type settlement struct {
	outbox.Commit
	g      *gateway
	device roster.ID
	name   string
	db     origin.Writer // nil if the key's origin takes no writes
	stored string        // the note of the log's receipt, as it was last read
	upload origin.Upload
}

func (g *gateway) settle(e engine.Commit) engine.Event {
	ctx, cancel := context.WithTimeout(context.Background(), settleTime)
	defer cancel()
	s := &settlement{Commit: e.Commit, g: g, device: e.Write.Device.ID()}
	if db, ok := origin.WriterFor(g.origin, e.Write.Key); ok {
		s.db = db
	}
	r := outbox.Result{Err: origin.ErrOvertaken}
	for errors.Is(r.Err, origin.ErrOvertaken) {
		r.Receipt, r.Err = s.attempt(ctx)
	}
	if s.upload != nil {
		s.upload.Close()
	}
	if r.Err != nil && !errors.Is(r.Err, outbox.ErrNeedsBody) {
		g.log.Debug("a member's write must wait", "key", e.Write.Key, "writer", s.name, "why", redact.Error(r.Err))
	}
	r.Wall, r.Err = history.WallAt(time.Now()), redact.Error(r.Err)
	return engine.Committed{ID: e.ID, Result: r}
}

// attempt fails with origin.ErrOvertaken if what it went by has changed meanwhile.
func (s *settlement) attempt(ctx context.Context) (wire.WriteReceipt, error) {
	facts, err := s.look(ctx)
	if err != nil {
		return wire.WriteReceipt{}, err
	}
	r, step, err := s.Judge(facts)
	switch {
	case err != nil || step == outbox.Repeat:
		return r, err
	case r.OutcomeOf(r.Number) == wire.NotWritable && s.name == "":
		return r, errNameless
	case step == outbox.Record:
		return r, s.record(ctx, r)
	}
	switch err := s.apply(ctx, &r, facts.Item); {
	case errors.Is(err, item.ErrTooLarge):
		r = s.Receipt(facts, wire.TooLarge)
	case errors.Is(err, item.ErrUnstorable):
		r = s.Receipt(facts, wire.Unstorable)
	default:
		return r, err
	}
	return r, s.record(ctx, r)
}

func (s *settlement) look(ctx context.Context) (f outbox.Facts, err error) {
	ctx, cancel := context.WithTimeout(ctx, originTimeout)
	defer cancel()
	w := &s.Write
	if err := s.g.book.Check(ctx, w.Key); err != nil {
		return f, err
	}
	s.g.office.Ready(ctx)
	f.Writer, s.name, err = s.g.office.Who(ctx, s.device)
	if err != nil || s.db == nil {
		return f, err
	}
	f.Writable = s.g.office.Writable.Allows(s.device, s.name, w.Key)
	if w.Follows != nil {
		f.Followed, _, err = s.receiptOf(ctx, w.Follows.Log)
	}
	if err == nil {
		f.Stored, s.stored, err = s.receiptOf(ctx, w.ID().Log)
	}
	if err == nil && f.Writable && (w.Delete || w.If.Given()) {
		f.Item, err = s.g.origin.Stat(ctx, w.Key)
	}
	return f, err
}

func (s *settlement) receiptOf(ctx context.Context, log wire.LogID) (_ *wire.WriteReceipt, text string, _ error) {
	text, err := origin.ReadNote(ctx, s.db, receiptNote(log))
	if err != nil || text == "" {
		return nil, "", err
	}
	encoded, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(text, receiptStart)) // what is cut short does not parse
	r, err := wire.ParseWriteReceipt(encoded)
	if err != nil || r.Log != log {
		return nil, "", fmt.Errorf("the database's note %s is damaged, or of a later release", receiptNote(log))
	}
	return &r, text, nil
}

func (s *settlement) noteOf(r wire.WriteReceipt) origin.NoteChange {
	return origin.NoteChange{Name: receiptNote(r.Log), Text: receiptStart + base64.StdEncoding.EncodeToString(r.Append(nil)), Was: &s.stored}
}

// record stores a receipt that changes no item, if there is anywhere to.
func (s *settlement) record(ctx context.Context, r wire.WriteReceipt) (err error) {
	if note := s.noteOf(r); s.db != nil {
		err = s.db.UpdateNote(ctx, note.Name, func(old string) (string, error) {
			if !note.Allow(old) {
				return "", origin.ErrOvertaken
			}
			return note.Text, nil
		})
	}
	if outcome := r.OutcomeOf(r.Number); err == nil && outcome != wire.Committed {
		s.g.log.Info("a member's write was not committed", "key", s.Write.Key, "writer", s.name, "id", s.device, "why", outcome)
	}
	return err
}

func (s *settlement) apply(ctx context.Context, r *wire.WriteReceipt, was item.Meta) error {
	w, author := &s.Write, origin.NoteChange{Name: writerNote(s.Write.Key)}
	if !w.Delete {
		if err := s.receive(ctx); err != nil {
			return err
		}
		author.Text = fmt.Sprint(s.device, " ", s.upload.Sum())
	}
	terms := origin.Terms{Notes: []origin.NoteChange{s.noteOf(*r), author}}
	if w.Delete || w.If.Given() {
		terms.Was = &was
	}
	m, existed, err := s.g.change(ctx, s.db, item.Write{Key: w.Key, Type: w.Type}, s.upload, func(ctx context.Context) (origin.Terms, error) {
		state, _, err := s.g.office.Who(ctx, s.device) // a lease may have kept it waiting
		if err == nil && state != roster.Member {
			err = origin.ErrOvertaken
		}
		return terms, err
	})
	if err == nil {
		r.Version, r.Absent = m.Version, !existed
		s.g.log.Info("a member has written", "key", w.Key, "version", m.Version, "deleted", w.Delete, "writer", s.name, "id", s.device)
	}
	return err
}

func (s *settlement) receive(ctx context.Context) error {
	if s.upload != nil {
		return nil
	}
	body, err := s.g.files.Open(s.File, s.Chunks)
	if err != nil {
		return err
	}
	defer body.Close()
	s.upload, err = s.db.Upload(ctx, body)
	return err
}

// WriterOf implements api.Admin.
func (g *gateway) WriterOf(ctx context.Context, m item.Meta) (id roster.ID, name string, known bool) {
	db, ok := origin.WriterFor(g.origin, m.Key)
	if !ok || len(g.office.Writable) == 0 {
		return id, "", false
	}
	ctx, cancel := context.WithTimeout(ctx, usageTimeout)
	defer cancel()
	text, _ := origin.ReadNote(ctx, db, writerNote(m.Key)) // the item is served all the same
	device, same := strings.CutSuffix(text, " "+m.Hash.String())
	if !same || id.UnmarshalText([]byte(device)) != nil {
		return id, "", false
	}
	return id, g.office.NameOf(id), true
}

// checkWritable refuses a prefix whose writes could only be refused.
func checkWritable(db origin.Origin, prefixes roster.Writable) error {
	for _, prefix := range prefixes {
		if _, ok := origin.WriterFor(db, roster.Stem(prefix)); !ok {
			return fmt.Errorf("--writable %q lies in a folder or a site, which takes no writes; add --mount %s=embedded", prefix, cmp.Or(roster.Stem(prefix), "PREFIX/"))
		}
	}
	return nil
}
