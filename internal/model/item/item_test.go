package item

import (
	"strings"
	"testing"
)

func TestHashIsSHA256InHex(t *testing.T) {
	if got := Sum([]byte("abc")).String(); got != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" {
		t.Errorf("got %s", got)
	}
}

func TestCheckKey(t *testing.T) {
	check(t, CheckKey, map[string]string{
		"a/../b?c #\x00":                    "",
		strings.Repeat("é", MaxKey/2):       "",
		strings.Repeat("é", MaxKey/2) + "x": "1025 bytes",
		"":                                  "empty",
		"caf\xe9":                           "UTF-8",
	})
}

func TestCheckType(t *testing.T) {
	check(t, CheckType, map[string]string{
		"":                             "",
		"text/plain;\tcharset=utf-8":   "",
		strings.Repeat("t", MaxType):   "",
		strings.Repeat("t", MaxType+1): "256 bytes",
		"a/b\r\nSet-Cookie: x":         "0x0d",
		"a/b\x7f":                      "0x7f",
	})
}

// check maps each input to a part of its error, or to "" if it is good.
func check(t *testing.T, f func(string) error, causes map[string]string) {
	t.Helper()
	for input, cause := range causes {
		if err := f(input); (err == nil) != (cause == "") || (err != nil && !strings.Contains(err.Error(), cause)) {
			t.Errorf("%.40q: got %v, want %q", input, err, cause)
		}
	}
}
