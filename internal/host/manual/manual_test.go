package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

type tool struct {
	Get struct {
		Key   string `arg:"" help:".A key, such as a\\b."`
		Level string `short:"l" default:"low" help:"The node's [own] level: Γ. More."`
		Quiet bool   `help:"Say less."`
	} `cmd:"" help:"Read an item's body."`
	Put struct {
		Jobs int `help:"How many."`
	} `cmd:"" help:"Write."`
	Keys     string `placeholder:"DIR" help:"Keys."`
	Secret   bool   `hidden:""`
	Generate Flag   `help:"Print."`
}

// generate returns the path of what --generate prints.
func generate(t *testing.T, format, name string) string {
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), name))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	code := -1
	_, _ = kong.Must(new(tool), kong.Name("tool"), kong.Description("Do things.\n\nMore."), Choices("level", "low", "high"),
		kong.Vars{"version": "tool 1"}, kong.Writers(out, out), kong.Exit(func(c int) { code = c }),
	).Parse([]string{"--generate", format}) // it goes on to miss a command, as Exit returns
	if code != 0 {
		t.Fatalf("exit code %d", code)
	}
	return out.Name()
}

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		testenv.Missing(t, program+" is not installed")
	}
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir(), "LC_ALL=C.UTF-8")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

func TestShellsComplete(t *testing.T) {
	// Each prints the completions of a line, given the generated file and the line.
	for shell, script := range map[string]string{
		"bash": `source "$0"; read -ra COMP_WORDS <<<"$1"; COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _tool; echo "${COMPREPLY[@]}"`,
		"fish": `source $argv[1]; complete -C $argv[2] | cut -f1`,
		"zsh": `zmodload zsh/zpty; zpty z zsh -f
			zpty -w z "fpath=(${0:h} \$fpath); autoload compinit; compinit -uC -d ${0:h}/dump; bindkey -e"
			zpty -w z "$1"$'\t\C-a'"print -r -- got\$((1+1)) "; zpty -r z out '*got2*'$'\n'; print -r -- ${out##* }`,
	} {
		t.Run(shell, func(t *testing.T) {
			path := generate(t, shell, "_tool")
			for line, want := range map[string]string{
				"tool g":                "get",
				"tool --keys k p":       "put",
				"tool get --q":          "--quiet",
				"tool get --ke":         "--keys",
				"tool get -l h":         "high",
				"tool put --generate z": "zsh",
				"tool put --q":          "",
				"tool --sec":            "",
			} {
				got := strings.Trim(output(t, shell, "-c", script, path, line), "=\r\n")
				if got != want && (want != "" || !strings.HasSuffix(line, " "+got)) {
					t.Errorf("%q gives %q, want %q", line, got, want)
				}
			}
		})
	}
}

func TestManPage(t *testing.T) {
	path := generate(t, "man", "tool.1")
	output(t, "mandoc", "-Tlint", "-Wwarning", path)
	page := output(t, "mandoc", "-Tutf8", path)
	for _, want := range []string{"tool - Do things", "Read an item's body.", `.A key, such as a\b.`, "level: Γ. More. Default: low."} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q:\n%s", want, page)
		}
	}
}

func TestUnknownFormat(t *testing.T) {
	if _, err := kong.Must(new(tool)).Parse([]string{"--generate=csh"}); err == nil || !strings.Contains(err.Error(), "want man, bash") {
		t.Errorf("got %v", err)
	}
}
