// Package storetest is the conformance suite that every back end passes.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const part = store.Partition("o:acme")

var errFull = errors.New("full")

type suite struct {
	*testing.T
	backend store.Backend
	db      *store.DB
	skew    atomic.Int64
}

// Run tests a back end. open returns a new, empty one.
func Run(t *testing.T, open func(*testing.T) store.Backend) {
	for name, test := range map[string]func(*suite){
		"records are written, read and deleted":         (*suite).records,
		"a record goes after its time":                  (*suite).expiry,
		"an index is ordered and ranged":                (*suite).indexes,
		"a refused transaction writes nothing":          (*suite).refusal,
		"a commit whose condition fails writes nothing": (*suite).conditions,
		"a refusal rests on one moment":                 (*suite).tornRefusal,
		"racing increments are all kept":                (*suite).increments,
		"racing transactions cannot skew":               (*suite).skewed,
		"a bound holds under a race":                    (*suite).bounds,
		"a rate holds under a race and then resets":     (*suite).rates,
		"timers come due in order and have one holder":  (*suite).timers,
		"a notice makes earlier reads stale":            (*suite).notices,
		"a dump holds everything":                       (*suite).dump,
		"a newer format is refused":                     (*suite).format,
	} {
		t.Run(name, func(t *testing.T) {
			s := &suite{T: t, backend: open(t)}
			s.db = store.New(s.backend, func() time.Time { return time.Now().Add(time.Duration(s.skew.Load())) })
			t.Cleanup(func() { kit.Must(t, s.db.Close()) })
			test(s)
		})
	}
}

func (s *suite) in(p store.Partition, f func(*store.Tx)) {
	s.Helper()
	kit.Must(s, s.db.Update(s.Context(), p, func(tx *store.Tx) error {
		f(tx)
		return nil
	}))
}

func (s *suite) do(f func(*store.Tx)) {
	s.Helper()
	s.in(part, f)
}

func (s *suite) has(name string) (found bool) {
	s.do(func(tx *store.Tx) { found = tx.Has(name) })
	return found
}

// race returns how many of n transactions at once committed.
func (s *suite) race(n int, f func(*store.Tx, int) error) int {
	var won atomic.Int32
	kit.Together(n, func(i int) {
		if err := s.db.Update(s.Context(), part, func(tx *store.Tx) error { return f(tx, i) }); err == nil {
			won.Add(1)
		} else if !errors.Is(err, errFull) && !errors.Is(err, store.ErrFull) {
			s.Error(err)
		}
	})
	return int(won.Load())
}

func (s *suite) records() {
	const name, value = "a/b {c} 张", "line\nbreak \x00 é"
	s.do(func(tx *store.Tx) {
		store.Put(tx, name, value)
		kit.Equal(s, "own write", *store.Get[string](tx, name), value)
	})
	s.do(func(tx *store.Tx) { kit.Equal(s, "stored", *store.Get[string](tx, name), value) })
	s.in("o:acme2", func(tx *store.Tx) { kit.Equal(s, "in another partition", tx.Has(name), false) })
	s.do(func(tx *store.Tx) { tx.Delete(name) })
	kit.Equal(s, "after deleting", s.has(name), false)
}

func (s *suite) expiry() {
	s.do(func(tx *store.Tx) {
		store.PutFor(tx, "kept", 1, 20*time.Millisecond)
		store.Put(tx, "kept", 1)
		store.PutFor(tx, "brief", 1, 50*time.Millisecond)
		store.PutFor(tx, "long", 1, time.Hour)
	})
	kit.Eventually(s, "the record expires", func() bool { return !s.has("brief") })
	kit.Equal(s, "the others", s.has("kept") && s.has("long"), true)
}

