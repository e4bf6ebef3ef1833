package embedded

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	maxGroup   = 256
	sweepBatch = 2000
	sweepEvery = time.Second
)

type pending struct {
	commit *store.Commit
	done   chan error
}

func (e *backend) Commit(ctx context.Context, c *store.Commit) error {
	if !c.Writes() {
		return e.db.View(func(tx *bolt.Tx) error { return check(tx, c) })
	}
	p := pending{commit: c, done: make(chan error, 1)}
	select {
	case e.commits <- p:
		return <-p.done
	case <-e.closing:
		return errors.New("the embedded store is closed")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// write is the only writer. The commits that arrive during one fsync share the next.
func (e *backend) write() {
	defer close(e.closed)
	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()
	for {
		select {
		case <-e.closing:
			return
		case <-sweeps.C:
			e.sweep()
			e.checkRoom()
		case first := <-e.commits:
			e.applyGroup(e.gather(first))
		}
	}
}

func (e *backend) checkRoom() { e.full.Store(errors.Is(e.reserve.keep(0), store.ErrFull)) }

func (e *backend) gather(first pending) []pending {
	group := []pending{first}
	for len(group) < maxGroup {
		select {
		case p := <-e.commits:
			group = append(group, p)
		default:
			return group
		}
	}
	return group
}

func (e *backend) applyGroup(group []pending) {
	var more int64
	for _, p := range group {
		more += weight(p.commit)
	}
	noRoom := e.reserve.keep(more)
	if noRoom != nil && !slices.ContainsFunc(group, func(p pending) bool { return p.commit.EvenWhenFull }) {
		for _, p := range group {
			p.done <- noRoom
		}
		return
	}
	refusals := make([]error, len(group))
	err := e.db.Update(func(tx *bolt.Tx) error {
		w := &writer{tx: tx}
		for i, p := range group {
			if noRoom != nil && !p.commit.EvenWhenFull {
				refusals[i] = noRoom
			} else if refusals[i] = check(tx, p.commit); refusals[i] == nil {
				w.apply(p.commit)
			}
		}
		return w.err
	})
	for i, p := range group {
		switch {
		case err == nil:
			p.done <- refusals[i]
		case len(group) > 1:
			e.applyGroup(group[i : i+1]) // so that one bad commit fails no other
		default:
			p.done <- asFull(err)
		}
	}
}

func check(tx *bolt.Tx, c *store.Commit) error {
	for _, r := range c.Unchanged {
		if !bytes.Equal(readRecord(tx, c.Part, r.Name), r.Value) {
			return store.ErrConflict
		}
	}
	for _, b := range c.Bounds {
		if size(tx, c.Part.Path(b.Index)) < b.N != b.Below {
			return store.ErrConflict
		}
	}
	for _, t := range c.Held {
		if readNumber(tx.Bucket(timersBucket).Get([]byte(t.Queue+"\x00"+c.Part.Path(t.Name)))) != t.At.UnixMilli() {
			return store.ErrConflict
		}
	}
	for _, t := range c.Takes {
		if count, _ := store.ReadCounter(readRecord(tx, c.Part, t.Name), t.Now); t.N > 0 && count+t.N > t.Max {
			return store.ErrConflict
		}
	}
	return nil
}

// writer keeps the first error of a run of writes.
type writer struct {
	tx  *bolt.Tx
	err error
}

func (w *writer) put(bucket, key, value []byte) {
	if w.err == nil {
		w.err = w.tx.Bucket(bucket).Put(key, value)
	}
}

func (w *writer) delete(bucket, key []byte) {
	if w.err == nil {
		w.err = w.tx.Bucket(bucket).Delete(key)
	}
}

func (w *writer) resize(of string, by int) {
	if n := size(w.tx, of) + by; n > 0 {
		w.put(countsBucket, []byte(of), number(int64(n)))
	} else {
		w.delete(countsBucket, []byte(of))
	}
}

func (w *writer) apply(c *store.Commit) {
	for _, t := range c.Takes {
		count, end := store.ReadCounter(readRecord(w.tx, c.Part, t.Name), t.Now)
		if end.IsZero() {
			end = t.Now.Add(t.Window)
		}
		record := store.Record{Name: t.Name, TTL: end.Sub(t.Now)}
		if count+t.N > 0 {
			record.Value = fmt.Appendf(nil, "%d %d", count+t.N, end.UnixMilli())
		}
		w.record(c.Part, record)
	}
	for _, r := range c.Records {
		w.record(c.Part, r)
	}
	for _, entry := range c.Entries {
		w.entry(c.Part, entry)
	}
	for _, t := range c.Timers {
		w.timer(c.Part, t)
	}
}

func (w *writer) record(part store.Partition, r store.Record) {
	key := []byte(part.Path(r.Name))
	if old := readNumber(w.tx.Bucket(recordsBucket).Get(key)); old != 0 {
		w.delete(expiriesBucket, append(number(old), key...))
	}
	if r.Value == nil {
		w.delete(recordsBucket, key)
		return
	}
	var expiry int64
	if r.TTL != 0 {
		expiry = time.Now().Add(r.TTL).UnixMilli()
		w.put(expiriesBucket, append(number(expiry), key...), nil)
	}
	w.put(recordsBucket, key, append(number(expiry), r.Value...))
}

func (w *writer) entry(part store.Partition, e store.Entry) {
	index := part.Path(e.Index)
	key := []byte(index + "\x00" + e.Value)
	switch present := w.tx.Bucket(entriesBucket).Get(key) != nil; {
	case e.Remove && present:
		w.delete(entriesBucket, key)
		w.resize(index, -1)
	case !e.Remove && !present:
		w.put(entriesBucket, key, []byte{1})
		w.resize(index, 1)
	}
}

func (w *writer) timer(part store.Partition, t store.Timer) {
	queue, where := []byte(t.Queue+"\x00"), []byte(part.Path(t.Name))
	key := slices.Concat(queue, where)
	if old := w.tx.Bucket(timersBucket).Get(key); old != nil {
		if t.Keep {
			return
		}
		w.delete(dueBucket, slices.Concat(queue, old, where))
		w.delete(timersBucket, key)
		w.resize(t.Queue, -1)
	}
	if !t.At.IsZero() {
		at := number(t.At.UnixMilli())
		w.put(timersBucket, key, at)
		w.put(dueBucket, slices.Concat(queue, at, where), nil)
		w.resize(t.Queue, 1)
	}
}

// sweep drops expired records. Reads already ignore them, so after a failure the next sweep will do.
func (e *backend) sweep() {
	var expired []string
	_ = e.db.View(func(tx *bolt.Tx) error {
		c, now := tx.Bucket(expiriesBucket).Cursor(), time.Now().UnixMilli()
		for key, _ := c.First(); key != nil && readNumber(key) <= now && len(expired) < sweepBatch; key, _ = c.Next() {
			expired = append(expired, string(key[8:]))
		}
		return nil
	})
	if len(expired) == 0 {
		return
	}
	_ = e.db.Update(func(tx *bolt.Tx) error {
		w := &writer{tx: tx}
		for _, where := range expired {
			part, name := store.SplitPath(where)
			w.record(part, store.Record{Name: name})
		}
		return w.err
	})
}
