// Package stash keeps a sealed value for a short while, between one request and the next.
package stash

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const purpose = token.Purpose("stash")

// Stash is a place for values of one type. Names are hashed, so they may hold anything.
type Stash[T any] struct {
	DB   *store.DB
	Keys *token.Keys
}

type entry[T any] struct {
	Value T         `json:"value"`
	Until time.Time `json:"until"`
}

func (s Stash[T]) record(name string) string { return "stash:" + s.Keys.Hash(purpose, name) }

func (s Stash[T]) get(tx *store.Tx, name string) *T {
	if sealed := store.Get[string](tx, s.record(name)); sealed != nil {
		if e, ok := token.Open[entry[T]](s.Keys, purpose, *sealed); ok && tx.Now().Before(e.Until) {
			return &e.Value
		}
	}
	return nil
}

func (s Stash[T]) put(tx *store.Tx, name string, value T, ttl time.Duration) {
	store.PutFor(tx, s.record(name), token.Seal(s.Keys, purpose, entry[T]{Value: value, Until: tx.Now().Add(ttl)}), ttl)
}

// Get returns the value under a name, or nil.
func (s Stash[T]) Get(ctx context.Context, name string) (*T, error) {
	return store.Query(ctx, s.DB, store.Directory, func(tx *store.Tx) (*T, error) { return s.get(tx, name), nil })
}

// Put keeps a value.
func (s Stash[T]) Put(ctx context.Context, name string, value T, ttl time.Duration) error {
	return s.DB.Update(ctx, store.Directory, func(tx *store.Tx) error {
		s.put(tx, name, value, ttl)
		return nil
	})
}

// Claim is Put if the name is free. If it is not, it returns the value that is there.
func (s Stash[T]) Claim(ctx context.Context, name string, value T, ttl time.Duration) (*T, error) {
	return store.Change(ctx, s.DB, store.Directory, func(tx *store.Tx) (*T, error) {
		held := s.get(tx, name)
		if held == nil {
			s.put(tx, name, value, ttl)
		}
		return held, nil
	})
}

// Drop frees a name.
func (s Stash[T]) Drop(ctx context.Context, name string) error {
	return s.DB.Update(ctx, store.Directory, func(tx *store.Tx) error {
		tx.Delete(s.record(name))
		return nil
	})
}
