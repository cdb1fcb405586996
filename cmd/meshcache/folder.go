package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/item"
)

// putFolder names each file that fails and carries on, unless the rest must fail too.
func (c *putCmd) putFolder(ctx context.Context, con *console, ap *client.Client) error {
	var stored, created, failed int
	var sent int64
	fail := func(path string, err error) {
		failed++
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		con.complain(fmt.Errorf("%s: %w", path, err))
	}
	uploads, total, err := scan(ctx, c.Key, c.Source, fail)
	if err != nil {
		return err
	}
	files := len(uploads) + failed
	if files == 0 {
		return fmt.Errorf("%s holds no files", c.Source)
	}

	bar := startProgress(con.err, "sending", total, nil)
	group, sending := errgroup.WithContext(ctx)
	group.SetLimit(c.Jobs)
	for _, u := range uploads {
		if sending.Err() != nil {
			break
		}
		group.Go(func() error {
			result, err := c.sendFile(sending, ap, u, bar)
			if err != nil && hopeless(sending, err) {
				return err
			}
			bar.above(func() { // which also serialises the counting
				if err != nil {
					fail(u.path, err)
					return
				}
				stored++
				sent += u.size
				if result.Created {
					created++
				}
			})
			return nil
		})
	}
	err = errors.Join(group.Wait(), ctx.Err())
	bar.stop()
	fmt.Fprintf(con.out, "stored %d of %s (%d new), %s\n", stored, count(files, "file"), created, bytesText(sent))
	if err == nil && failed > 0 {
		err = fmt.Errorf("%s failed", count(failed, "file"))
	}
	return err
}

func (c *putCmd) sendFile(ctx context.Context, ap *client.Client, u upload, bar *progress) (client.Stored, error) {
	f, err := os.Open(u.path)
	if err != nil {
		return client.Stored{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return client.Stored{}, err
	}
	u.size = info.Size() // it may have changed since the scan
	return c.send(ctx, ap, u, io.TeeReader(f, bar))
}

// scan returns the files under root that can be items, and their total size.
// It passes the others to fail.
func scan(ctx context.Context, prefix, root string, fail func(path string, err error)) (uploads []upload, total int64, err error) {
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		prefix += "/"
	}
	// The slash makes the walk enter a root that is itself a link.
	err = filepath.WalkDir(strings.TrimSuffix(root, "/")+"/", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var u upload
			u, err = plan(prefix, root, path)
			if err == nil {
				uploads, total = append(uploads, u), total+u.size
			}
		}
		if err != nil {
			fail(path, err)
		}
		return ctx.Err()
	})
	return uploads, total, err
}

func plan(prefix, root, path string) (upload, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return upload{}, err
	case info.IsDir():
		return upload{}, errors.New("a link to a folder is not followed")
	case !info.Mode().IsRegular():
		return upload{}, errors.New("not a regular file")
	case info.Size() > item.MaxBody:
		return upload{}, item.ErrTooLarge
	}
	name, err := filepath.Rel(root, path)
	if err != nil {
		return upload{}, err
	}
	u := upload{prefix + filepath.ToSlash(name), path, info.Size()}
	return u, item.CheckKey(u.key)
}
