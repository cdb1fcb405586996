package scenario

import (
	"testing"
	"time"
)

func TestTextPastedFromAWebPage(t *testing.T) {
	s, err := Parse("s.toml", []byte("duration\u00a0=\u00a0\"60s\"\u00a0# caf\xe9\n[nodes]\n\u00a0\u00a0count = 3\n"))
	if err != nil || s.Duration != time.Minute {
		t.Errorf("got %+v, %v", s, err)
	}
}
