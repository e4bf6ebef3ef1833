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
	left := len(ids)
	for some := range slices.Chunk(ids, batch) {
		commit := manageStep[Retried]
		if left -= len(some); left == 0 {
			commit = manage[Retried]
		}
		sum, err := commit(ctx, s, actor, org, func(sc scope) (Retried, error) {
			done := s.retry(sc, some)
			return Retried{Queued: total.Queued + done.Queued, Skipped: total.Skipped + done.Skipped}, nil
		})
		if err != nil {
			return total, err
		}
		total = sum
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
			s.record(sc, "invite.remailed", inv.dataIn(sc.Tx))
			done.Queued++
		}
	}
	return done
}
