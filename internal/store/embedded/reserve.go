package embedded

import (
	"errors"
	"os"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	reserveSize = 8 << 20
	reserveStep = 1 << 20
)

// reserve is disk space that the file holds beyond its last page, for the commits that a full store
// must still take. Space that was given back when the disk filled would go to whatever filled it.
// Only the writer uses it, between transactions.
type reserve struct {
	db   *bolt.DB
	file *os.File
	held int64 // the offset up to which the file is known to have its blocks
}

// keep returns nil if the reserve would be whole after so many bytes more, or else store.ErrFull.
func (r *reserve) keep(more int64) error {
	var end int64
	err := r.db.View(func(tx *bolt.Tx) error {
		end = tx.Size()
		return nil
	})
	if err != nil {
		return err
	}
	if err = r.hold(end, reserveSize+more); isNoSpace(err) {
		// Deleting never shrinks the file, so its free pages count. They are scattered, so not for all.
		err = r.hold(end, max(reserveSize+more-int64(r.db.Stats().FreeAlloc), reserveSize/2))
	}
	return asFull(err)
}

// hold makes sure of the blocks for n bytes after the last page, which ends at end.
func (r *reserve) hold(end, n int64) error {
	if end+n <= r.held {
		return nil
	}
	from, to := max(end, r.held), (end+n+reserveStep-1)/reserveStep*reserveStep
	if err := allocate(r.file, from, to-from); err != nil {
		return err
	}
	r.held = to
	return nil
}

// writeZeros allocates where the system has no call for that.
func writeZeros(file *os.File, offset, n int64) error {
	if _, err := file.WriteAt(make([]byte, n), offset); err != nil {
		return err
	}
	return file.Sync()
}

// weight is about how many bytes a commit adds to the file, whose pages are half full.
func weight(c *store.Commit) (n int64) {
	for _, r := range c.Records {
		n += int64(len(r.Name) + len(r.Value))
	}
	for _, e := range c.Entries {
		n += int64(len(e.Index) + len(e.Value))
	}
	return 2 * n
}

func isNoSpace(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

func asFull(err error) error {
	if isNoSpace(err) {
		return store.ErrFull
	}
	return err
}
