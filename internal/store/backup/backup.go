// Package backup writes a store to a file and reads it back, into either back end.
//
// A backup is gzipped JSON, one object to a line: a header, the store's records, index entries and
// timers in any order, and an end that counts them. One of them can be there twice, with the same value.
package backup

import (
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	magic   = "caddy-invite"
	version = 1

	fingerprintPurpose = token.Purpose("fingerprint")
)

type header struct {
	Backup    string    `json:"backup"`
	Version   int       `json:"version"`
	Format    int       `json:"format"` // of the data
	Secret    string    `json:"secret"` // a keyed hash that shows which secret was in use
	CreatedAt time.Time `json:"created_at"`
}

// line is one of a record, an index entry, a timer, or the end.
type line struct {
	Part   store.Partition `json:"part,omitempty"`
	Record string          `json:"record,omitempty"`
	Index  string          `json:"index,omitempty"`
	Queue  string          `json:"queue,omitempty"`
	Value  string          `json:"value,omitempty"` // the record's value, the entry, or the timer's name
	At     int64           `json:"at,omitempty"`    // when a record expires or a timer is due, in Unix milliseconds
	End    *int            `json:"end,omitempty"`
}

// Options says how to take a backup. It holds one moment of the store either way.
type Options struct {
	PauseWrites bool // rather than use the store's memory for what changes meanwhile
}

// Write writes all of a store, and returns how many things that was.
func Write(ctx context.Context, db *store.DB, keys *token.Keys, w io.Writer, o Options) (n int, err error) {
	format, err := db.StoredFormat(ctx)
	if err != nil {
		return 0, err
	}
	zipped, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // Redis keeps old values, or pauses writes, meanwhile
	out := json.NewEncoder(zipped)
	out.SetEscapeHTML(false)
	err = out.Encode(header{Backup: magic, Version: version, Format: format, Secret: keys.Hash(fingerprintPurpose, magic), CreatedAt: db.Now().UTC()})
	write := func(l line) {
		if n++; err == nil {
			err = out.Encode(l)
		}
	}
	dump := db.Dump
	if o.PauseWrites {
		dump = db.DumpPaused
	}
	dumped := dump(ctx, func(c *store.Commit) error {
		for _, r := range c.Records {
			l := line{Part: c.Part, Record: r.Name, Value: string(r.Value)}
			if r.TTL != 0 {
				l.At = time.Now().Add(r.TTL).UnixMilli()
			}
			write(l)
		}
		for _, e := range c.Entries {
			write(line{Part: c.Part, Index: e.Index, Value: e.Value})
		}
		for _, t := range c.Timers {
			write(line{Part: c.Part, Queue: t.Queue, Value: t.Name, At: t.At.UnixMilli()})
		}
		return err
	})
	if err := cmp.Or(dumped, err); err != nil {
		return 0, err
	}
	return n, errors.Join(out.Encode(line{End: &n}), zipped.Close())
}
