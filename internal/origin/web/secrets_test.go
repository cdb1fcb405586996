package web

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestWhatCountsAsASecret(t *testing.T) {
	// What stands between < and > is to be masked.
	for address, document := range map[string]string{
		"s.invalid/?format=json&style=outdoors&apikey=open-sesame": `json, outdoors, <open-sesame>`,
		"s.invalid/?k=Zq3vT8bLw2Xn&u=00000000aaaaaaaa":             `<Zq3vT8bLw2Xn> <00000000aaaaaaaa>`,
		"s.invalid/?access_token=a%2Fb%2Bc1234":                    `<a/b+c1234> <a%2Fb%2Bc1234> <a\/b\u002Bc1234>`,
		"s.invalid/?key=demo&auth=1":                               `a demo: ?key=<demo>&auth=1 {"key": "<demo>"}`,
		"ann:winter@s.invalid/":                                    `ann in winter; //ann:<winter>@; Basic <YW5uOndpbnRlcg>==`,
		"sk_live_abcdef:@s.invalid/":                               `<sk_live_abcdef>`,
		"s.invalid/v1/Zq3vT8bLw2XnZq3v/":                           `{"id": "Zq3vT8bLw2XnZq3v", "url": "\/\/s.invalid\/v1\/<Zq3vT8bLw2XnZq3v>\/a"}`,

		"s.invalid/v2/Zq3vT8bLw2XnZq3v/": `"/v2/<Zq3vT8bLw2XnZq3v>/a", "//cdn.invalid/v2/<Zq3vT8bLw2XnZq3v>/a"`,

		"s.invalid/?hourly=temperature_2m,wind_speed_10m,rain_3h,wind_gusts_10m": `temperature_2m,wind_speed_10m,rain_3h,wind_gusts_10m`,
		"s.invalid/?time=2030-01-01T00:00:00Z&set=GoogleMapsCompatible":          `2030-01-01T00:00:00Z GoogleMapsCompatible`,

		"s.invalid/#header=X-Api-Key:open-sesame&header=X-Version:2030-01-01":            `<open-sesame> 2030-01-01`,
		"s.invalid/#header=Authorization:Bearer open-sesame":                             `token=<open-sesame>`,
		"s.invalid/#header=Authorization:Basic YW5uOm9wZW4tc2VzYW1l":                     `<open-sesame> <YW5uOm9wZW4tc2VzYW1l>`,
		"s.invalid/#header=Cookie:lang=english; session=open-sesame":                     `lang=english <open-sesame>`,
		"s.invalid/#header=Referer:https://team.example/&header=X-Who:the-valley-rescue": `https://team.example/ <the-valley-rescue>`,
		"s.invalid/?who=valley&map=Zq3vT8bLw2Xn#secret=valley&public=Map":                `<valley> Zq3vT8bLw2Xn`,
	} {
		b, err := parseBase("https://" + address)
		must(t, err)
		var plain, want string
		for i, part := range strings.Split(strings.ReplaceAll(document, ">", "<"), "<") {
			plain += part
			if i%2 == 1 {
				part = strings.Repeat("x", len(part))
			}
			want += part
		}
		if got := b.secrets.Text(plain); got != want {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
	}
}

func gzipped(t *testing.T, text string) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	must(t, errors.Join(err, w.Close()))
	return packed.Bytes()
}

func zipped(t *testing.T, text string) []byte {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	w, err := archive.Create("doc.kml")
	must(t, err)
	_, err = io.WriteString(w, text)
	must(t, errors.Join(err, archive.Close()))
	return packed.Bytes()
}

func TestAnEchoedKeyIsMasked(t *testing.T) {
	padding := strings.Repeat(" ", 200_000)
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		text := padding + "1/2/3.png?" + req.URL.RawQuery
		w.Header().Set("Content-Type", `text/plain; profile="?`+req.URL.RawQuery+`"`)
		w.Header().Set("ETag", `"1"`)
		switch path.Base(req.URL.Path) {
		case "encoded":
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = w.Write(gzipped(t, text))
		case "resumed": // the first answer ends within the key
			if req.Header["Range"] == nil {
				w.Header().Set("Content-Length", fmt.Sprint(len(text)))
				_, _ = io.WriteString(w, text[:len(text)-3])
				return
			}
			fallthrough
		default:
			http.ServeContent(w, req, "", time.Time{}, strings.NewReader(text))
		}
	})
	r.now = bootclock.Now // a resumption waits out its pause
	for key, requests := range map[string]int{"plain": 1, "encoded": 1, "resumed": 2} {
		c := r.costs(requests, key, anyLag)
		if got := r.text(c); got != padding+"1/2/3.png?apikey=xxxxxxx" || c.Type != `text/plain; profile="?apikey=xxxxxxx"` {
			t.Errorf("%s: got %q, of the type %s", key, strings.TrimSpace(got), c.Type)
		}
	}
	r.costs(1, "1/2/3.png?apikey=xxxxxxx&a=xxx", anyLag)
	if got := r.seen()[len(r.seen())-1].URL.RawQuery; got != "apikey=hunter2&a=xxx" {
		t.Errorf("a masked link asked for ?%s", got)
	}
}

