package medium

import "github.com/meshcache/meshcache/internal/model/clock"

// A batch is the frames that a receiver's driver has gathered for one transfer over its bus.
type batch struct {
	frames []Frame
	due    clock.Time // when it goes, full or not
}

// handUp gives the driver a frame that the radio has received.
func (s *Station) handUp(from *Station, f Frame) {
	if !s.on || s.receive == nil || from.droppedBy(s, f) {
		return
	}
	m, b := s.medium, &s.batch
	if m.cfg.Batch <= 1 {
		s.receive(f)
		return
	}
	b.frames = append(b.frames, f)
	switch len(b.frames) {
	case 1:
		b.due = m.agenda.Now().Add(m.cfg.BatchWait)
		m.agenda.At(b.due, s.events.batchDue)
	case m.cfg.Batch:
		s.transferBatch()
	}
}

// batchDue is also called for batches that filled up and went early.
func (s *Station) batchDue() {
	if s.batch.due == s.medium.agenda.Now() {
		s.transferBatch()
	}
}

func (s *Station) transferBatch() {
	frames := s.batch.frames
	s.batch = batch{}
	for _, f := range frames {
		if s.on { // receive may switch it off
			s.receive(f)
		}
	}
}
