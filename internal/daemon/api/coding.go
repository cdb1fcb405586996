package api

import (
	"net/http"
	"strconv"
	"strings"
)

// coding is the form in which a body that is stored gzipped goes to a client.
type coding int

const (
	noCoding coding = iota // the client accepts neither form
	identityCoding
	gzipCoding
)

// chooseCoding applies RFC 9110, section 12.5.3. A request with no Accept-Encoding takes any coding.
func chooseCoding(h http.Header) coding {
	lines, present := h["Accept-Encoding"]
	if !present {
		return gzipCoding
	}
	weights := map[string]float64{}
	for _, line := range lines {
		for entry := range strings.SplitSeq(strings.ToLower(line), ",") {
			name, parameter, _ := strings.Cut(entry, ";")
			name = strings.TrimSpace(name)
			switch name {
			case "gzip", "x-gzip":
				weights["gzip"] = weightOf(parameter)
			case "identity", "*":
				weights[name] = weightOf(parameter)
			}
		}
	}
	weight := func(name string) (float64, bool) {
		if q, named := weights[name]; named {
			return q, true
		}
		q, covered := weights["*"]
		return q, covered
	}
	packed, _ := weight("gzip")
	plain, mentioned := weight("identity")
	switch {
	case packed > 0 && packed >= plain:
		return gzipCoding
	case plain > 0 || !mentioned:
		return identityCoding
	}
	return noCoding
}

// weightOf reads q=VALUE. A weight that is missing or malformed is 1.
func weightOf(parameter string) float64 {
	name, value, _ := strings.Cut(parameter, "=")
	q, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
	if strings.TrimSpace(name) == "q" && err == nil && q >= 0 && q <= 1 {
		return q
	}
	return 1
}

func isGzip(contentEncoding string) bool {
	return strings.EqualFold(contentEncoding, "gzip") || strings.EqualFold(contentEncoding, "x-gzip")
}
