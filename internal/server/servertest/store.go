package servertest

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// Advance moves the clock, and lets what has come due run.
func (s *Site) Advance(d time.Duration) {
	s.T.Helper()
	s.Drain()
	s.Clock.Add(d)
	s.settle(append([]string{outbox.Timers}, outbox.Deliveries...), func(queue string) bool {
		due, err := s.DB.Due(context.Background(), queue, s.DB.Now(), 1)
		return err == nil && len(due) == 0
	})
}

// Drain waits until all mail and webhooks have been dealt with.
func (s *Site) Drain() {
	s.T.Helper()
	s.settle(outbox.Deliveries, func(queue string) bool {
		n, err := s.DB.Backlog(context.Background(), queue)
		return err == nil && n == 0
	})
}

func (s *Site) settle(queues []string, done func(queue string) bool) {
	s.T.Helper()
	kit.Eventually(s.T, "the outbox is idle", func() bool {
		idle := s.DB.CaughtUp()
		for _, queue := range queues {
			if !done(queue) {
				idle = false
				s.wake(queue)
			}
		}
		return idle
	})
}

func (s *Site) wake(queue string) {
	select {
	case s.DB.Wake(queue) <- struct{}{}:
	default:
	}
}

// Contents returns all that the store holds, a line for each thing.
func (s *Site) Contents() string {
	s.T.Helper()
	var all strings.Builder
	kit.Must(s.T, s.DB.Dump(context.Background(), func(c *store.Commit) error {
		for _, r := range c.Records {
			fmt.Fprintf(&all, "%s record %s %s expiring=%t\n", c.Part, r.Name, r.Value, r.TTL != 0)
		}
		for _, e := range c.Entries {
			fmt.Fprintf(&all, "%s index %s %s\n", c.Part, e.Index, e.Value)
		}
		for _, timer := range c.Timers {
			fmt.Fprintf(&all, "%s timer %s %s\n", c.Part, timer.Queue, timer.Name)
		}
		return nil
	}))
	return all.String()
}

// Reads counts the store's reads for requests during f, on Redis.
func (s *Site) Reads(f func()) int {
	s.Drain()
	before := s.Redis.Calls("mget")
	f()
	return s.Redis.Calls("mget") - before
}
