package gate

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// sharedRead is one look into the store, for all requests that miss the cache with the same key.
type sharedRead struct {
	done chan struct{} // closed once id and err are set
	id   *identity
	err  error
}

// fill answers a miss. A read that began before the request came may have missed a removal, so its
// result is taken only as a cached one would be. Otherwise the request waits for the next read, which
// begins after it came.
func (c *identityCache) fill(ctx context.Context, key identityKey, credential account.Credential) (*identity, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	for waited := false; ; waited = true {
		read, underWay := c.join(ctx, key, credential)
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("waiting for the store: %w", ctx.Err())
		case <-read.done:
		}
		if !underWay || waited || (read.err == nil && c.current(read.id)) {
			return read.id, read.err
		}
	}
}

// join returns the read that is under way for a key, or begins one.
func (c *identityCache) join(ctx context.Context, key identityKey, credential account.Credential) (read *sharedRead, underWay bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if read, underWay = c.reads[key]; !underWay {
		read = &sharedRead{done: make(chan struct{})}
		c.reads[key] = read
		go c.run(context.WithoutCancel(ctx), key, credential, read) // whoever began it may hang up
	}
	return read, underWay
}

func (c *identityCache) run(ctx context.Context, key identityKey, credential account.Credential, read *sharedRead) {
	defer func() {
		if cause := recover(); cause != nil { // net/http's own recovery does not reach this goroutine
			read.id, read.err = nil, fmt.Errorf("panic in looking up an identity: %v\n%s", cause, debug.Stack())
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.reads, key)
		close(read.done)
	}()
	if read.id = c.cached(key); read.id != nil { // another read has ended since the miss
		return
	}
	if read.id, read.err = c.load(ctx, key, credential); read.err == nil {
		c.cache.Set(key, read.id)
	} else if fault.As(read.err) != nil {
		c.cache.Invalidate(key)
	}
}
