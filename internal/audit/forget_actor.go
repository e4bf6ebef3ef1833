package audit

import (
	"context"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// ScrubActor takes a person out of the log of somebody else's account, where they acted as the operator.
// That is rare enough to have no index, so it reads the whole log.
func (l *Log) ScrubActor(ctx context.Context, part store.Partition, email string) error {
	for after := ""; ; {
		entries, err := store.Change(ctx, l.cfg.DB, part, func(tx *store.Tx) ([]string, error) {
			tx.EvenWhenFull()
			var owner Data
			owner.AccountID, owner.Email = l.cfg.Owner(tx)
			entries := tx.Range(accountLog, store.Span{After: after, Limit: batch})
			for _, entry := range entries {
				if e := decode(tx, accountLog, entry, owner); e.Actor == email {
					tx.Remove(accountLog, entry)
					e.Actor = Erased
					write(tx, e)
				}
			}
			return entries, nil
		})
		if len(entries) < batch {
			return err
		}
		after = entries[batch-1]
	}
}
