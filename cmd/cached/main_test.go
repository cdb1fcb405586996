package main

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

func TestLinksNothingOfTheAPOrTheLab(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil || !strings.Contains(string(out), "/internal/engine\n") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	// Package origin itself holds only interfaces and listings.
	foreign := regexp.MustCompile(`.*(/internal/origin/|/internal/lab/|/internal/engine/roadside|/internal/daemon/(backhaul|open)|jackc/|go\.etcd\.io/etcd|grpc).*`)
	for _, name := range foreign.FindAllString(string(out), -1) {
		t.Errorf("cached links %s", name)
	}
}
