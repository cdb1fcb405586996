package store

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"
)

// A start does not check the pages of data, and some damage to them ends the process: a cycle overflows the stack,
// and a huge page count eats the memory. Such a run leaves word, so that the next start checks every page.

const stallAfter = 2 * time.Second

func (c *Cache) crashPath() string { return filepath.Join(filepath.Dir(c.path), "cache.crash") }

func (c *Cache) crashedInBolt() bool {
	crash, _ := os.ReadFile(c.crashPath())
	return bytes.Contains(crash, []byte("go.etcd.io/bbolt")) || bytes.Equal(crash, c.stallMark())
}

// stallMark names the boot, since a power cut during a stall of the card says nothing about the file.
func (c *Cache) stallMark() []byte {
	return fmt.Appendf(nil, "a write has not ended, in boot %x\n", c.boot)
}

// recordCrashes has this run's fatal error written in place of the last one's. The cache works without.
func (c *Cache) recordCrashes() {
	debug.SetMaxStack(maxStack)
	if f, err := os.OpenFile(c.crashPath(), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err == nil {
		_ = debug.SetCrashOutput(f, debug.CrashOptions{})
		f.Close()
	}
}

// watchForStall marks a write that is overdue, until it ends. A process that the kernel kills has no last words.
func (c *Cache) watchForStall() (end func()) {
	marked := make(chan struct{})
	timer := time.AfterFunc(stallAfter, func() {
		defer close(marked)
		c.stalled.Store(true)
		_ = os.WriteFile(c.crashPath(), c.stallMark(), 0o600)
	})
	return func() {
		if !timer.Stop() {
			<-marked
			c.stalled.Store(false)
			_ = os.Truncate(c.crashPath(), 0)
		}
	}
}
