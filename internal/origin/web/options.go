package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

const maxLifetime = 365 * 24 * time.Hour

// options are the operator's settings for one site. They follow a # in its URL, a part that no
// site is ever sent. So one string says all about an origin, wherever it is given.
type options struct {
	redirects    []hostPattern // other hosts that a redirect may lead to
	share        []string      // of private and no-store, the directives to overrule
	lifetime     fresh.Limit   // replaces the site's
	header       http.Header   // may hold secrets
	secret       []string      // further texts to mask
	public       []string      // names of parameters and headers that hold no secret, in lower case
	contact      string
	ignoreAge    bool
	avoidNoCache bool
}

var errUnknownOption = errors.New("an option after # is unknown: there are avoid-no-cache, contact, header, " +
	"ignore-age, lifetime, public, redirect, secret and share; " +
	"percent-encode a # in a password, and an & in a value")

var errEncodedKeys = errors.New("is gone, since escapes now reach the site as they were sent; " +
	"remove it, and have clients escape only once")

// parseOptions quotes nothing but the names that it knows, since any other text may be a secret.
func parseOptions(text string) (options, error) {
	o := options{header: http.Header{}}
	for option := range strings.SplitSeq(text, "&") {
		if option == "" {
			continue
		}
		name, value, _ := strings.Cut(option, "=")
		err := o.set(name, value)
		if errors.Is(err, errUnknownOption) {
			return options{}, err
		}
		if err != nil {
			return options{}, fmt.Errorf("the option %s %w", name, err)
		}
	}
	return o, nil
}

func (o *options) set(name, escaped string) error {
	set, known := map[string]func(string) error{
		"redirect": o.addRedirects, "share": o.addShares, "lifetime": o.setLifetime, "header": o.addHeader, "contact": o.setContact,
		"ignore-age": switchOn(&o.ignoreAge), "avoid-no-cache": switchOn(&o.avoidNoCache),
		"secret": o.addSecret, "public": o.addPublic,
		"encoded-keys": func(string) error { return errEncodedKeys },
	}[name]
	if !known {
		return errUnknownOption
	}
	value, err := url.PathUnescape(escaped) // which keeps the + of a token
	if err != nil {
		return errors.New("has a stray %; write it as %25")
	}
	return set(strings.TrimSpace(value))
}

func switchOn(flag *bool) func(string) error {
	return func(value string) error {
		if value != "" {
			return errors.New("takes no value")
		}
		*flag = true
		return nil
	}
}

func (o *options) addRedirects(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		pattern, ok := parseHostPattern(strings.TrimSpace(text))
		if !ok {
			return errors.New("takes hosts such as cdn.example, cdn.example:8443 or *.cdn.example")
		}
		o.redirects = append(o.redirects, pattern)
	}
	return nil
}

func (o *options) addShares(list string) error {
	for directive := range strings.SplitSeq(list, ",") {
		directive = strings.TrimSpace(directive)
		if directive != "private" && directive != "no-store" {
			return errors.New("takes private, no-store or both")
		}
		o.share = append(o.share, directive)
	}
	slices.Sort(o.share)
	return nil
}

func (o *options) setLifetime(value string) error {
	d, err := time.ParseDuration(value)
	if err != nil || d < 0 || d > maxLifetime {
		return errors.New("takes a time of up to a year, such as 90s, 10m or 168h")
	}
	o.lifetime = fresh.Within(d)
	return nil
}

// reservedHeaders would change what an answer means, or belong to the connection.
var reservedHeaders = []string{
	"Accept-Encoding", "Cache-Control", "Connection", "Content-Length", "Host", "If-Match", "If-Modified-Since", "If-None-Match",
	"If-Range", "If-Unmodified-Since", "Range", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

func (o *options) addHeader(line string) error {
	name, value, found := strings.Cut(line, ":")
	if !found || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return errors.New("takes NAME:VALUE, with no control character")
	}
	name = http.CanonicalHeaderKey(name)
	if slices.Contains(reservedHeaders, name) {
		return fmt.Errorf("cannot set %s", name)
	}
	o.header.Add(name, strings.TrimSpace(value))
	return nil
}

func (o *options) addSecret(value string) error {
	if len(value) < shortestSecret {
		return fmt.Errorf("takes a text of at least %d characters", shortestSecret)
	}
	o.secret = append(o.secret, value)
	return nil
}

func (o *options) addPublic(list string) error {
	for name := range strings.SplitSeq(strings.ToLower(list), ",") {
		if strings.TrimSpace(name) == "" {
			return errors.New("takes names of parameters or headers")
		}
		o.public = append(o.public, strings.TrimSpace(name))
	}
	return nil
}

func (o *options) setContact(value string) error {
	if value == "" || strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`()\`, r) }) {
		return errors.New("takes an e-mail address or a URL, in ASCII and with no brackets")
	}
	o.contact = value
	return nil
}

// describeVariant sums up the options that decide which answers are got and kept.
// It is empty without them, and otherwise starts with a byte that no URL has.
func (o options) describeVariant() string {
	if len(o.header) == 0 && len(o.share) == 0 {
		return ""
	}
	return fmt.Sprintf("\n%q %q", o.header, o.share)
}
