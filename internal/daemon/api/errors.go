package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// refuse answers with a sentence that names the cause.
func refuse(w http.ResponseWriter, code int, cause string) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, cause, code)
}

// Refusal is an error that has its own answer.
type Refusal struct {
	Code  int
	Cause fresh.Cause // if any
	Text  string
}

func (r *Refusal) Error() string { return r.Text }

// Refusef returns a Refusal.
func Refusef(code int, format string, args ...any) error {
	return &Refusal{Code: code, Text: fmt.Sprintf(format, args...)}
}

// Absent is the cause of a 404 that is about an item, and not about a route.
const Absent fresh.Cause = "absent"

// ErrStopping ends a request because the daemon is shutting down. Its cause has programs try again,
// but would mislead a person, so the text of the answer leaves it out.
var ErrStopping = &fresh.Failure{Cause: fresh.Overloaded, Detail: "the daemon is stopping"}

func absent(w http.ResponseWriter, key string) {
	w.Header().Set(CauseHeader, string(Absent))
	http.Error(w, fmt.Sprintf("%s: the AP has no item %q", Absent, key), http.StatusNotFound)
}

// fail answers with an error of the Backend or the Admin.
func (h *handler) fail(w http.ResponseWriter, r *http.Request, err error) {
	code, text, cause := http.StatusInternalServerError, err.Error(), fresh.Cause("")
	var (
		failure *fresh.Failure
		refusal *Refusal
	)
	switch badKey, isBadKey := errors.AsType[keyError](err); {
	case badKey.tooLong:
		code = http.StatusRequestURITooLong
	case isBadKey:
		code = http.StatusBadRequest
	case errors.As(err, &refusal):
		code, cause = refusal.Code, refusal.Cause
	case errors.As(err, &failure):
		code, cause = statusOf(failure.Cause), failure.Cause
	case errors.Is(err, item.ErrDiskFull):
		code, cause = http.StatusInsufficientStorage, fresh.Storage
	case errors.Is(err, item.ErrTooLarge):
		code = http.StatusRequestEntityTooLarge
	case errors.Is(err, item.ErrPrecondition):
		code = http.StatusPreconditionFailed
	case errors.Is(err, item.ErrUnstorable):
		code = http.StatusBadRequest
	case errors.Is(err, errors.ErrUnsupported):
		code = http.StatusMethodNotAllowed
		w.Header().Set("Allow", "GET, HEAD")
	case errors.Is(err, context.DeadlineExceeded):
		code, cause, text = http.StatusGatewayTimeout, fresh.Timeout, "no answer came in time"
	case errors.Is(err, context.Canceled):
		code, text = http.StatusServiceUnavailable, "the daemon is stopping, or the client closed its side of the connection"
	default:
		h.Log.Error("request failed", "method", r.Method, "path", r.URL.Path, "err", err)
	}
	if cause != "" {
		w.Header().Set(CauseHeader, string(cause))
	}
	if cause != "" && !errors.Is(err, ErrStopping) {
		text = string(cause) + ": " + text
	}
	if code == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	refuse(w, code, text)
}

func statusOf(c fresh.Cause) int {
	switch c {
	case fresh.Overloaded:
		return http.StatusServiceUnavailable
	case fresh.Storage:
		return http.StatusInsufficientStorage
	default:
		return http.StatusGatewayTimeout
	}
}

// isOutOfReach reports whether a read failed for want of the right AP or its origin, which time may cure.
func isOutOfReach(err error) bool {
	if err == nil {
		return false
	}
	cause := causeOf(err)
	return cause == fresh.NoRoute || cause == fresh.Timeout || cause == fresh.Origin || cause == fresh.Conflict
}
