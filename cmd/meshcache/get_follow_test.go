package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
)

// The store cannot wait for a change, so the tool asks again.
func TestFollowReplacesAFileWithEachVersion(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	store := &apitest.Store{}
	var reads atomic.Int32
	store.Before = func(context.Context, string) error {
		switch reads.Add(1) {
		case 1:
			store.Set("orders", "", []byte("wait"))
		case 3: // the second read got 304
			store.Set("orders", "", []byte("go"))
		case 4:
			interrupt()
		}
		return nil
	}
	r, file := newRig(t, store), filepath.Join(t.TempDir(), "orders")
	code := run(ctx, r.args("get", "--follow", "orders", "-o", file), &console{out: io.Discard, err: io.Discard})
	if got, _ := os.ReadFile(file); string(got) != "go" || code != exitInterrupted {
		t.Errorf("exit %d, and the file holds %q", code, got)
	}
}

func TestFollowEndsOnAFailureThatWillNotPass(t *testing.T) {
	store := &apitest.Store{}
	store.Set("orders", "", []byte("wait"))
	r := newRig(t, store)
	r.fails(exitFailure, "cannot write", "get", "--follow", "orders", "-o", filepath.Join(t.TempDir(), "no", "folder"))
	r.fails(exitFailure, "reserved", "get", "--follow", "\x00list")
}
