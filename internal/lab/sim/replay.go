package sim

import (
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/item"
)

// fillFrom gives the database what a recorded trial began with.
func (r *run) fillFrom(trial *scenario.Replay) {
	if trial == nil {
		return
	}
	for _, it := range trial.Items {
		r.DB.Write(it.Key, r.load.BodyOf(int(it.Size)), nil)
	}
}

// replay puts a recorded trial's outages, reads and writes on the agenda.
func (r *run) replay(trial *scenario.Replay) {
	if trial == nil {
		return
	}
	for i, recorded := range trial.Hosts {
		h := r.Hosts[i]
		for _, o := range recorded.Outages {
			r.At(o.From, h.Kill)
			if o.Reboot {
				r.At(o.To, h.Reboot)
			} else {
				r.At(o.To, h.Start)
			}
		}
	}
	for _, read := range trial.Reads {
		r.At(read.At, func() { r.read(r.Hosts[read.Host], []string{read.Key}, read.Want) })
	}
	for _, w := range trial.Writes {
		r.At(w.At, func() { r.replayWrite(w) })
	}
}

// replayWrite waits out an AP that is down, since a change found in an outside database may date from then.
func (r *run) replayWrite(w scenario.ReplayWrite) {
	var body []byte
	if !w.Delete {
		body = r.load.BodyOf(int(w.Size))
	}
	r.trace.update(w.Key)
	r.DB.Write(w.Key, body, func(_ item.Meta, err error) {
		if errors.Is(err, world.ErrKilled) && r.Now() < r.to {
			r.After(time.Second, func() { r.replayWrite(w) })
		}
	})
}
