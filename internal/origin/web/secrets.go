package web

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/item"
)

// secrets are the parts of a site's URL and options that must not reach a node. Masking
// any other part, such as format=json, would damage documents.
type secrets struct {
	*redact.Finder
	names       []string // of the parameters and headers that hold them
	fingerprint string   // empty if there are none
}

// shortestSecret passes over a switch such as auth=1.
const shortestSecret = 4

var (
	secretName = regexp.MustCompile(`(?i)(key|token|secret|pass(word|wd)?|pwd|auth(orization)?|` +
		`sig(nature)?|credential|app_?id|session(id)?)s?$`)
	publicHeaders = []string{"Accept", "Accept-Language", "From", "Origin", "Referer", "User-Agent"}

	hexadecimal  = regexp.MustCompile(`(?i)[0-9a-f]{16}|[0-9a-f]{8}(-[0-9a-f]{4}){3}`)
	changeOfKind = regexp.MustCompile(`[0-9][A-Za-z]|[A-Za-z][0-9]|[a-z][A-Z]`)
	mixed        = regexp.MustCompile(`[A-Za-z].*[0-9]|[0-9].*[A-Za-z]`)
)

// looksRandom tells a generated key from words, dates and coordinates.
func looksRandom(text string) bool {
	changes := 0
	for i := 1; i < len(text); i++ {
		if changeOfKind.MatchString(text[i-1 : i+1]) {
			changes++
		}
	}
	return hexadecimal.MatchString(text) || changes >= max(4, len(text)/5)
}

// isDistinctive holds for a text that a document is unlikely to have by chance.
func isDistinctive(text string) bool {
	return len(text) >= 10 || len(text) >= 7 && mixed.MatchString(text)
}

// secretList collects secrets.
type secretList struct {
	public []string // names that the operator has cleared, in lower case
	found  []redact.Secret
	names  []string
}

func (b base) findSecrets() secrets {
	l := secretList{public: b.public}
	for _, value := range b.secret {
		l.found, l.names = append(l.found, redact.Secret{Value: value}), append(l.names, "secret")
	}
	for parameter := range strings.SplitSeq(b.url.RawQuery, "&") {
		l.addPair(parameter)
	}
	if b.user != nil {
		password, _ := b.user.Password()
		l.addLogin(b.user.Username(), password)
	}
	for _, name := range slices.Sorted(maps.Keys(b.header)) {
		for _, value := range b.header[name] {
			l.addHeader(name, value)
		}
	}
	// A part of the path may be a key, or may name a data set. So it is masked only in links, which need no host.
	before := ""
	for segment := range strings.SplitAfterSeq(b.url.Path, "/") {
		if value := strings.TrimSuffix(segment, "/"); len(value) >= 16 && looksRandom(value) {
			l.addAfter("path", before, value)
		}
		before += segment
	}
	s := secrets{Finder: redact.NewFinder(l.found), names: slices.Compact(l.names)}
	if len(l.found) > 0 {
		s.fingerprint = item.Sum(fmt.Appendf(nil, "%q", l.found)).String()
	}
	return s
}

// addPair takes a parameter or a cookie, as it is sent.
func (l *secretList) addPair(pair string) {
	name := parameterName(pair)
	_, value, named := strings.Cut(pair, "=")
	if !named {
		name, value = "query", pair
	}
	if plain, err := url.PathUnescape(value); err == nil {
		value = plain
	}
	if secretName.MatchString(name) || looksRandom(value) {
		l.add(name, value)
	}
}

func (l *secretList) addHeader(name, value string) {
	scheme, credentials, hasScheme := strings.Cut(value, " ")
	switch {
	case slices.Contains(publicHeaders, name):
	case name == "Cookie":
		for cookie := range strings.SplitSeq(value, ";") {
			l.addPair(strings.TrimSpace(cookie))
		}
	case strings.HasSuffix(name, "Authorization") && hasScheme:
		l.add(name, value)
		l.add(name, credentials)
		if login, err := base64.StdEncoding.DecodeString(credentials); err == nil && strings.EqualFold(scheme, "Basic") {
			user, password, _ := strings.Cut(string(login), ":")
			l.addLogin(user, password)
		}
		if strings.Contains(strings.TrimRight(credentials, "="), "=") { // as in Token token=…
			l.addPair(strings.ReplaceAll(credentials, `"`, ""))
		}
	case secretName.MatchString(name) || looksRandom(value) || len(value) >= 16:
		l.add(name, value)
	}
}

func (l *secretList) addLogin(user, password string) {
	l.add("password", password)
	l.addAfter("password", user+":", password)
	l.addAfter("password", "", base64.RawStdEncoding.EncodeToString([]byte(user+":"+password)))
	if password == "" || looksRandom(user) { // some sites take their key as the user
		l.add("user", user)
	}
}

// add masks a value such as "demo" only beside its name.
func (l *secretList) add(name, value string) {
	if isDistinctive(value) {
		l.addAfter(name, "", value)
		return
	}
	for _, joint := range []string{`=`, `="`, `: `, `":"`, `": "`, `":["`} {
		l.addAfter(name, name+joint, value)
	}
}

func (l *secretList) addAfter(name, label, value string) {
	if len(value) >= shortestSecret && !slices.Contains(l.public, strings.ToLower(name)) {
		l.found, l.names = append(l.found, redact.Secret{Label: label, Value: value}), append(l.names, name)
	}
}

// withoutMasked drops from a reader's query the operator's own parameters, as a masked link has them.
func (s secrets) withoutMasked(query string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(parameter string) bool {
		_, value, _ := strings.Cut(parameter, "=")
		masked := value != "" && strings.Trim(value, redact.Mask) == ""
		return masked && slices.Contains(s.names, parameterName(parameter))
	}), "&")
}

// maskedError shows a short text with no secret, since a site's words may be part of the error.
type maskedError struct {
	cause error
	text  string
}

func (s secrets) maskError(err error) error {
	if err == nil {
		return nil
	}
	return maskedError{err, fmt.Sprintf("%.300s", s.Text(err.Error()))}
}

func (e maskedError) Error() string { return e.text }
func (e maskedError) Unwrap() error { return e.cause }
