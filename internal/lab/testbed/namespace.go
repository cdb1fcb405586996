package testbed

import (
	"fmt"
	"net"
	"runtime"

	"golang.org/x/sys/unix"
)

// A namespace is a network namespace with no name, held by a thread that lives
// in it. Sockets and processes that the thread makes are born inside.
//
// The thread also makes Pdeathsig dependable: the kernel sends that signal when
// the parent *thread* ends, and this one ends only with the namespace.
type namespace struct {
	work chan func()
	quit chan struct{}
}

func newNamespace() (*namespace, error) {
	ns := &namespace{work: make(chan func()), quit: make(chan struct{})}
	entered := make(chan error)
	goOnOwnThread(func() {
		err := unix.Unshare(unix.CLONE_NEWNET)
		entered <- err
		if err == nil {
			ns.serve()
		}
	})
	if err := <-entered; err != nil {
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return ns, nil
}

func (ns *namespace) serve() {
	for {
		select {
		case f := <-ns.work:
			f()
		case <-ns.quit:
			return
		}
	}
}

// do runs f inside the namespace. Goroutines that f starts are not inside.
func (ns *namespace) do(f func() error) error {
	result := make(chan error, 1)
	select {
	case ns.work <- func() { result <- f() }:
		return <-result
	case <-ns.quit:
		return net.ErrClosed
	}
}

func (ns *namespace) close() { close(ns.quit) }

// goOnOwnThread runs f on a thread that runs nothing else, and ends with it.
func goOnOwnThread(f func()) {
	locked := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread never ends. Holding it forces the choice of another.
			goOnOwnThread(f)
			runtime.UnlockOSThread()
			close(locked)
			return
		}
		close(locked)
		f()
	}()
	<-locked
}
