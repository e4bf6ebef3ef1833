//go:build !linux

package embedded

import "os"

// allocate gives a range of a file its blocks. The range must hold no data.
func allocate(file *os.File, offset, n int64) error { return writeZeros(file, offset, n) }
