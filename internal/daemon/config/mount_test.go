package config

import (
	"maps"
	"strings"
	"testing"
)

func TestMounts(t *testing.T) {
	want := Mounts{"a/": "dir:/a", "b/": "etcd://one.invalid,two.invalid/?tls=true"}
	for _, in := range []input{
		{args: "--mount a/=dir:/a --mount=b/=" + want["b/"], file: "mount = 'c/=dir:/c'"},
		{file: "mount = ['a/ = dir:/a', 'b/=" + want["b/"] + "']"},
	} {
		in.args = needed + in.args
		if got, err := load[AP](t, apserver, in); err != nil || !maps.Equal(got.Mount, want) || got.OriginRepeated {
			t.Errorf("%q: got %v, %v", in, got.Mount, err)
		}
	}
	for args, want := range map[string]string{
		"--mount dir:/a": "PREFIX=ORIGIN", "--mount a/=": "PREFIX=ORIGIN", "--mount =dir:/a": "PREFIX=ORIGIN",
		"--mount https://u:hunter2@site.invalid/?a=b": "PREFIX=ORIGIN",
		"--mount /a/=dir:/a":                          "no slash",
		"--mount a/=dir:/a --mount a/=dir:/b":         "twice",
		"--mount a/=dir:/a --role ap --to-gfa gfa:1":  "--mount",
	} {
		_, err := load[AP](t, apserver, input{args: needed + args})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

func TestARepeatedOriginIsNoticed(t *testing.T) {
	got, err := load[AP](t, apserver, input{args: needed + "--origin dir:/a --origin dir:/b"})
	if err != nil || got.Origin != "dir:/b" || !got.OriginRepeated {
		t.Errorf("got %q, %v, %v", got.Origin, got.OriginRepeated, err)
	}
}

func FuzzMounts(f *testing.F) {
	f.Add("a/=dir:/a\n\nb = https://site.invalid/?k=v")
	f.Fuzz(func(t *testing.T, text string) {
		mounts, _ := Mounts(nil).with(text)
		for prefix, origin := range mounts {
			if prefix == "" || origin == "" || prefix[0] == 0 {
				t.Errorf("%q is mounted at %q", origin, prefix)
			}
		}
	})
}
