// Package release tests the checkout against programs built from a released
// commit. docs/compatibility.md states the promises that it holds.
package release
