package account

import (
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/oldhash"
)

func TestACostIsTimedOnlyWhenNoRecentTimingIsKnown(t *testing.T) {
	now := time.Now()
	slow, quick := oldhash.Cost{Scheme: "bcrypt", Work: 16}, oldhash.Cost{Scheme: "digest", Work: 1}
	known := timings{byScheme: map[oldhash.Scheme]timing{slow.Scheme: {cost: slow, took: time.Hour, at: now}}}
	if got := known.slowest([]oldhash.Cost{slow, quick}, now); got != time.Hour {
		t.Errorf("with the slow cost: %v", got)
	}
	if got := known.slowest(nil, now); got != 0 {
		t.Errorf("with none: %v", got)
	}
	if got := known.slowest([]oldhash.Cost{slow}, now.Add(2*timingLifetime)); got == time.Hour || got == 0 {
		t.Errorf("later: %v", got)
	}
}