func (s *suite) indexes() {
	s.do(func(tx *store.Tx) {
		for _, value := range []string{"d", "b", "a", "c", "b", "é", "x"} {
			tx.Add("i", value)
		}
		tx.Remove("i", "x")
		tx.Remove("i", "never there")
		tx.Add("h", "before")
		tx.Add("i2", "after")
	})
	s.do(func(tx *store.Tx) {
		for span, want := range map[store.Span]string{
			{}: "abcdé", {Limit: 2}: "ab", {After: "b"}: "cdé", {Before: "c"}: "ab", {After: "a", Before: "cc"}: "bc", {After: "é"}: "",
			{Reverse: true}: "édcba", {Reverse: true, Before: "d", Limit: 2}: "cb", {Reverse: true, After: "b"}: "édc",
		} {
			kit.Equal(s, fmt.Sprintf("range %+v", span), strings.Join(tx.Range("i", span), ""), want)
		}
		kit.Equal(s, "the last index, reversed", strings.Join(tx.Range("i2", store.Span{Reverse: true}), ""), "after")
		kit.Equal(s, "count", tx.Count("i", store.Span{}), 5)
		kit.Equal(s, "count between", tx.Count("i", store.Span{After: "a", Before: "d"}), 2)
		kit.Equal(s, "count of none", tx.Count("none", store.Span{}), 0)
	})
}

func (s *suite) refusal() {
	kit.Equal(s, "commits", s.race(1, func(tx *store.Tx, _ int) error {
		store.Put(tx, "a", 1)
		tx.After(func() { s.Error("After ran") })
		return errFull
	}), 0)
	kit.Equal(s, "written", s.has("a"), false)
}

func (s *suite) conditions() {
	s.do(func(tx *store.Tx) { store.Put(tx, "there", 1) })
	now := time.Now()
	for name, c := range map[string]store.Commit{
		"changed":  {Unchanged: []store.Record{{Name: "there", Value: []byte("2")}}},
		"appeared": {Unchanged: []store.Record{{Name: "there"}}},
		"gone":     {Unchanged: []store.Record{{Name: "absent", Value: []byte("1")}}},
		"bound":    {Bounds: []store.Bound{{Index: "i", N: 1, Below: false}}},
		"timer":    {Held: []store.Timer{{Queue: "q", Name: "t", At: now}}},
		"rate":     {Takes: []store.Take{{Name: "a", N: 1, Max: 1, Now: now, Window: time.Hour}, {Name: "b", N: 2, Max: 1, Now: now, Window: time.Hour}}},
	} {
		c.Part, c.Records = part, []store.Record{{Name: "a", Value: []byte("1")}}
		kit.Equal(s, name, s.db.Commit(s.Context(), &c), store.ErrConflict)
		kit.Equal(s, name+" wrote", s.has("a"), false)
	}
}

func (s *suite) tornRefusal() {
	for name, run := range map[string]func(context.Context, store.Partition, func(*store.Tx) error) error{"view": s.db.View, "update": s.db.Update} {
		kit.Must(s, run(s.Context(), part, func(tx *store.Tx) error {
			first := tx.Has(name + "1")
			s.do(func(other *store.Tx) {
				store.Put(other, name+"1", true)
				store.Put(other, name+"2", true)
			})
			if first != tx.Has(name+"2") {
				return errFull
			}
			return nil
		}))
	}
}

func (s *suite) increments() {
	s.do(func(tx *store.Tx) { store.Put(tx, "n", 0) })
	s.race(40, func(tx *store.Tx, _ int) error {
		if n := store.Get[int](tx, "n"); n != nil {
			store.Put(tx, "n", *n+1)
		}
		return nil
	})
	s.do(func(tx *store.Tx) { kit.Equal(s, "total", *store.Get[int](tx, "n"), 40) })
}

func (s *suite) skewed() {
	for round := range 20 {
		kit.Equal(s, "winners", s.race(2, func(tx *store.Tx, i int) error {
			if tx.Has(fmt.Sprint(round, " ", 1-i)) {
				return errFull
			}
			store.Put(tx, fmt.Sprint(round, " ", i), true)
			return nil
		}), 1)
	}
}

func (s *suite) bounds() {
	kit.Equal(s, "winners", s.race(50, func(tx *store.Tx, i int) error {
		if !tx.Below("seats", 10) {
			return errFull
		}
		tx.Add("seats", fmt.Sprint(i))
		return nil
	}), 10)
}

func (s *suite) rates() {
	rate := store.Rate{Count: 7, Window: time.Hour}
	take := func(tx *store.Tx, _ int) error {
		if tx.Wait("r", rate) > 0 {
			return errFull
		}
		tx.Take("r", rate, 1)
		return nil
	}
	kit.Equal(s, "winners", s.race(30, take), 7)
	s.do(func(tx *store.Tx) { tx.Take("r", rate, -1) })
	kit.Equal(s, "after giving one back", s.race(5, take), 1)
	s.skew.Add(int64(40 * time.Minute))
	s.do(func(tx *store.Tx) {
		kit.Equal(s, "wait", (tx.Wait("r", rate) - time.Millisecond).Truncate(5*time.Minute), 15*time.Minute)
	})
	s.skew.Add(int64(20 * time.Minute))
	kit.Equal(s, "in the next window", s.race(30, take), 7)
}

