package org

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const overviewWeeks = 8

// Week counts what happened to invitations in the seven days from Start.
type Week struct {
	Start                   time.Time
	Sent, Accepted, Expired int
}

// Overview is an organisation in numbers.
type Overview struct {
	Members int
	Weeks   []Week // oldest first; the last ends with today
}

// Overview counts members, and recent invitations by their events.
func (s *Service) Overview(ctx context.Context, actor Actor, org string) (Overview, error) {
	return inspect(ctx, s, actor, org, func(sc scope) (Overview, error) {
		const day = 24 * time.Hour
		overview := Overview{Members: sc.Count(memberIndex, store.Span{})}
		for ago := overviewWeeks; ago > 0; ago-- {
			start := sc.Now().Truncate(day).AddDate(0, 0, 1-7*ago)
			count := func(event string) int { return audit.Count(sc.Tx, event, start, start.Add(7*day)) }
			overview.Weeks = append(overview.Weeks, Week{
				Start: start, Sent: count("invite.created") + count("invite.resent"), Accepted: count("invite.accepted"), Expired: count("invite.expired"),
			})
		}
		return overview, nil
	})
}
