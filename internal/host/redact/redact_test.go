package redact

import "testing"

func TestText(t *testing.T) {
	for in, want := range map[string]string{
		"postgres://u:pw@db/x":              "postgres://xxxxx@db/x",
		`parse "etcd://u:p/w @#@a,b": bad`:  `parse "etcd://xxxxx@a,b": bad`,
		"postgres://db/x?Password=pw&a=b":   "postgres://db/x?Password=xxxxx&a=b",
		"host=db password=pw user=u":        "host=db password=xxxxx user=u",
		"https://tiles.example/?apikey=abc": "https://tiles.example/?apikey=xxxxx",
		"dir:/srv/a@b":                      "dir:/srv/a@b",
	} {
		if got := Text(in); got != want {
			t.Errorf("%s: got %s, want %s", in, got, want)
		}
	}
}
