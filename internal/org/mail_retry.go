package org

import (
	"context"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Retried counts the failed invitations that are queued again, and those that could not be: they
// cannot be used now, are above the actor's role, or their address has had its share of mail.
type Retried struct{ Queued, Skipped int }

// RetryFailed queues the mail of each pending invitation whose delivery failed. The links stay the same.
func (s *Service) RetryFailed(ctx context.Context, actor Actor, org string) (total Retried, err error) {
	ids, err := inspect(ctx, s, actor, org, func(sc scope) ([]string, error) { return sc.Range(deliveryIndex(Failed), store.Span{}), nil })
	for some := range slices.Chunk(ids, batch) {
		done, err := manage(ctx, s, actor, org, func(sc scope) (Retried, error) { return s.retry(sc, some), nil })
		if err != nil {
			return total, err
		}
		total.Queued += done.Queued
		total.Skipped += done.Skipped
	}
	return total, err
}

func (s *Service) retry(sc scope, ids []string) (done Retried) {
	for i, inv := range store.GetAll[Invite](sc.Tx, inviteRecord, ids) {
		switch {
		case !inv.inDeliveryIndex(Failed):
			sc.Remove(deliveryIndex(Failed), ids[i])
		case s.checkReach(sc, inv.Role) != nil || !s.usable(sc.Tx, sc.org, inv) || s.queueInvitation(sc.Tx, inv, outbox.Bulk, false) != nil:
			done.Skipped++
		default:
			s.changeInvite(sc.Tx, inv, func() { inv.Delivery, inv.DeliveryError = Queued, "" })
			s.record(sc, "invite.remailed", inv.data())
			done.Queued++
		}
	}
	return done
}
