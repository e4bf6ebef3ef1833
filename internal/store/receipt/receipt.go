// Package receipt makes a call happen once, however often it is repeated.
//
// A receipt holds the call's answer. It is written in the commit that makes the change, and only if
// there is none yet, so it alone decides whether the call has happened. A claim in the directory comes
// first. It ties the key to one request across all partitions, and makes twins wait.
package receipt

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/temp"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	receiptRecord = "receipt:"
	keep          = 24 * time.Hour
)

var (
	// ErrReused refuses a key that belongs to another request.
	ErrReused = fault.New(fault.IdempotencyKeyReused, "This Idempotency-Key was used for a different request. Use a new key for each.")
	// ErrRunning means that a twin of the call has begun, and has no answer yet.
	ErrRunning = fault.New(fault.InProgress, "A request with this Idempotency-Key is still running.")

	errUnreadable = fault.New(fault.IdempotencyKeyReused,
		"This request has been carried out, but its answer was sealed with a secret that has since been removed. Look up what it made.")
)

// Answer is what a call got.
type Answer struct {
	Status int             `json:"status"`
	Body   json.RawMessage `json:"body,omitempty"`
}

// receipt is readable without the secret, all but the answer, so losing that runs nothing again.
type receipt struct {
	Request string    `json:"request"`
	Answer  string    `json:"answer"` // sealed
	Until   time.Time `json:"until"`
}

// Request is what a call asks for, and under which key.
type Request struct {
	Caller, Key string
	Target      string
	Body        []byte
	Part        store.Partition // where its change is made
}

// Call is one attempt at a request. It is for one goroutine.
type Call struct {
	db   *store.DB
	keys *token.Keys
	part store.Partition

	name, request string // hashes that do not depend on the secret
	attempt       string
	claimed       bool
	kept          *Answer
}

// NewCall does not touch the store.
func NewCall(db *store.DB, keys *token.Keys, r Request) *Call {
	return &Call{
		db: db, keys: keys, part: r.Part, attempt: token.Random(16),
		name: digest(r.Caller, r.Key), request: digest(r.Key, r.Target, fmt.Sprintf("%x", sha256.Sum256(r.Body))),
	}
}

func digest(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return hex.EncodeToString(sum[:16])
}

func (c *Call) load(tx *store.Tx) *receipt {
	if r := store.Get[receipt](tx, receiptRecord+c.name); r != nil && tx.Now().Before(r.Until) {
		return r
	}
	return nil
}

// Earlier returns the answer of an attempt that has made the change, or nil.
func (c *Call) Earlier(ctx context.Context) (*Answer, error) {
	r, err := store.Query(ctx, c.db, c.part, func(tx *store.Tx) (*receipt, error) { return c.load(tx), nil })
	if r == nil {
		return nil, err
	}
	if r.Request != c.request {
		return nil, ErrReused
	}
	answer, ok := temp.Open[Answer](c.keys, r.Answer)
	if !ok {
		return nil, errUnreadable
	}
	return &answer, nil
}

// Kept returns the answer that this attempt has committed, or nil.
func (c *Call) Kept() *Answer { return c.kept }

// Save keeps an answer in a commit of its own, for a call that has no one commit to put it in.
func (c *Call) Save(ctx context.Context, answer Answer) error {
	return c.db.Update(ctx, c.part, func(tx *store.Tx) error { return c.put(tx, answer) })
}

func (c *Call) put(tx *store.Tx, answer Answer) error {
	if tx.Partition() != c.part {
		return errors.New("a receipt would be written where no repeat looks for it")
	}
	if c.load(tx) != nil {
		return ErrRunning // a twin was quicker, and Earlier has its answer
	}
	sealed, err := temp.Seal(c.keys, answer)
	if err != nil {
		return err
	}
	store.PutFor(tx, receiptRecord+c.name, receipt{Request: c.request, Answer: sealed, Until: tx.Now().Add(keep)}, keep)
	tx.After(func() { c.kept = &answer })
	return nil
}

// expected is a call that waits for a result of type T, and expectedKey finds it in a context.
type (
	expected[T any] struct {
		call   *Call
		answer func(T) (Answer, error)
	}
	expectedKey[T any] struct{}
)

// Expect returns a context in which the first transaction to Keep a T is the call's change.
func Expect[T any](ctx context.Context, c *Call, answer func(T) (Answer, error)) context.Context {
	return context.WithValue(ctx, expectedKey[T]{}, expected[T]{call: c, answer: answer})
}

// Keep adds the receipt to a transaction that has succeeded, if a call expects its result. The
// transaction must return its error.
func Keep[T any](ctx context.Context, tx *store.Tx, result T) error {
	e, ok := ctx.Value(expectedKey[T]{}).(expected[T])
	if !ok || e.call.kept != nil {
		return nil
	}
	answer, err := e.answer(result)
	if err != nil {
		return err
	}
	return e.call.put(tx, answer)
}

// Change is store.Change, with the receipt for its result in the same commit.
func Change[T any](ctx context.Context, db *store.DB, part store.Partition, fn func(*store.Tx) (T, error)) (T, error) {
	return store.Change(ctx, db, part, func(tx *store.Tx) (T, error) {
		result, err := fn(tx)
		if err != nil {
			return result, err
		}
		return result, Keep(ctx, tx, result)
	})
}
