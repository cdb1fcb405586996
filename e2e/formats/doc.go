// Package formats tests that what each release stored still opens, and that the names which it
// published remain. It has only tests. testdata/README.md describes the fixtures.
package formats
