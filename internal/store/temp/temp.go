// Package temp keeps a sealed value for a short while, between one request and the next.
package temp

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const purpose = token.Purpose("stash")

// Store is a place for values of one type. Names are hashed, so they may hold anything. A value
// is found for as long as the secret that it was put under is listed.
type Store[T any] struct {
	DB   *store.DB
	Keys *token.Keys
}

type entry[T any] struct {
	Value T         `json:"value"`
	Until time.Time `json:"until"`
}

// records returns a name's record under each secret. At most one exists, and the first is written.
func (s Store[T]) records(name string) []string {
	records := s.Keys.Hashes(purpose, name)
	for i, hash := range records {
		records[i] = "stash:" + hash
	}
	return records
}

func (s Store[T]) get(tx *store.Tx, name string) *T {
	records := s.records(name)
	tx.Prefetch(records...)
	for _, record := range records {
		if sealed := store.Get[string](tx, record); sealed != nil {
			if e, ok := Open[entry[T]](s.Keys, *sealed); ok && tx.Now().Before(e.Until) {
				return &e.Value
			}
		}
	}
	return nil
}

func (s Store[T]) put(tx *store.Tx, name string, value T, ttl time.Duration) error {
	sealed, err := Seal(s.Keys, entry[T]{Value: value, Until: tx.Now().Add(ttl)})
	if err != nil {
		return err
	}
	records := s.records(name)
	store.PutFor(tx, records[0], sealed, ttl)
	for _, record := range records[1:] {
		tx.Delete(record)
	}
	return nil
}

// Get returns the value under a name, or nil.
func (s Store[T]) Get(ctx context.Context, name string) (*T, error) {
	return store.Query(ctx, s.DB, store.Directory, func(tx *store.Tx) (*T, error) { return s.get(tx, name), nil })
}

// Put keeps a value.
func (s Store[T]) Put(ctx context.Context, name string, value T, ttl time.Duration) error {
	return s.DB.Update(ctx, store.Directory, func(tx *store.Tx) error { return s.put(tx, name, value, ttl) })
}

// Drop frees a name.
func (s Store[T]) Drop(ctx context.Context, name string) error {
	return s.DB.Update(ctx, store.Directory, func(tx *store.Tx) error {
		tx.EvenWhenFull()
		for _, record := range s.records(name) {
			tx.Delete(record)
		}
		return nil
	})
}
