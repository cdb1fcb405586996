package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"
	"golang.org/x/text/unicode/norm"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/ownfile"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// putFolder names each file that fails and carries on, unless the rest must fail too.
func (c *putCmd) putFolder(ctx context.Context, con *console, ap *client.Client, token string) error {
	var stored, created, failed, leftOut int
	var sent int64
	var queued []status.Write
	fail := func(path string, err error) {
		if _, ours := errors.AsType[ownFileError](err); ours {
			leftOut++
		} else {
			failed++
		}
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		con.complain(fmt.Errorf("%s: %w", path, err))
	}
	uploads, total, err := scan(ctx, c.Key, c.Source, token, fail)
	if err != nil {
		return err
	}
	files := len(uploads) + failed
	if files == 0 {
		return fmt.Errorf("%s holds no files that can be sent", c.Source)
	}
	composed := composedNames(folderPrefix(c.Key), uploads)
	for _, u := range composed {
		uploads, files, total = append(uploads, u), files+1, total+u.size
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
				if result.Queued != nil {
					queued = append(queued, *result.Queued)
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
	for ; c.Wait && err == nil && len(queued) > 0; queued = queued[1:] {
		switch w, why := awaitReceipt(ctx, con, ap, queued[0]); {
		case why == nil:
			stored, sent = stored+1, sent+w.Size
		case w.State.Finished():
			fail(w.Key, why)
		default:
			return why
		}
	}
	fmt.Fprintf(con.out, "stored %d of %s (%d new), %s\n", stored, count(files, "file"), created, bytesText(sent))
	if len(queued) > 0 {
		fmt.Fprintf(con.out, "queued %s; `meshcache outbox` shows how that goes on\n", count(len(queued), "file"))
	}
	if len(composed) > 0 {
		fmt.Fprintf(con.out, "that counts twice %s with decomposed accents: as stored, and as typed\n",
			count(len(composed), "file"))
	}
	if leftOut > 0 {
		fmt.Fprintf(con.out, "left out %s of meshcache's own\n", count(leftOut, "file"))
	}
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
	return c.send(ctx, ap, u, f, bar)
}

// scan returns the files under root that can be items, and their total size.
// It passes the others to fail.
func scan(
	ctx context.Context, key, root, token string, fail func(path string, err error),
) (uploads []upload, total int64, err error) {
	// The slash makes the walk enter a root that is itself a link.
	err = filepath.WalkDir(strings.TrimSuffix(root, "/")+"/", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var u upload
			u, err = plan(folderPrefix(key), root, path)
			if err == nil {
				err = checkNotOwn(path, token)
			}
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

func folderPrefix(key string) string {
	if key == "" || strings.HasSuffix(key, "/") {
		return key
	}
	return key + "/"
}

// ownFileError is the reason for leaving a file out. It is no failure.
type ownFileError ownfile.Kind

func (e ownFileError) Error() string { return "left out, since it is " + string(e) }

func checkNotOwn(path, token string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	kind, err := ownfile.Identify(path, file, token)
	if kind != "" {
		return ownFileError(kind)
	}
	return err
}

// composedNames returns a second upload for each file whose accents are stored decomposed, as a Mac does:
// keyboards and links compose them. It takes no key that another file has, or could claim as well.
func composedNames(prefix string, uploads []upload) (composed []upload) {
	compose := func(key string) string { return prefix + norm.NFC.String(key[len(prefix):]) }
	claims := map[string]int{}
	for _, u := range uploads {
		claims[compose(u.key)]++
	}
	for _, u := range uploads {
		if key := compose(u.key); key != u.key && claims[key] == 1 {
			composed = append(composed, upload{key, u.path, u.size})
		}
	}
	return composed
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
