package org

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Day is a date in UTC, as days since 1970. Zero is none.
type Day int

const secondsInDay = 24 * 60 * 60

func dayOf(t time.Time) Day { return Day(t.Unix() / secondsInDay) }

// LastSeenAt returns the start of the last day on which the member came, or the zero time.
func (m *Member) LastSeenAt() time.Time {
	if m.Seen == 0 {
		return time.Time{}
	}
	return time.Unix(int64(m.Seen)*secondsInDay, 0).UTC()
}

// absentSince returns the last day on which a member was, or may have been, there.
func (m *Member) absentSince(o *Org) Day { return max(m.Seen, dayOf(m.JoinedAt), dayOf(o.SeenSince)) }

// noteSeen writes once a day for a member, and nobody waits for it. The gate comes here only when it
// fills its cache, and no notice goes out, so a request costs nothing more. After a failure the next fill tries again.
func (s *Service) noteSeen(org string, m *Member) {
	today, email, id := dayOf(s.Now()), m.Email, m.ID
	if m.Seen >= today {
		return
	}
	s.db.UpdateLater(partition(org), func(tx *store.Tx) {
		if m := memberOfAccount(tx, email, id); m != nil && m.Seen < today {
			tx.EvenWhenFull() // or someone who comes daily would be listed as gone
			if m.Awaited {
				tx.Remove(awaitedIndex, email)
			}
			m.Seen, m.Awaited = today, false
			store.Put(tx, memberRecord+email, m)
		}
	})
}
