package api

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

func (h *handler) authorize(w http.ResponseWriter, r *http.Request) bool {
	challenge, cause := `Bearer realm="meshcache"`, "this needs the header Authorization: Bearer, followed by the text of admin.token"
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		// Comparing hashes hides the token's length too.
		got, want := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(h.Token))
		if subtle.ConstantTimeCompare(got[:], want[:]) == 1 && h.Token != "" {
			return true
		}
		challenge, cause = challenge+`, error="invalid_token"`, "the token is not this AP's admin.token"
	}
	w.Header().Set("WWW-Authenticate", challenge)
	refuse(w, http.StatusUnauthorized, cause)
	return false
}

// checkWrite refuses headers that would lose data if they were ignored.
func checkWrite(w http.ResponseWriter, r *http.Request) bool {
	switch coding := strings.Join(r.Header["Content-Encoding"], ","); {
	case r.Header["Content-Range"] != nil:
		refuse(w, http.StatusBadRequest, "an item is written whole: leave out Content-Range")
	case coding != "" && !strings.EqualFold(coding, "identity") && !isGzip(coding):
		w.Header().Set("Accept-Encoding", "gzip, identity")
		refuse(w, http.StatusUnsupportedMediaType, "the only Content-Encoding that a write may have is gzip")
	default:
		return true
	}
	return false
}

// write takes one on an AP.
func (h *handler) write(w http.ResponseWriter, r *http.Request, key string) {
	var (
		m       item.Meta
		existed bool
	)
	if h.receive(w, r, key, func(write item.Write) (err error) {
		m, existed, err = h.Admin.Write(r.Context(), write)
		return err
	}) {
		h.Log.Debug("written", "method", r.Method, "key", key, "version", m.Version, "size", m.Size)
		answerWritten(w, r, key, existed, m.Hash.String(), m.Version)
	}
}

// answerWritten leaves out a version that is zero.
func answerWritten(w http.ResponseWriter, r *http.Request, key string, existed bool, hash string, version uint64) {
	switch {
	case r.Method == http.MethodDelete && existed:
		w.WriteHeader(http.StatusNoContent)
	case r.Method == http.MethodDelete:
		absent(w, key)
	default:
		w.Header().Set("ETag", `"`+hash+`"`)
		if version != 0 {
			w.Header().Set(VersionHeader, strconv.FormatUint(version, 10))
		}
		if !existed {
			w.WriteHeader(http.StatusCreated)
		}
	}
}

// receive passes a write to take. Unless that succeeds, it answers and reports false.
func (h *handler) receive(w http.ResponseWriter, r *http.Request, key string, take func(item.Write) error) bool {
	condition, err := preconditionOf(r.Header)
	switch {
	case !checkWrite(w, r):
		return false
	case err != nil:
		refuse(w, http.StatusBadRequest, err.Error())
		return false
	case checkKey(key) != nil:
		err = checkKey(key)
	case r.Method == http.MethodPut:
		return h.receiveBody(w, r, item.Write{Key: key, If: condition}, take)
	case !h.admit(w, r, h.gates.writes):
		return false
	default:
		defer h.gates.writes.leave()
		err = take(item.Write{Key: key, If: condition})
	}
	if err != nil {
		h.fail(w, r, err)
	}
	return err == nil
}

func (h *handler) receiveBody(w http.ResponseWriter, r *http.Request, write item.Write, take func(item.Write) error) bool {
	if r.ContentLength > h.gates.maxBody {
		h.fail(w, r, item.ErrTooLarge)
		return false
	}
	contentType := r.Header.Get("Content-Type")
	if contentType == "" {
		contentType = cmp.Or(mediatype.ByName(write.Key), mediatype.Binary)
	}
	if err := item.CheckType(contentType); err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return false
	}
	gzipped, length := isGzip(r.Header.Get("Content-Encoding")), r.ContentLength
	if gzipped {
		length = -1 // a small one may unpack to any size
	}
	gate, senders := h.gates.forUpload(length)
	if !h.admit(w, r, gate) {
		return false
	}
	defer gate.leave()
	body := &upload{body: http.MaxBytesReader(w, r.Body, h.gates.maxBody), conn: http.NewResponseController(w), stall: h.stall, senders: senders}
	plain, unpacking := io.Reader(body), &gzipUpload{packed: body, limit: h.gates.maxBody}
	if gzipped {
		plain = unpacking
	}
	write.Type, write.Body, write.Size = contentType, plain, length
	switch err := take(write); {
	case err == nil:
		return true
	case unpacking.isMalformed():
		refuse(w, http.StatusBadRequest, fmt.Sprintf("the body is not whole and valid gzip (%v); nothing was stored", unpacking.err))
	case errors.Is(body.err, os.ErrDeadlineExceeded):
		refuse(w, http.StatusRequestTimeout, "the body stopped arriving; nothing was stored")
	case body.err == nil, errors.Is(body.err, io.EOF), errors.Is(body.err, item.ErrTooLarge):
		h.fail(w, r, err)
	default:
		refuse(w, http.StatusBadRequest, fmt.Sprintf("the body did not arrive whole (%v); nothing was stored", body.err))
	}
	return false
}

// upload is a request's body. It renews the deadline while bytes keep coming,
// and remembers how it ended, to tell the client's faults from the database's.
type upload struct {
	body     io.Reader
	conn     *http.ResponseController
	stall    time.Duration
	senders  *senders
	received int64
	err      error
}

func (u *upload) Read(p []byte) (n int, err error) {
	if u.err == nil {
		u.err = u.conn.SetReadDeadline(time.Now().Add(u.stall))
	}
	if u.err == nil {
		u.senders.awaited.Add(1)
		n, u.err = u.body.Read(p)
		u.senders.awaited.Add(-1)
		u.senders.received.Add(int64(n))
		u.received += int64(n)
	}
	if _, ok := errors.AsType[*http.MaxBytesError](u.err); ok {
		u.err = item.ErrTooLarge
	}
	return n, u.err
}
