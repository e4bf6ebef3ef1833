package org

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	// sweepTimer is set while an organisation has invitations that have ended.
	sweepTimer = "sweep"
	sweepEvery = 24 * time.Hour

	// keepFinished is how long an invitation is listed, and can be resent, after it has ended.
	keepFinished = 90 * 24 * time.Hour
)

// sweep drops the invitations that ended long enough ago.
func (s *Service) sweep(ctx context.Context, part store.Partition, _ string) error {
	for after := ""; ctx.Err() == nil; {
		var emails []string
		next, err := store.Change(ctx, s.db, part, func(tx *store.Tx) (next string, _ error) {
			emails, next = sweepSome(tx, after)
			return next, nil
		})
		if err == nil {
			err = s.index.Prune(context.WithoutCancel(ctx), part, emails)
		}
		if after = next; err != nil || next == "" {
			return err
		}
	}
	return ctx.Err()
}

// sweepSome returns the addresses that the dropped invitations named, and where to go on, or "".
func sweepSome(tx *store.Tx, after string) (emails []string, next string) {
	tx.EvenWhenFull()
	limit := tx.Now().Add(-keepFinished)
	ids := tx.RangeAll(statusIndexes, store.Span{After: after, Before: token.IDFloor(limit), Limit: batch})
	for _, inv := range store.GetAll[Invite](tx, inviteRecord, ids) {
		if inv != nil && inv.Status != Pending && !inv.EndedAt.After(limit) {
			deleteInvite(tx, inv)
			emails = append(emails, inv.Email, inv.InvitedBy.Email)
		}
	}
	if len(ids) > 0 {
		return emails, ids[len(ids)-1]
	}
	tx.Cancel(outbox.Timers, sweepTimer)
	for _, index := range statusIndexes {
		if !tx.Below(index, 1) {
			tx.Schedule(outbox.Timers, sweepTimer, tx.Now().Add(sweepEvery))
			break
		}
	}
	return nil, ""
}
