package backup

import (
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	linesAtOnce   = 20_000
	linesInCommit = 500
	writers       = 32
)

// Summary describes a backup that has been read to its end.
type Summary struct {
	Items     int
	CreatedAt time.Time

	secret string
	format int
}

// MadeWith reports whether the secret that was in use is among the keys.
func (s Summary) MadeWith(keys *token.Keys) bool {
	return keys.Matches(fingerprintPurpose, magic, s.secret)
}

// Verify reads a whole backup, and refuses one that is damaged or too new.
func Verify(r io.Reader) (Summary, error) { return read(r, func(line) error { return nil }) }

func read(r io.Reader, yield func(line) error) (Summary, error) {
	notOurs := errors.New("this is not a caddy-invite backup")
	zipped, err := gzip.NewReader(r)
	if err != nil {
		return Summary{}, notOurs
	}
	in := json.NewDecoder(zipped)
	var h header
	if in.Decode(&h) != nil || h.Backup != magic || h.Format < 1 {
		return Summary{}, notOurs
	}
	if h.Version > version || h.Format > store.Format {
		return Summary{}, errors.New("this backup is from a newer caddy-invite; restore it with that version")
	}
	for n := 0; ; n++ {
		var l line
		err := in.Decode(&l)
		// Reading on to the very end is what checks gzip's checksum.
		if err == nil && l.End != nil && *l.End == n && errors.Is(in.Decode(new(line)), io.EOF) {
			return Summary{Items: n, CreatedAt: h.CreatedAt, secret: h.Secret, format: h.Format}, nil
		}
		if err != nil || l.Part == "" || l.Value == "" || cmp.Or(l.Record, l.Index, l.Queue) == "" {
			return Summary{}, fmt.Errorf("the backup is damaged or cut short, at line %d", n+2)
		}
		if err := yield(l); err != nil {
			return Summary{}, err
		}
	}
}

// Restore fills an empty store from a backup that has passed Verify.
func Restore(ctx context.Context, db *store.DB, r io.Reader) error {
	return db.Fill(ctx, func() (int, error) {
		var held []line
		summary, err := read(r, func(l line) (err error) {
			if held = append(held, l); len(held) == linesAtOnce {
				err, held = write(ctx, db, held), nil
			}
			return err
		})
		if err != nil {
			return 0, err
		}
		return summary.format, write(ctx, db, held)
	})
}

func write(ctx context.Context, db *store.DB, lines []line) error {
	byPart := map[store.Partition][]line{}
	for _, l := range lines {
		byPart[l.Part] = append(byPart[l.Part], l)
	}
	var all errgroup.Group
	all.SetLimit(writers)
	for part, lines := range byPart {
		for some := range slices.Chunk(lines, linesInCommit) {
			all.Go(func() error { return db.Commit(ctx, commitOf(part, some)) })
		}
	}
	return all.Wait()
}

func commitOf(part store.Partition, lines []line) *store.Commit {
	c := &store.Commit{Part: part}
	for _, l := range lines {
		switch at := time.UnixMilli(l.At); {
		case l.Index != "":
			c.Entries = append(c.Entries, store.Entry{Index: l.Index, Value: l.Value})
		case l.Queue != "":
			c.Timers = append(c.Timers, store.Timer{Queue: l.Queue, Name: l.Value, At: at})
		case l.At == 0:
			c.Records = append(c.Records, store.Record{Name: l.Record, Value: []byte(l.Value)})
		case time.Until(at) > 0:
			c.Records = append(c.Records, store.Record{Name: l.Record, Value: []byte(l.Value), TTL: max(time.Until(at), time.Millisecond)})
		}
	}
	return c
}
