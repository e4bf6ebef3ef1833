package receipt

import (
	"context"
	"errors"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const claimRecord = "claim:"

// claim ties a key to a request. It outlasts a crash, after which the change may have been made.
type claim struct {
	Request   string    `json:"request"`
	Attempt   string    `json:"attempt"`
	BusyUntil time.Time `json:"busy_until,omitzero"` // twins wait until then, or until there is a receipt
	Until     time.Time `json:"until"`
}

func (c *Call) loadClaim(tx *store.Tx) *claim {
	if held := store.Get[claim](tx, claimRecord+c.name); held != nil && tx.Now().Before(held.Until) {
		return held
	}
	return nil
}

func (c *Call) putClaim(tx *store.Tx, busyUntil time.Time) {
	store.PutFor(tx, claimRecord+c.name, claim{Request: c.request, Attempt: c.attempt, BusyUntil: busyUntil, Until: tx.Now().Add(keep)}, keep)
}

// Claim makes this the attempt that runs, and holds twins off for a time. On a full store the call
// goes on without a claim, because it may be one that ends access.
func (c *Call) Claim(ctx context.Context, busy time.Duration) error {
	err := c.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		switch held := c.loadClaim(tx); {
		case held == nil:
		case held.Request != c.request:
			return ErrReused
		case tx.Now().Before(held.BusyUntil):
			return ErrRunning
		}
		c.putClaim(tx, tx.Now().Add(busy))
		return nil
	})
	if c.claimed = err == nil; errors.Is(err, store.ErrFull) {
		return nil
	}
	return err
}

// Done is for after a call that has its receipt. It makes up for a claim that found no room.
func (c *Call) Done(ctx context.Context) error {
	if c.claimed {
		return nil
	}
	return c.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		if c.loadClaim(tx) == nil {
			tx.EvenWhenFull() // as its change was
			c.putClaim(tx, time.Time{})
		}
		return nil
	})
}

// Refused frees the key, for any request.
func (c *Call) Refused(ctx context.Context) error {
	return c.changeOwnClaim(ctx, func(tx *store.Tx) { tx.Delete(claimRecord + c.name) })
}

// Failed lets a repeat run at once. The change may have been made, so the key stays with this request.
func (c *Call) Failed(ctx context.Context) error {
	return c.changeOwnClaim(ctx, func(tx *store.Tx) { c.putClaim(tx, time.Time{}) })
}

func (c *Call) changeOwnClaim(ctx context.Context, change func(*store.Tx)) error {
	if !c.claimed {
		return nil
	}
	return c.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		if held := c.loadClaim(tx); held != nil && held.Attempt == c.attempt {
			tx.EvenWhenFull() // the record only shrinks
			change(tx)
		}
		return nil
	})
}
