package internal

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// rows is the layout of docs/design/architecture.md, from the bottom up.
var rows = [][]string{
	{"model"}, {"wire"}, {"gpsce", "cache"}, {"schemes"}, {"engine"},
	{"host"}, {"origin"}, {"store"}, {"daemon"}, {"cli"}, {"lab"},
}

func rowOf(folder string) int {
	return slices.IndexFunc(rows, func(row []string) bool { return slices.Contains(row, folder) })
}

// source is a Go file under internal/.
type source struct {
	*ast.File
	path, folder string
	text         []byte
	test         bool
}

func sources(t *testing.T) (all []source) {
	t.Helper()
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		folder, _, nested := strings.Cut(path, "/")
		if err != nil || !nested || filepath.Ext(path) != ".go" {
			return err
		}
		s := source{path: path, folder: folder, test: strings.HasSuffix(path, "_test.go")}
		s.text, err = os.ReadFile(path)
		if err != nil {
			return err
		}
		s.File, err = parser.ParseFile(token.NewFileSet(), path, s.text, parser.ParseComments)
		all = append(all, s)
		return err
	})
	if err != nil || len(all) == 0 {
		t.Fatalf("found %d files: %v", len(all), err)
	}
	return all
}

// Tests may reach upward, as the engine's do to run in the lab's world.
func TestEachFolderImportsOnlyFromBelow(t *testing.T) {
	for _, s := range sources(t) {
		if rowOf(s.folder) < 0 {
			t.Errorf("%s is in no row of the layout", s.path)
		}
		for _, spec := range s.Imports {
			_, imported, ours := strings.Cut(strings.Trim(spec.Path.Value, `"`), "meshcache/internal/")
			folder, _, _ := strings.Cut(imported, "/")
			if ours && !s.test && folder != s.folder && rowOf(folder) >= rowOf(s.folder) {
				t.Errorf("%s imports %s, which is not below it", s.path, imported)
			}
		}
	}
}

// The simulator proves something only while the protocol has no way to the world but the engine's owner.
func TestTheProtocolTouchesNothingOutsideItself(t *testing.T) {
	forbidden := regexp.MustCompile(`"(os|syscall|sync|sync/atomic|crypto/rand|log|log/slog|net/http)"` +
		`|\btime\.(Now|Since|Until|After|AfterFunc|Sleep|NewTimer|NewTicker)\(|\bnet\.(Dial|Listen|Lookup)` +
		`|[^.\w]rand\.(N|(Int|Uint|Float|Perm|Shuffle)\w*)\(|\n\s*go (func|[\w.]+)\(`)
	for _, s := range sources(t) {
		if s.test || rowOf(s.folder) > rowOf("engine") {
			continue
		}
		if found := forbidden.Find(s.text); found != nil {
			t.Errorf("%s uses %s", s.path, found)
		}
	}
}

// A header may declare what its condition tests. Any other statement is easy to overlook there.
func TestNoIfHeaderHidesAStatement(t *testing.T) {
	for _, s := range sources(t) {
		for node := range ast.Preorder(s.File) {
			statement, ok := node.(*ast.IfStmt)
			if !ok || statement.Init == nil {
				continue
			}
			if assign, ok := statement.Init.(*ast.AssignStmt); !ok || assign.Tok != token.DEFINE {
				t.Errorf("%s: %s", s.path, s.text[statement.Pos()-s.FileStart:statement.Cond.End()-s.FileStart])
			}
		}
	}
}
