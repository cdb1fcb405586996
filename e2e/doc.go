// Package e2e tests and measures the real programs on the testbed.
//
// Tests assert outcomes and wait on conditions. Targets for time and memory are
// benchmarks; docs/research/testbed.md has their figures.
package e2e
