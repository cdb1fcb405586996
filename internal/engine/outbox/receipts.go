package outbox

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// MaxReceipts bounds those that are kept beyond what the writes on the shelf need.
	MaxReceipts = 256
	// saveWait lets receipts that come together share a write to the card.
	saveWait = 250 * time.Millisecond
)

// receipts is the latest of each of some logs.
type receipts struct {
	byLog     map[wire.LogID]*wire.WriteReceipt
	order     []wire.LogID // as they came
	saveTimer *clock.Timer
}

func (r *receipts) isNews(row wire.ReceiptRow) bool {
	held := r.byLog[row.Log]
	return held == nil || row.Compare(held.Row()) > 0
}

// listed returns those that are passed on to all, the latest first. All who have the same receipts list the same.
func (r *receipts) listed() (rows []wire.ReceiptRow) {
	for _, receipt := range r.byLog {
		if receipt.Listed != 0 {
			rows = append(rows, receipt.Row())
		}
	}
	slices.SortFunc(rows, latestFirst)
	return rows[:min(len(rows), wire.MaxBagRows)]
}

func latestFirst(a, b wire.ReceiptRow) int {
	return cmp.Or(cmp.Compare(b.Listed, a.Listed), a.Log.Compare(b.Log))
}

// settles reports whether there is a receipt for a write.
func (s *shelf) settles(id wire.WriteID) bool { return s.receipts.byLog[id.Log].Covers(id) }

// before returns the receipt of the write that w must wait for, or nil.
func (s *shelf) before(w *wire.Write) *wire.WriteReceipt {
	if after := w.After(); after != nil && s.settles(*after) {
		return s.receipts.byLog[after.Log]
	}
	return nil
}

func (s *shelf) takeReceipt(claim *wire.WriteReceipt) {
	if !s.receipts.isNews(claim.Row()) {
		return
	}
	if verified, ok := seal.Verify(s.verifier, claim); ok {
		s.settle(new(verified.Value()))
	}
}

// settle takes a receipt that is genuine, and news.
func (s *shelf) settle(r *wire.WriteReceipt) {
	t := &s.receipts
	replacesListed := t.byLog[r.Log] != nil && t.byLog[r.Log].Listed != 0
	t.byLog[r.Log] = r
	t.order = append(slices.DeleteFunc(t.order, func(id wire.LogID) bool { return id == r.Log }), r.Log)
	s.drop(s.logs[r.Log], func(w *write) bool { return r.Covers(w.id) })
	s.keeper.settled(r)
	s.trimReceipts()
	if log := s.logs[r.Log]; r.Listed != 0 || replacesListed || len(log) > 0 && !r.Covers(log[len(log)-1].id) {
		t.saveTimer.Within(saveWait)
	}
}

// needed returns the logs whose receipts the writes on the shelf may have to show.
func (s *shelf) needed() map[wire.LogID]bool {
	needed := map[wire.LogID]bool{}
	for id, log := range s.logs {
		for _, id := range []wire.LogID{id, cmp.Or(log[0].Follows, &log[0].id).Log} {
			if s.receipts.byLog[id] != nil {
				needed[id] = true
			}
		}
	}
	return needed
}

func (s *shelf) trimReceipts() {
	t := &s.receipts
	if len(t.order) <= MaxReceipts {
		return
	}
	keep := s.needed()
	excess := len(t.order) - len(keep) - MaxReceipts
	for _, row := range t.listed() {
		keep[row.Log] = true
	}
	t.order = slices.DeleteFunc(t.order, func(id wire.LogID) bool {
		if excess <= 0 || keep[id] {
			return false
		}
		excess--
		delete(t.byLog, id)
		return true
	})
}

// Leave saves what is waiting to be.
func (s *shelf) Leave() {
	if s.receipts.saveTimer.Pending() {
		s.receipts.saveTimer.Stop()
		s.saveReceipts()
	}
}

type savedReceipts struct {
	Format   int      `json:"format"`
	Receipts [][]byte `json:"receipts"`
}

// saveReceipts may fail, or be too late: an AP gives any receipt again.
func (s *shelf) saveReceipts() {
	saved := savedReceipts{Format: fileFormat}
	for _, id := range s.receipts.order {
		saved.Receipts = append(saved.Receipts, s.receipts.byLog[id].Append(nil))
	}
	text, _ := json.Marshal(saved) // plain data always encodes
	s.host.Disk(Work{Op: Replace, File: receiptsFile, Data: text}, func([]byte, error) {})
}

func (s *shelf) loadReceipts(files []File) {
	var saved savedReceipts
	if i := slices.IndexFunc(files, func(f File) bool { return f.Name == receiptsFile }); i >= 0 {
		_ = json.Unmarshal(files[i].Data, &saved) // each is checked by its signature
	}
	for _, b := range saved.Receipts {
		if r, err := wire.ParseWriteReceipt(b); err == nil {
			s.takeReceipt(&r)
		}
	}
	s.receipts.saveTimer.Stop()
}
