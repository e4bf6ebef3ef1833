package account

import (
	"context"
	"sync"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/oldhash"
)

const (
	// paddingFactor leaves room for a check that runs slower than it did when it was timed.
	paddingFactor = 2
	// timingLifetime is how long a timing is relied on. The machine's load changes.
	timingLifetime = 10 * time.Minute
)

// timings is how long this node takes at the highest cost of each old scheme.
type timings struct {
	mu       sync.Mutex
	byScheme map[oldhash.Scheme]timing
}

type timing struct {
	cost oldhash.Cost
	took time.Duration
	at   time.Time
}

// slowest times those costs that it has no recent timing of. The caller has a turn at hashing.
func (t *timings) slowest(costs []oldhash.Cost, now time.Time) (slowest time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, cost := range costs {
		known := t.byScheme[cost.Scheme]
		if known.cost != cost || now.Sub(known.at) > timingLifetime {
			start := time.Now()
			cost.Rehearse()
			known = timing{cost: cost, took: time.Since(start), at: now}
			t.byScheme[cost.Scheme] = known
		}
		slowest = max(slowest, known.took)
	}
	return slowest
}

// padding returns how long a refusal must wait, so that it takes as long as one for the slowest old
// hash would. Every refusal has had one argon2id of ours; spent is what an old hash took on top.
func (s *Service) padding(costs []oldhash.Cost, spent time.Duration) time.Duration {
	return paddingFactor*s.timings.slowest(costs, s.db.Now()) - spent
}

func pause(ctx context.Context, d time.Duration) {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
}
