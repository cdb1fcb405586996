// Package release tests the checkout against programs built from a released
// commit. docs/reference/compatibility.md states the promises that it holds.
package release
