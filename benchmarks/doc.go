// Package benchmarks measures what the docs claim: accuracy against solves, the monitor's alarms, and speed beside a
// baseline in the same run. It holds benchmarks only. Where a figure is over seeds, each iteration is one seed, so
// -benchtime 20x gives 20.
package benchmarks
