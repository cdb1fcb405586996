package config

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/meshcache/meshcache/internal/daemon/api"
)

var hostName = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// listOf parses words between commas or spaces. Letter case is lost.
func listOf(parse func(string) (string, error)) func(string) ([]string, error) {
	return func(s string) (list []string, err error) {
		for word := range strings.FieldsFuncSeq(strings.ToLower(s), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			if word != api.Any {
				word, err = parse(word)
				if err != nil {
					return nil, err
				}
			}
			list = append(list, word)
		}
		return list, nil
	}
}

func parseHost(s string) (string, error) {
	name := strings.TrimSuffix(s, ".")
	if !hostName.MatchString(name) {
		return "", fmt.Errorf("want names such as node7.local, in ASCII, with no scheme, port or wildcard; or %s alone", api.Any)
	}
	return name, nil
}

// parseWebOrigin returns an origin as a browser would send it.
func parseWebOrigin(s string) (string, error) {
	u, err := url.Parse(strings.TrimSuffix(s, "/"))
	if err != nil || u.Host == "" || u.String() != u.Scheme+"://"+u.Host || u.Host[0] != '[' && !hostName.MatchString(u.Hostname()) {
		return "", fmt.Errorf("want origins such as http://localhost:8080, in ASCII, with no path or wildcard; or %s alone", api.Any)
	}
	usual := map[string]string{"http": ":80", "https": ":443"}
	return strings.TrimSuffix(u.String(), usual[u.Scheme]), nil
}
