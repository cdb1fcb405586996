package web

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

// cachePolicy is what an answer's header allows a shared cache.
type cachePolicy struct {
	lifetime time.Duration
	stated   bool   // the header sets a lifetime, even one of 0
	unshared string // the directive that forbids sharing, if any

	mustRevalidate bool
}

// cachePolicyOf never guesses a lifetime. Of conflicting or garbled directives it
// takes the strictest. It compares the site's dates only with each other,
// since a gateway's clock may be years out.
// The directives in overruled do not forbid sharing.
func cachePolicyOf(h http.Header, overruled []string) (t cachePolicy) {
	limits := map[string]time.Duration{}
	control := strings.ToLower(strings.Join(h.Values("Cache-Control"), ","))
	// A comma within quotes can only make a directive appear that is stricter, or garbled.
	for directive := range strings.SplitSeq(control, ",") {
		name, value, _ := strings.Cut(directive, "=")
		name = strings.TrimSpace(name)
		// Such as private="Set-Cookie" covers only the fields that it names, and we pass on none but the type.
		if (name == "private" || name == "no-cache") && strings.Trim(value, ` "`) != "" && !strings.Contains(control, "content-type") {
			continue
		}
		switch name {
		case "no-store", "private":
			if !slices.Contains(overruled, name) {
				t.unshared = name
			}
			if name == "no-store" {
				limits["no-cache"] = 0
			}
		case "must-revalidate", "proxy-revalidate":
			t.mustRevalidate = true
		case "no-cache", "max-age", "s-maxage":
			d := seconds(value)
			if old, repeated := limits[name]; repeated {
				d = min(d, old)
			}
			limits[name] = d
		}
	}
	_, noCache := limits["no-cache"]
	shared, hasShared := limits["s-maxage"]
	general, hasGeneral := limits["max-age"]
	t.stated = true
	switch {
	case noCache || strings.Contains(strings.Join(h.Values("Vary"), ","), "*"):
	case hasShared:
		t.lifetime = shared
	case hasGeneral:
		t.lifetime = general
	case h["Expires"] != nil:
		t.lifetime = between(h.Get("Date"), h.Get("Expires"))
	default:
		t.stated = h["Cache-Control"] != nil
	}
	return t
}

// ageOf returns how long a cache further up has had the answer.
func ageOf(h http.Header) time.Duration {
	first, _, _ := strings.Cut(h.Get("Age"), ",")
	return seconds(first)
}

// seconds returns 0 for anything but a whole number.
func seconds(s string) time.Duration {
	n, _ := strconv.ParseUint(strings.Trim(s, ` 	"`), 10, 64) // one that is too large comes back as the largest
	return time.Duration(min(n, uint64(fresh.MaxSeconds))) * time.Second
}

// between returns 0 unless both are dates, and in order.
func between(from, to string) time.Duration {
	start, err1 := http.ParseTime(from)
	end, err2 := http.ParseTime(to)
	if err1 != nil || err2 != nil {
		return 0
	}
	return time.Duration(fresh.Seconds(end.Sub(start))) * time.Second
}

func retryAfter(h http.Header) time.Duration {
	return max(seconds(h.Get("Retry-After")), between(h.Get("Date"), h.Get("Retry-After")))
}
