package release

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

// The shape of JSON is a surface of paths, such as .pins[].prefix, and their types.
// The keys of a map are data, and all stand as *.
const (
	orNull   = " or null"
	optional = ", optional"
)

// shapeOf returns the shape of a JSON text. Where the path is declared, a value
// of the declared type counts as that type whether it is null just now or not.
func shapeOf(t *testing.T, text []byte, declared surface) surface {
	t.Helper()
	s := surface{}
	var walk func(path string, v any)
	walk = func(path string, v any) {
		want := strings.TrimSuffix(declared[path], optional)
		kind := "null"
		switch v := v.(type) {
		case bool:
			kind = "boolean"
		case float64:
			kind = "number"
		case string:
			kind = "string"
		case []any:
			kind = "array"
			for _, element := range v {
				walk(path+"[]", element)
			}
		case map[string]any:
			kind = "object"
			for name, field := range v {
				if declared[path+".*"] != "" {
					name = "*"
				}
				walk(path+"."+name, field)
			}
		}
		if want == kind+orNull || kind == "null" && strings.HasSuffix(want, orNull) {
			kind = want
		}
		s[path] = kind
	}
	walk("", decode[any](t, text))
	return s
}

// addField enters a field of a struct by its tag, once walk has entered its type.
func addField(s surface, path string, tag reflect.StructTag, walk func(path string)) {
	name, options, _ := strings.Cut(tag.Get("json"), ",")
	path += "." + name
	walk(path)
	if strings.Contains(options, "omit") {
		s[path] = strings.TrimSuffix(s[path], orNull) + optional
	}
}

// basicType returns the JSON type of one of Go's own.
func basicType(name string) string {
	switch name {
	case "string":
		return "string"
	case "bool":
		return "boolean"
	}
	return "number"
}

// releasedShape returns the shape that a type of the released status package declares.
func releasedShape(t *testing.T, name string) surface {
	t.Helper()
	files, err := filepath.Glob(releasedPath(t, "internal/status/*.go"))
	must(t, err)
	types := map[string]ast.Expr{}
	for _, path := range files {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		must(t, err)
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				types[spec.Name.Name] = spec.Type
			}
		}
	}
	s := surface{}
	var walk func(path string, e ast.Expr)
	walk = func(path string, e ast.Expr) {
		switch e := e.(type) {
		case *ast.Ident:
			s[path] = basicType(e.Name)
			if named, ok := types[e.Name]; ok {
				walk(path, named)
			}
		case *ast.StarExpr:
			walk(path, e.X)
			s[path] += orNull
		case *ast.ArrayType:
			s[path] = "array"
			walk(path+"[]", e.Elt)
		case *ast.MapType:
			s[path] = "object"
			walk(path+".*", e.Value)
		case *ast.StructType:
			s[path] = "object"
			for _, f := range e.Fields.List {
				addField(s, path, reflect.StructTag(strings.Trim(f.Tag.Value, "`")), func(path string) { walk(path, f.Type) })
			}
		default:
			t.Fatalf("%s: no rule for a %T", path, e)
		}
	}
	walk("", types[name])
	return s
}

// addType enters the shape that a type of the current build declares.
func addType(s surface, path string, typ reflect.Type) {
	switch typ.Kind() {
	case reflect.Pointer:
		addType(s, path, typ.Elem())
		s[path] += orNull
	case reflect.Slice:
		s[path] = "array"
		addType(s, path+"[]", typ.Elem())
	case reflect.Map:
		s[path] = "object"
		addType(s, path+".*", typ.Elem())
	case reflect.Struct:
		s[path] = "object"
		for f := range typ.Fields() {
			if f.Anonymous && f.Tag == "" {
				addType(s, path, f.Type)
			} else {
				addField(s, path, f.Tag, func(path string) { addType(s, path, f.Type) })
			}
		}
	default:
		s[path] = basicType(typ.Kind().String())
	}
}
