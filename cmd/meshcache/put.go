package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

type putCmd struct {
	Key      string `arg:"" help:"The item's key; for a folder, the prefix of its keys."`
	Source   string `arg:"" help:"A file, a folder, or - for standard input."`
	Type     string `short:"t" placeholder:"TYPE" help:"Content type. Default: by extension, else by the first bytes."`
	Jobs     int    `short:"j" default:"8" help:"Files of a folder to send at once."`
	IfAbsent bool   `help:"Write only if there is no such item."`
	writeFlags
}

const maxJobs = 64

func (c *putCmd) Run(ctx context.Context, con *console, to *daemons) error {
	if c.Jobs < 1 || c.Jobs > maxJobs {
		return usageError(fmt.Sprintf("--jobs must be from 1 to %d", maxJobs))
	}
	ap, err := to.itemWriter(ctx)
	if err != nil {
		return err
	}
	if c.Source == "-" {
		return c.putOne(ctx, con, ap, con.in, -1)
	}
	f, err := os.Open(c.Source)
	if err != nil {
		return err
	}
	defer f.Close()
	switch info, err := f.Stat(); {
	case err != nil:
		return err
	case info.IsDir():
		if c.IfMatch != "" {
			return usageError("--if-match is for one file")
		}
		token, _ := to.token() // a node has none that could be in the folder
		return c.putFolder(ctx, con, ap, token)
	case info.Mode().IsRegular() && info.Size() > 0:
		return c.putOne(ctx, con, ap, f, info.Size())
	default: // a pipe, or a file that does not tell its size
		return c.putOne(ctx, con, ap, f, -1)
	}
}

func (c *putCmd) putOne(ctx context.Context, con *console, ap *client.Client, body io.Reader, size int64) error {
	bar := startProgress(con.err, "sending", size, nil)
	stored, err := c.send(ctx, ap, upload{c.Key, c.Source, size}, body, bar)
	bar.stop()
	if err != nil {
		return err
	}
	if stored.Queued != nil {
		return c.follow(ctx, con, ap, *stored.Queued)
	}
	verb := "replaced"
	if stored.Created {
		verb = "created"
	}
	_, err = fmt.Fprintf(con.out, "%s %s: version %d, %s\n",
		verb, printable(c.Key), stored.Version, bytesText(bar.done.Load()))
	return err
}

// upload is a file and the key that it goes under.
type upload struct {
	key, path string
	size      int64 // -1 if unknown
}

// sniffSize is all that http.DetectContentType looks at.
const sniffSize = 512

func (c *putCmd) send(
	ctx context.Context, ap *client.Client, u upload, body io.Reader, bar *progress,
) (client.Stored, error) {
	buffered := bufio.NewReader(io.TeeReader(body, bar))
	head, err := buffered.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return client.Stored{}, err
	}
	guess := cmp.Or(mediatype.ByName(u.key), mediatype.ByName(u.path), mediatype.Essence(http.DetectContentType(head)))
	switch file, seekable := body.(io.ReaderAt); {
	case c.Type != "":
	case len(head) < sniffSize:
		guess = mediatype.WithCharset(guess, bytes.NewReader(head))
	case seekable && u.size > 0:
		guess = mediatype.WithCharset(guess, io.NewSectionReader(file, 0, u.size))
	}
	w := c.write(u.key)
	if c.IfAbsent {
		w.IfNoneMatch = "*"
	}
	return ap.Put(ctx, w, cmp.Or(c.Type, guess), buffered, u.size)
}
