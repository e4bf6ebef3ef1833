package poll

import (
	"sync"
	"time"
)

// Throttle keeps trouble that every poll meets from flooding the log. The zero value is ready.
type Throttle struct {
	mu   sync.Mutex
	next time.Time
}

// Allow reports true at most once a minute.
func (t *Throttle) Allow(now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Before(t.next) {
		return false
	}
	t.next = now.Add(time.Minute)
	return true
}
