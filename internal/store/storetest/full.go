package storetest

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// UseUpSlack takes what the embedded store holds beyond its reserve, so that a full disk shows at once.
func UseUpSlack(t testing.TB, db *store.DB) {
	t.Helper()
	padding := store.Record{Name: "padding", Value: bytes.Repeat([]byte("0"), 2<<20)}
	kit.Must(t, db.Commit(t.Context(), &store.Commit{Part: store.Directory, Records: []store.Record{padding}, EvenWhenFull: true}))
}

// RunFull tests a new back end while it has no room, which fill brings about.
func RunFull(t *testing.T, backend store.Backend, fill func(*store.DB) (makeRoom func())) {
	s := &suite{T: t, backend: backend, db: store.New(backend, time.Now)}
	t.Cleanup(func() { kit.Must(t, s.db.Close()) })
	awaitFull := func(want bool) {
		kit.Eventually(t, "the back end knows whether it is full", func() bool {
			full, err := backend.Full(t.Context())
			return err == nil && full == want
		})
	}
	everyWrite := func(tx *store.Tx) error {
		store.Put(tx, "new", 1)
		tx.Delete("old")
		tx.Add("i", "new")
		tx.Schedule("q", "t", tx.Now())
		tx.Take("r", store.Rate{Count: 9, Window: time.Hour}, 1)
		tx.Notify(part)
		return nil
	}
	s.do(func(tx *store.Tx) { store.Put(tx, "old", 1) })
	awaitFull(false)
	makeRoom := fill(s.db)
	awaitFull(true)

	kit.Equal(t, "refused", errors.Is(s.db.Update(t.Context(), part, everyWrite), store.ErrFull), true)
	kit.Equal(t, "the refusal is noted", s.db.Full(), true)
	s.do(func(tx *store.Tx) { // reads and their conditions need no room
		kit.Equal(t, "nothing is written", tx.Has("old") && !tx.Has("new") && tx.Below("i", 1), true)
	})
	stale := &store.Commit{Part: part, Unchanged: []store.Record{{Name: "old"}}, Records: []store.Record{{Name: "old"}}, EvenWhenFull: true}
	kit.Equal(t, "conditions still hold", s.db.Commit(t.Context(), stale), store.ErrConflict)

	kit.Equal(t, "only the marked of those at once", s.race(20, func(tx *store.Tx, i int) error {
		if i%2 == 0 {
			tx.EvenWhenFull()
		}
		tx.Add("raced", string(rune('a'+i)))
		return nil
	}), 10)
	s.do(func(tx *store.Tx) { kit.Equal(t, "entries", tx.Count("raced", store.Span{}), 10) })
	kit.Must(t, s.db.Update(store.EvenWhenFull(t.Context()), part, everyWrite))
	s.do(func(tx *store.Tx) {
		kit.Equal(t, "all is written", !tx.Has("old") && tx.Has("new") && tx.Has("r") && !tx.Below("i", 1), true)
	})

	makeRoom()
	awaitFull(false)
	kit.Must(t, s.db.Update(t.Context(), part, everyWrite))
}