func (s *suite) timers() {
	now := time.Now()
	for i, p := range []store.Partition{"o:a", "p:b", "o:c", "o:d"} {
		s.in(p, func(tx *store.Tx) { tx.Schedule("q", "t:1", now.Add(-time.Duration(i)*time.Second)) })
	}
	s.in("o:c", func(tx *store.Tx) { tx.Cancel("q", "t:1") })
	s.in("o:d", func(tx *store.Tx) { tx.ScheduleOnce("q", "t:1", now.Add(time.Hour)) })
	s.in("o:a", func(tx *store.Tx) { tx.Schedule("q", "t:1", now.Add(time.Hour)) })
	due, err := s.db.Due(s.Context(), "q", now, 10)
	kit.Must(s, err)
	kit.Equal(s, "due", len(due), 2)
	kit.Equal(s, "order", fmt.Sprint(due[0].Part, " ", due[1].Part, " ", due[1].Name), "o:d p:b t:1")
	backlog, err := s.db.Backlog(s.Context(), "q")
	kit.Must(s, err)
	kit.Equal(s, "backlog", backlog, 3)
	var holders atomic.Int32
	kit.Together(10, func(int) {
		moved := store.Timer{Queue: "q", Name: "t:1", At: now.Add(time.Minute)}
		if s.db.Commit(s.Context(), &store.Commit{Part: due[0].Part, Held: due[:1], Timers: []store.Timer{moved}}) == nil {
			holders.Add(1)
		}
	})
	kit.Equal(s, "holders", holders.Load(), 1)
}

func (s *suite) notices() {
	changes := s.db.Changes
	kit.Eventually(s, "notices are trusted", changes.Trusted)
	mark, about := changes.Mark(), []store.Topic{changes.Topic("p:ada")}
	s.do(func(tx *store.Tx) { tx.Notify("p:ada") })
	kit.Equal(s, "current after a notice", changes.Current(mark, about), false)
	kit.Eventually(s, "a later read is current", func() bool { return changes.Current(changes.Mark(), about) })
}

func (s *suite) dump() {
	const entries = 2500
	s.do(func(tx *store.Tx) {
		store.Put(tx, "a/b", 1)
		store.PutFor(tx, "c", 2, time.Hour)
		for i := range entries {
			tx.Add("i", fmt.Sprint(i))
		}
		tx.Schedule("q", "t", time.UnixMilli(1234567890123))
	})
	var found []string
	seen := map[string]bool{}
	kit.Must(s, s.backend.Dump(s.Context(), func(c *store.Commit) error {
		for _, r := range c.Records {
			found = append(found, fmt.Sprintf("%s %s=%s %v", c.Part, r.Name, r.Value, r.TTL.Round(time.Hour)))
		}
		for _, e := range c.Entries {
			seen[string(c.Part)+e.Index+e.Value] = true
		}
		for _, t := range c.Timers {
			found = append(found, fmt.Sprintf("%s %s %s %d", c.Part, t.Queue, t.Name, t.At.UnixMilli()))
		}
		return nil
	}))
	slices.Sort(found)
	kit.Equal(s, "dump", strings.Join(slices.Compact(found), "; "), fmt.Sprintf("d format=%d 0s; o:acme a/b=1 0s; o:acme c=2 1h0m0s; o:acme q t 1234567890123", store.Format))
	kit.Equal(s, "entries", len(seen), entries)
	s.do(func(tx *store.Tx) { store.Put(tx, "writable again", 1) })
}

func (s *suite) format() {
	newer := &store.Commit{Part: store.Directory, Records: []store.Record{{Name: "format", Value: fmt.Append(nil, store.Format+1)}}}
	kit.Must(s, s.backend.Commit(context.Background(), newer))
	err := s.db.View(s.Context(), part, func(*store.Tx) error { return nil })
	kit.Equal(s, "refused", errors.Is(err, store.ErrFormat), true)
	kit.Contains(s, err.Error(), "use a newer caddy-invite")
}
