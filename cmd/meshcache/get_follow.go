package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/item"
)

// followGap paces requests that bring nothing new: as to a daemon that is down.
const followGap = time.Second

// outputError is a failure to write a version, which no retry will cure.
type outputError struct{ error }

// follower prints each new version of an item.
type follower struct {
	*getCmd
	con  *console
	node *client.Client

	tag     string // of what was last printed, or api.AbsentTag; empty at first
	reached bool   // the daemon has answered once
	trouble string // the failure that was last reported, until a read succeeds
}

// follow runs until ctx ends, the time is up, or a failure will not pass.
func (c *getCmd) follow(ctx context.Context, con *console, node *client.Client) error {
	if err := item.CheckKey(c.Key); err != nil {
		return err
	}
	running := ctx
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		running, cancel = context.WithTimeout(ctx, c.Timeout)
		defer cancel()
	}
	f := follower{getCmd: c, con: con, node: node}
	for running.Err() == nil {
		gap, before := time.After(followGap), f.tag
		err := f.next(running)
		if running.Err() != nil {
			break
		}
		if err != nil && !f.mayPass(err) {
			return err
		}
		f.reached = true
		f.report(running, err)
		if f.tag == before {
			select {
			case <-gap:
			case <-running.Done():
			}
		}
	}
	return ctx.Err()
}

// next makes one request, and prints any news.
func (f *follower) next(ctx context.Context) error {
	it, err := f.ask(ctx)
	switch {
	case httpCode(err) == http.StatusNotModified:
		return nil
	case err != nil && exitCode(err) == exitAbsent:
		if f.tag != api.AbsentTag {
			f.say("does not exist; waiting for it")
		}
		f.tag = api.AbsentTag
		return nil
	case err != nil:
		return err
	}
	defer it.Close()
	if err := f.print(it); err != nil {
		return err
	}
	f.tag = it.Tag()
	f.describe(f.con, it)
	return nil
}

func (f *follower) ask(ctx context.Context) (*client.Item, error) {
	switch {
	case f.tag == "":
		return f.node.Get(ctx, f.Key, f.directives())
	case f.trouble != "": // a long wait would put off the word that it is over
		return f.node.GetChanged(ctx, f.Key, f.directives(), f.tag, followGap)
	}
	return f.node.GetChanged(ctx, f.Key, f.directives(), f.tag, api.MaxWait)
}

// print takes in the whole body first, so that a daemon which stops leaves no half version in a pipe.
func (f *follower) print(it *client.Item) error {
	if old, err := os.Stat(f.Output); err == nil && old.Mode().IsRegular() && !leadsTo(f.Output, f.con.out) {
		return f.replace(it)
	}
	spool, err := os.CreateTemp("", "meshcache-")
	if err != nil {
		return outputError{err}
	}
	os.Remove(spool.Name())
	defer spool.Close()
	size, err := receive(spool, it)
	if err != nil {
		return err
	}
	if err := f.write(io.NewSectionReader(spool, 0, size)); err != nil {
		return outputError{err}
	}
	return nil
}

// replace needs no spool, since a file changes only when it is committed.
func (f *follower) replace(it *client.Item) error {
	out, err := openOutput(f.Output, f.con.out)
	if err != nil {
		return outputError{err}
	}
	defer out.discard()
	if _, err := receive(out, it); err != nil {
		return err
	}
	if err := out.commit(); err != nil {
		return outputError{err}
	}
	return nil
}

// receive copies a body to a file, and tells the file's errors from the daemon's.
func receive(file io.Writer, it *client.Item) (int64, error) {
	size, err := io.Copy(file, it)
	if _, local := errors.AsType[*os.PathError](err); local {
		err = outputError{err}
	}
	return size, err
}

// write ends each version on standard output with a newline, so that the next starts a line.
func (f *follower) write(body *io.SectionReader) error {
	out, err := openOutput(f.Output, f.con.out)
	if err != nil {
		return err
	}
	defer out.discard()
	if _, err := io.Copy(out, body); err != nil {
		return err
	}
	var last [1]byte
	_, _ = body.ReadAt(last[:], body.Size()-1) // an empty body has none
	if (f.Output == "" || f.Output == "-") && last[0] != '\n' {
		if _, err := io.WriteString(out, "\n"); err != nil {
			return err
		}
	}
	return out.commit()
}

// mayPass does not count a daemon that has never answered: its address is more likely wrong.
func (f *follower) mayPass(err error) bool {
	if _, ok := errors.AsType[outputError](err); ok {
		return false
	}
	if code := httpCode(err); code != 0 {
		return code >= http.StatusInternalServerError
	}
	return f.reached
}

// report says when trouble begins, changes and ends.
func (f *follower) report(ctx context.Context, err error) {
	switch {
	case err == nil && f.trouble != "":
		f.trouble = ""
		f.say("following again")
	case err != nil && err.Error() != f.trouble:
		f.trouble = err.Error()
		if f.tag == "" { // an old copy is news only before the first version
			err = f.explain(ctx, f.node, err)
		}
		f.say(err.Error() + "; still trying")
	}
}

func (f *follower) say(text string) { f.con.complain(fmt.Errorf("%s: %s", f.Key, text)) }
