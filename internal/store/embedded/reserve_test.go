package embedded_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func openOn(t *testing.T, disk *kit.Disk) store.Backend {
	backend, err := embedded.Open(filepath.Join(disk.Dir, "store.db"))
	kit.Must(t, err)
	return backend
}

func TestAFullDiskConforms(t *testing.T) {
	t.Parallel()
	disk := kit.MountDisk(t)
	storetest.RunFull(t, openOn(t, disk), func(db *store.DB) func() {
		defer storetest.UseUpSlack(t, db)
		return disk.Fill()
	})
}

// ledger writes numbered records, and knows how many were acknowledged.
type ledger struct {
	t       *testing.T
	backend store.Backend
	written int
}

var ledgerValue = bytes.Repeat([]byte("x"), 1000)

func (l *ledger) writeUntilFull(evenWhenFull bool) (n int) {
	for ; ; n, l.written = n+1, l.written+1 {
		record := store.Record{Name: fmt.Sprint(l.written), Value: ledgerValue}
		err := l.backend.Commit(l.t.Context(), &store.Commit{Part: store.Directory, Records: []store.Record{record}, EvenWhenFull: evenWhenFull})
		if errors.Is(err, store.ErrFull) {
			return n
		}
		kit.Must(l.t, err)
	}
}

func TestUsingUpTheReserveDamagesNothing(t *testing.T) {
	t.Parallel()
	disk := kit.MountDisk(t)
	l := &ledger{t: t, backend: openOn(t, disk)}
	makeRoom := disk.Fill()
	l.writeUntilFull(false)
	kit.Must(t, l.backend.Close())
	disk.Fill() // the reserve is the file's own, also while nobody has it open
	l.backend = openOn(t, disk)
	kit.Equal(t, "the reserve takes thousands", l.writeUntilFull(true) > 2000, true)
	kit.Must(t, l.backend.Close())

	l.backend = openOn(t, disk)
	for i := range l.written + 1 {
		values, err := l.backend.Read(t.Context(), store.Directory, []string{fmt.Sprint(i)})
		kit.Must(t, err)
		kit.Equal(t, "there exactly if acknowledged", bytes.Equal(values[0], ledgerValue), i < l.written)
	}
	makeRoom()
	kit.Equal(t, "writing resumes", l.writeUntilFull(false) > 0, true)
	kit.Must(t, l.backend.Close())

	db, err := bolt.Open(filepath.Join(disk.Dir, "store.db"), 0o600, nil)
	kit.Must(t, err)
	kit.Must(t, errors.Join(db.View(func(tx *bolt.Tx) error { return <-tx.Check() }), db.Close()))
}

func TestDeletingMakesRoomOnADiskThatStaysFull(t *testing.T) {
	t.Parallel()
	disk := kit.MountDisk(t)
	l := &ledger{t: t, backend: openOn(t, disk)}
	disk.Fill()
	deletion := &store.Commit{Part: store.Directory, EvenWhenFull: true}
	for i := range l.writeUntilFull(false) {
		deletion.Records = append(deletion.Records, store.Record{Name: fmt.Sprint(i)})
	}
	kit.Must(t, l.backend.Commit(t.Context(), deletion))
	kit.Equal(t, "most of the room is back", l.writeUntilFull(false) > len(deletion.Records)/2, true)
	kit.Must(t, l.backend.Close())
}
