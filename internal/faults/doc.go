// Package faults holds the tests that break a real deployment: separate processes on a broker cluster, a full disk,
// and the Compose stack. It has no code of its own.
package faults
