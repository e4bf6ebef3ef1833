package embedded

import (
	"errors"
	"os"
	"syscall"
)

const keepSize = 1 // FALLOC_FL_KEEP_SIZE

// allocate gives a range of a file its blocks. The range must hold no data.
func allocate(file *os.File, offset, n int64) error {
	for {
		switch err := syscall.Fallocate(int(file.Fd()), keepSize, offset, n); {
		case errors.Is(err, syscall.EINTR):
		case err == nil, isNoSpace(err):
			return err
		default: // the file system, or a sandbox, lacks the call
			return writeZeros(file, offset, n)
		}
	}
}
