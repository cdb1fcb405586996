package main

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

// redraw is the period of a progress bar. Work that ends sooner shows none.
const redraw = 250 * time.Millisecond

// progress draws a bar on a terminal, and nothing anywhere else.
type progress struct {
	done, total atomic.Int64 // bytes; a total of 0 is not known yet
	stop        func()       // erases the bar; may be called again

	mu    sync.Mutex
	out   io.Writer
	label string
	bar   *progressbar.ProgressBar
}

// startProgress calls refresh, if it is not nil, before each redraw.
func startProgress(out io.Writer, label string, total int64, refresh func(*progress)) *progress {
	p := &progress{out: out, label: label, stop: func() {}}
	p.total.Store(max(total, 0))
	if !isTerminal(out) {
		return p
	}
	quit := make(chan struct{})
	var drawer sync.WaitGroup
	drawer.Go(func() {
		for tick := time.Tick(redraw); ; {
			select {
			case <-quit:
				return
			case <-tick:
			}
			if refresh != nil {
				refresh(p)
			}
			p.draw()
		}
	})
	p.stop = sync.OnceFunc(func() {
		close(quit)
		drawer.Wait()
		p.above(func() {})
	})
	return p
}

func (p *progress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	total := p.total.Load()
	if total == 0 {
		return
	}
	if p.bar == nil || p.bar.GetMax64() != total {
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(p.out),
			progressbar.OptionSetDescription(p.label),
			progressbar.OptionSetWidth(16),
			progressbar.OptionShowBytes(true),
			progressbar.OptionUseIECUnits(true),
			progressbar.OptionShowCount(),
		)
	}
	// A bar that reaches its end can no longer be erased. One that cannot be drawn harms nothing.
	_ = p.bar.Set64(min(p.done.Load(), total-1))
}

// above erases the bar while write prints. The next redraw restores it.
func (p *progress) above(write func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	write()
}

// Write counts p as done, for io.TeeReader.
func (p *progress) Write(b []byte) (int, error) {
	p.done.Add(int64(len(b)))
	return len(b), nil
}
