// Package embedded is the store in one bbolt file, for one machine.
package embedded

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// The buckets, with key → value. A path is "<partition>/<name>"; a time is 8 bytes of Unix
// milliseconds, big-endian, or 0 for never.
var (
	recordsBucket  = []byte("records")  // path → expiry, value
	expiriesBucket = []byte("expiries") // expiry, path → nothing
	entriesBucket  = []byte("entries")  // path of the index, NUL, entry → 1
	countsBucket   = []byte("counts")   // path of an index, or name of a queue → size
	timersBucket   = []byte("timers")   // queue, NUL, path → time
	dueBucket      = []byte("due")      // queue, NUL, time, path → nothing
)

// ErrLocked means that another process has the embedded store open.
var ErrLocked = errors.New("another process has it open")

// backend is the store on one bbolt file.
type backend struct {
	db      *bolt.DB
	reserve reserve
	full    atomic.Bool // as of the last sweep
	commits chan pending
	closing chan struct{}
	closed  chan struct{}
}

// Open opens or creates the store in a file.
func Open(file string) (store.Backend, error) {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return nil, fmt.Errorf("embedded store: %w", err)
	}
	var opened *os.File
	open := func(name string, flag int, mode os.FileMode) (*os.File, error) {
		f, err := os.OpenFile(name, flag, mode)
		if opened == nil { // bbolt calls this again for each copy
			opened = f
		}
		return f, err
	}
	db, err := bolt.Open(file, 0o600, &bolt.Options{Timeout: 2 * time.Second, FreelistType: bolt.FreelistMapType, OpenFile: open})
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = ErrLocked
	}
	if err != nil {
		return nil, fmt.Errorf("embedded store %s: %w", file, err)
	}
	if err := createBuckets(db); err != nil {
		return nil, errors.Join(fmt.Errorf("embedded store %s: %w", file, err), db.Close())
	}
	e := &backend{db: db, reserve: reserve{db: db, file: opened}, commits: make(chan pending), closing: make(chan struct{}), closed: make(chan struct{})}
	e.checkRoom()
	go e.write()
	return e, nil
}

// createBuckets writes nothing to a store that has them, which therefore opens on a full disk.
func createBuckets(db *bolt.DB) error {
	missing := [][]byte{recordsBucket, expiriesBucket, entriesBucket, countsBucket, timersBucket, dueBucket}
	err := db.View(func(tx *bolt.Tx) error {
		missing = slices.DeleteFunc(missing, func(name []byte) bool { return tx.Bucket(name) != nil })
		return nil
	})
	if err != nil || len(missing) == 0 {
		return err
	}
	return db.Update(func(tx *bolt.Tx) error {
		for _, name := range missing {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return nil
	})
}

// Check confirms that a file is a store which this user and this build could use, and changes nothing.
// It gives way at once, with ErrLocked, to a process that has the store open.
func Check(ctx context.Context, file string) error {
	writable, err := os.OpenFile(file, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	if err := writable.Close(); err != nil {
		return err
	}
	db, err := bolt.Open(file, 0o600, &bolt.Options{ReadOnly: true, Timeout: time.Millisecond})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return ErrLocked
	} else if err != nil {
		return err
	}
	err = db.View(func(tx *bolt.Tx) error {
		if tx.Bucket(recordsBucket) == nil {
			return errors.New("it is another program's database")
		}
		return nil
	})
	if err == nil {
		err = store.CheckBackend(ctx, &backend{db: db})
	}
	return errors.Join(err, db.Close())
}

func (e *backend) Close() error {
	close(e.closing)
	<-e.closed
	return e.db.Close()
}

func (e *backend) Full(context.Context) (bool, error) { return e.full.Load(), nil }

func (e *backend) Follow(_ context.Context, changes *store.Changes) { changes.TrustAlways() }

func number(n int64) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }

func readNumber(b []byte) int64 {
	if len(b) < 8 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(b))
}

// live returns the value in a stored record, or nil if it has expired.
func live(stored []byte) []byte {
	if expiry := readNumber(stored); stored == nil || (expiry != 0 && expiry <= time.Now().UnixMilli()) {
		return nil
	}
	return stored[8:]
}

func readRecord(tx *bolt.Tx, part store.Partition, name string) []byte {
	return live(tx.Bucket(recordsBucket).Get([]byte(part.Path(name))))
}

func size(tx *bolt.Tx, of string) int {
	return int(readNumber(tx.Bucket(countsBucket).Get([]byte(of))))
}

func (e *backend) Read(_ context.Context, part store.Partition, names []string) ([][]byte, error) {
	values := make([][]byte, len(names))
	err := e.db.View(func(tx *bolt.Tx) error {
		for i, name := range names {
			values[i] = bytes.Clone(readRecord(tx, part, name))
		}
		return nil
	})
	return values, err
}

// walk visits the entries in a span until visit returns false.
func (e *backend) walk(part store.Partition, index string, span store.Span, visit func([]byte) bool) error {
	prefix := part.Path(index) + "\x00"
	low, high := []byte(prefix+span.After), []byte(prefix+span.Before)
	if span.Before == "" {
		high[len(high)-1]++
	}
	return e.db.View(func(tx *bolt.Tx) error {
		c := tx.Bucket(entriesBucket).Cursor()
		var key []byte
		step := c.Next
		if span.Reverse {
			step = c.Prev
			if key, _ = c.Seek(high); key == nil {
				key, _ = c.Last()
			} else {
				key, _ = c.Prev()
			}
		} else if key, _ = c.Seek(low); bytes.Equal(key, low) {
			key, _ = c.Next()
		}
		for key != nil && bytes.Compare(key, low) > 0 && bytes.Compare(key, high) < 0 && visit(key[len(prefix):]) {
			key, _ = step()
		}
		return nil
	})
}

func (e *backend) Range(_ context.Context, part store.Partition, index string, span store.Span) (entries []string, err error) {
	err = e.walk(part, index, span, func(entry []byte) bool {
		entries = append(entries, string(entry))
		return len(entries) != span.Limit
	})
	return entries, err
}

func (e *backend) Count(ctx context.Context, part store.Partition, index string, span store.Span) (n int, err error) {
	if span.After == "" && span.Before == "" {
		return e.Backlog(ctx, part.Path(index)) // one bucket holds both kinds of size
	}
	err = e.walk(part, index, span, func([]byte) bool {
		n++
		return true
	})
	return n, err
}

func (e *backend) Backlog(_ context.Context, queue string) (n int, err error) {
	err = e.db.View(func(tx *bolt.Tx) error {
		n = size(tx, queue)
		return nil
	})
	return n, err
}

func (e *backend) Due(_ context.Context, queue string, by time.Time, limit int) (timers []store.Timer, err error) {
	prefix := []byte(queue + "\x00")
	err = e.db.View(func(tx *bolt.Tx) error {
		c := tx.Bucket(dueBucket).Cursor()
		for key, _ := c.Seek(prefix); bytes.HasPrefix(key, prefix) && len(timers) < limit; key, _ = c.Next() {
			at := readNumber(key[len(prefix):])
			if at > by.UnixMilli() {
				break
			}
			part, name := store.SplitPath(string(key[len(prefix)+8:]))
			timers = append(timers, store.Timer{Queue: queue, Part: part, Name: name, At: time.UnixMilli(at)})
		}
		return nil
	})
	return timers, err
}