func TestACompressedFileWithTheKeyIsRefused(t *testing.T) {
	for _, pack := range []func(*testing.T, string) []byte{gzipped, zipped} {
		clean := pack(t, "nothing to hide")
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
			if path.Base(req.URL.Path) == "clean" {
				_, _ = w.Write(clean)
				return
			}
			_, _ = w.Write(pack(t, strings.Repeat(req.URL.RawQuery, 100)))
		})
		r.fails(1, "echo", "repeats a secret")
		if files, _ := os.ReadDir(r.disk.dir); len(files) > 0 {
			t.Errorf("kept %v", files)
		}
		if r.costs(1, "clean", anyLag).Hash != item.Sum(clean) {
			t.Error("a file with no secret was changed")
		}
	}
}

func TestErrorsAndLocationsShowNoKey(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		head := map[string]string{
			"status":   "hunter2 200 OK",
			"header":   "HTTP/1.1 200 OK\r\nhunter2",
			"length":   "HTTP/1.1 200 OK\r\nContent-Length: hunter2",
			"encoding": "HTTP/1.1 200 OK\r\nContent-Encoding: 0123456789abcd-hunter2",
			"host":     "HTTP/1.1 302 Found\r\nLocation: http://hunter2.invalid/",
			"folder":   "HTTP/1.1 302 Found\r\nLocation: hunter2/page",
			"page":     "HTTP/1.1 200 OK",
		}[path.Base(req.URL.Path)]
		conn, _, err := http.NewResponseController(w).Hijack()
		if err == nil {
			_, _ = io.WriteString(conn, head+"\r\nConnection: close\r\n\r\n")
			conn.Close()
		}
	})
	for _, key := range []string{"status", "header", "length", "encoding", "host"} {
		r.fails(1, key, "xxxxxxx")
		r.fails(0, key, "xxxxxxx")
		if _, _, problem := r.Usage(t.Context()); strings.Contains(fmt.Sprint(problem), "hunter") {
			t.Errorf("the status says %v", problem)
		}
	}
	if c := r.costs(2, item.LocationKey("folder"), anyLag); !c.Absent {
		t.Errorf("the location is %s", r.text(c))
	}
}

// storeUnscreened writes a copy in format 1, as a run that masked nothing did.
func (r *rig) storeUnscreened(key, contentType string, body []byte) item.Hash {
	target, _ := r.base.resolve(key)
	name, h := r.base.recordName(target), item.Sum(body)
	s := stored{Version: 1, Size: int64(len(body)), Type: contentType, Hash: h, Source: name, ETag: `"1"`}
	must(r.t, os.WriteFile(r.disk.path(name), s.encode(), 0o600))
	must(r.t, os.WriteFile(r.disk.path(bodyName(h)), body, 0o600))
	return h
}

func TestStoredCopiesAreScreened(t *testing.T) {
	r := newRig(t, answer())
	r.storeUnscreened("clean", "text/plain", []byte("old"))
	r.storeUnscreened("type", "text/plain; key=hunter2", []byte("typed"))
	r.storeUnscreened("body", "text/plain", []byte("?apikey=hunter2"))
	r.storeUnscreened("packed", "application/gzip", gzipped(t, strings.Repeat("?apikey=hunter2", 100)))
	replaced := r.storeUnscreened("replaced", "text/plain", []byte("hunter2"))
	r.restart()

	if _, err := r.Open(t.Context(), "another", replaced); !errors.Is(err, item.ErrGone) {
		t.Errorf("opening by hash gave %v", err)
	}
	if c, held := r.Held("body"); held {
		t.Errorf("holds %+v", c)
	}
	for key, want := range map[string]string{"clean": "old", "type": "body", "body": "body", "packed": "body"} {
		if c := r.costs(1, key, anyLag); r.text(c) != want || strings.Contains(c.Type, "hunter2") {
			t.Errorf("%s: got %q of the type %s, want %q", key, r.text(c), c.Type, want)
		}
	}
}

func TestACopyFollowsAChangeOfSecrets(t *testing.T) {
	r := newRig(t, answer("Cache-Control: max-age=60"))
	for _, c := range [][2]string{{"", "body"}, {"secret=body", "xxxx"}, {"public=apikey,password", "body"}, {"secret=body", "xxxx"}} {
		if got := r.text(r.with(c[0]).costs(1, "k", anyLag)); got != c[1] {
			t.Errorf("with %q: got %q, want %q", c[0], got, c[1])
		}
	}
}
