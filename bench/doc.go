// Package bench measures the built binary from outside, on loopback. bench/run runs it.
package bench
