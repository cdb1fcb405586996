package formats

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

// names returns the lines of a frozen list.
func names(t *testing.T, list string) []string {
	t.Helper()
	return strings.Split(strings.TrimSpace(string(second.read(t, "names/"+list))), "\n")
}

// wantNames fails for each name of the list that is gone. Others may have been added.
func wantNames(t *testing.T, list string, today []string) {
	t.Helper()
	for _, name := range names(t, list) {
		if !slices.Contains(today, name) {
			t.Errorf("%s is gone", name)
		}
	}
}

// A flag that takes a value ends in "=".
var flagInHelp = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[\w-]+=?)`)

func flagsOf(t *testing.T, command string) (flags []string) {
	t.Helper()
	words := strings.Fields(command + " --help")
	for _, match := range flagInHelp.FindAllStringSubmatch(run(t, words[0], words[1:]...), -1) {
		flags = append(flags, match[1:]...)
	}
	return flags
}

func TestFlagsRemain(t *testing.T) {
	t.Parallel()
	for _, line := range names(t, "flags") {
		command, released, _ := strings.Cut(line, ":")
		today := flagsOf(t, command)
		for flag := range strings.FieldsSeq(released) {
			if !slices.Contains(today, flag) {
				t.Errorf("%s %s is gone", command, flag)
			}
		}
	}
}

// A daemon does not start with a key that it does not know, or a value that it cannot take.
func TestConfigKeysRemain(t *testing.T) {
	t.Parallel()
	m := newMesh(t, second)
	for _, h := range []host{m.gateway("apserver"), m.node("cached")} {
		h.Start("--config=" + second.path("names/"+h.Name()+".toml"))
		h.Stop()
	}
}

// fieldsOf returns the path of each JSON value in a type, and what kind of value it is.
// Many show only on real Wi-Fi or in a fault, so no answer would have them all.
func fieldsOf(path string, typ reflect.Type) (fields []string) {
	switch typ.Kind() {
	case reflect.Pointer:
		return fieldsOf(path, typ.Elem())
	case reflect.Slice, reflect.Array:
		return fieldsOf(path+"[]", typ.Elem())
	case reflect.Map:
		return fieldsOf(path+".*", typ.Elem())
	case reflect.Struct:
		for _, f := range reflect.VisibleFields(typ) {
			if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" {
				fields = append(fields, fieldsOf(path+"."+name, f.Type)...)
			}
		}
		return fields
	case reflect.String, reflect.Bool:
		return []string{path + " " + typ.Kind().String()}
	default:
		return []string{path + " number"}
	}
}

func TestJSONFieldsRemain(t *testing.T) {
	t.Parallel()
	wantNames(t, "fields", slices.Concat(
		fieldsOf("/status ", reflect.TypeFor[status.Status]()),
		fieldsOf("/pins ", reflect.TypeFor[api.PinList]()),
		fieldsOf("/pins/estimate ", reflect.TypeFor[status.Estimate]()),
		fieldsOf("/list ", reflect.TypeFor[api.Page]()),
		fieldsOf("/browse ", reflect.TypeFor[status.Folder]()),
		fieldsOf("/reads ", reflect.TypeFor[api.Reads]()),
	))
}

var metricType = regexp.MustCompile(`(?m)^# TYPE (\w+ \w+)$`)

func TestMetricsRemain(t *testing.T) {
	t.Parallel()
	m := newMesh(t, second)
	gateway, server := m.gateway("gateway"), m.gateway("roadside server")
	gateway.Start()
	server.Start("--role=server")
	// Only a node that moves has a route with a predicted end.
	walker := m.Start(testbed.Spec{Name: "walker", Keys: m.keys})
	walker.Walk(geo.Vec{East: 200}, 1.5)
	walker.Await(func(s status.Status) bool { return s.ExpiresIn != nil && s.Cost != nil })

	var today []string
	for _, h := range []host{{walker, t, second}, gateway, server} {
		for _, match := range metricType.FindAllSubmatch(h.page("/metrics"), -1) {
			today = append(today, string(match[1]))
		}
	}
	wantNames(t, "metrics", today)
}
