package client

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Item is an answer to a read. Reading it ends in io.EOF only if the body was
// whole and matched its ETag. The caller closes it.
type Item struct {
	Version uint64
	Size    int64
	Type    string
	Age     time.Duration // whole seconds, or fresh.Unknown
	Source  fresh.Source
	Writer  string // the member, if a gateway names one

	body io.ReadCloser
	etag string
	sum  hash.Hash
}

// Get reads an item. It returns once the answer has begun.
func (c *Client) Get(ctx context.Context, key string, d fresh.Directives) (*Item, error) {
	req, err := c.readRequest(ctx, key, d)
	if err != nil {
		return nil, err
	}
	return c.read(req)
}

func (c *Client) readRequest(ctx context.Context, key string, d fresh.Directives) (*http.Request, error) {
	if err := item.CheckKey(key); err != nil {
		return nil, err
	}
	req := c.request(ctx, http.MethodGet, api.ExactRoute, url.Values{"key": {key}})
	if d != (fresh.Directives{}) {
		req.Header.Set("Cache-Control", d.String())
	}
	return req, nil
}

func (c *Client) read(req *http.Request) (*Item, error) {
	resp, err := c.do(req) //nolint:bodyclose // Item.Close does
	if err != nil {
		return nil, err
	}
	it := &Item{
		Size: resp.ContentLength, Type: resp.Header.Get("Content-Type"), Age: fresh.Unknown,
		body: resp.Body, etag: resp.Header.Get("ETag"), sum: sha256.New(),
	}
	it.Version, err = c.version(resp)
	if err != nil {
		resp.Body.Close()
		return nil, err
	}
	if age, err := strconv.ParseInt(resp.Header.Get("Age"), 10, 64); err == nil && age < fresh.MaxSeconds {
		it.Age = time.Duration(age) * time.Second
	}
	_, source, _ := strings.Cut(resp.Header.Get("Cache-Status"), "detail=")
	it.Source = fresh.Source(source)
	it.Writer, _ = url.PathUnescape(resp.Header.Get(api.WriterHeader)) // it is only shown
	return it, nil
}

func (it *Item) Read(p []byte) (int, error) {
	n, err := it.body.Read(p)
	it.sum.Write(p[:n])
	switch {
	case errors.Is(err, io.EOF) && it.etag != `"`+hex.EncodeToString(it.sum.Sum(nil))+`"`:
		err = item.ErrDamaged
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = fmt.Errorf("the daemon broke off in the middle of the body: %w", err)
	}
	return n, err
}

// Close releases the connection.
func (it *Item) Close() error { return it.body.Close() }

// Stored is the outcome of a write.
type Stored struct {
	Version uint64 // zero if a node's receipt has not told it
	Created bool
	Queued  *status.Write // if a node has it in its outbox, with no receipt yet
}

// Write is what a PUT and a DELETE have in common.
type Write struct {
	Key                  string
	IfMatch, IfNoneMatch string // headers, or ""
}

func (c *Client) writeRequest(ctx context.Context, method string, w Write) *http.Request {
	req := c.adminRequest(ctx, method, "/items/"+w.Key)
	for name, value := range map[string]string{"If-Match": w.IfMatch, "If-None-Match": w.IfNoneMatch} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	return req
}

func (c *Client) write(req *http.Request) (s Stored, _ error) {
	resp, err := c.do(req)
	if err != nil {
		return s, err
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode == http.StatusAccepted:
		s.Queued = new(status.Write)
		err = json.NewDecoder(io.LimitReader(resp.Body, maxJSON)).Decode(s.Queued)
	case req.Method == http.MethodPut && (resp.Header.Get("ETag") == "" || resp.Header.Get(api.VersionHeader) != ""):
		s.Version, err = c.version(resp)
	}
	s.Created = resp.StatusCode == http.StatusCreated
	return s, err
}

// askFirst is the size past which a body waits until the AP has seen its header.
const askFirst = 64 << 10

// Put writes an item. The size is -1 if it is unknown.
func (c *Client) Put(ctx context.Context, w Write, contentType string, body io.Reader, size int64) (Stored, error) {
	if err := errors.Join(item.CheckKey(w.Key), item.CheckType(contentType)); err != nil {
		return Stored{}, err
	}
	if size > item.MaxBody {
		return Stored{}, item.ErrTooLarge
	}
	req := c.writeRequest(ctx, http.MethodPut, w)
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}
	if size != 0 {
		req.Body, req.ContentLength = io.NopCloser(body), size
	}
	if size < 0 || size > askFirst {
		req.Header.Set("Expect", "100-continue")
	}
	return c.write(req)
}

// Delete removes an item. If there was none, the error is a Refusal with code 404.
func (c *Client) Delete(ctx context.Context, w Write) (Stored, error) {
	if err := item.CheckKey(w.Key); err != nil {
		return Stored{}, err
	}
	return c.write(c.writeRequest(ctx, http.MethodDelete, w))
}

func (c *Client) version(resp *http.Response) (uint64, error) {
	v, err := strconv.ParseUint(resp.Header.Get(api.VersionHeader), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s is not a meshcache daemon: its answer has no %s", c.base.Host, api.VersionHeader)
	}
	return v, nil
}
