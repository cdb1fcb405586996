package engine_test

import (
	"testing"

	"github.com/meshcache/meshcache/internal/lab/world"
)

func TestMain(m *testing.M) {
	world.CollectSeldom()
	m.Run()
}
