package textfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEveryFormReadsLikeTheCleanOne(t *testing.T) {
	for name, raw := range map[string]string{
		"clean":        "a=é\n",
		"BOM and CRLF": "\xef\xbb\xbfa=é\r\n",
		"CR":           "a=é\r",
		"UTF-16LE":     "\xff\xfea\x00=\x00\xe9\x00\r\x00\n\x00",
		"UTF-16BE":     "\xfe\xff\x00a\x00=\x00\xe9\x00\n",
	} {
		if got, err := Decode([]byte(raw)); err != nil || string(got) != "a=é\n" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestZeroBytesAreRefusedWithTheirLine(t *testing.T) {
	for raw, want := range map[string]string{"a\x00=\x00": "line 1 ", "\x00a\x00=": "line 1 ", "a\r\n\r\n\x00": "line 3 "} {
		_, err := Decode([]byte(raw))
		if err == nil || !strings.HasPrefix(err.Error(), want) || !strings.Contains(err.Error(), "UTF-16") {
			t.Errorf("%q: got %v", raw, err)
		}
	}
}

func TestReadRefusesPastTheLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 5); err != nil || string(got) != "12345" {
		t.Errorf("at the limit: got %q, %v", got, err)
	}
	if _, err := Read(path, 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
		t.Errorf("past the limit: got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, err := Decode(raw); err == nil && bytes.ContainsRune(text, '\r') {
			t.Errorf("a carriage return survived in %q", text)
		}
	})
}
