package store

import (
	"testing"

	"github.com/meshcache/meshcache/internal/origin/origintest"
)

func subject(t testing.TB) origintest.Subject {
	db, err := OpenDatabase(t.TempDir(), quiet)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	db.maxBody = 8 << 20
	return origintest.Subject{Origin: db, MaxUpload: db.maxBody}
}

func TestConformance(t *testing.T) { origintest.Run(t, subject) }

func BenchmarkValidations(b *testing.B) { origintest.Bench(b, subject) }
