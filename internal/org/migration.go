package org

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// format1Invites listed all invitations, beside the indexes by status.
const format1Invites = "invites"

// migration is how far the migration to format 2 has come. Each batch can be repeated, so it does no
// harm that the place is kept in another partition, or that two nodes work at once.
type migration struct {
	Org   string `json:"org,omitempty"`
	Step  int    `json:"step,omitempty"`
	After string `json:"after,omitempty"`
}

// migrationStep takes on a batch from after a position, and returns where to go on, or "" at the end.
type migrationStep func(tx *store.Tx, after string) (next string)

func (s *Service) migrationSteps() []migrationStep {
	return []migrationStep{
		untilDone(func(tx *store.Tx) bool {
			if o := loadOrg(tx); o != nil && o.SeenSince.IsZero() {
				o.SeenSince = tx.Now().Truncate(time.Second)
				store.Put(tx, orgRecord, o)
			}
			return false
		}),
		eachRecord(memberIndex, memberRecord, func(tx *store.Tx, m *Member) { s.indexMember(tx, m.Email, nil, m) }),
		untilDone(func(tx *store.Tx) bool {
			return batch == drain(tx, format1Invites, inviteRecord, func(id string, inv *Invite) {
				inviteWords.Move(tx, id, nil, inv)
				reindex(tx, id, nil, inv.indexes())
				if inv.Status != Pending {
					s.scheduleInvite(tx, inv)
				}
			})
		}),
		untilDone(audit.Migrate),
	}
}

// untilDone is for a step that needs no position, as it takes away what it has dealt with.
func untilDone(step func(*store.Tx) (more bool)) migrationStep {
	return func(tx *store.Tx, _ string) string {
		if step(tx) {
			return "more"
		}
		return ""
	}
}

func eachRecord[T any](index, prefix string, migrate func(*store.Tx, *T)) migrationStep {
	return func(tx *store.Tx, after string) string {
		ids := tx.Range(index, store.Span{After: after, Limit: batch})
		for _, item := range store.GetAll[T](tx, prefix, ids) {
			if item != nil {
				migrate(tx, item)
			}
		}
		if len(ids) < batch {
			return ""
		}
		return ids[batch-1]
	}
}

// migrationTurn is how long one call works, so that a reload or an exit need not wait for long.
const migrationTurn = 200 * time.Millisecond

// migrate handles the migration's timer: it goes on for a while, and sets the timer again.
func (s *Service) migrate(ctx context.Context, _ store.Partition, _ string) error {
	from, err := store.Load[migration](ctx, s.db, store.Directory, store.MigrationRecord)
	if err != nil {
		return err
	}
	if from != nil && *from == (migration{}) {
		s.cfg.Log.Info("migrating the store in the background", zap.Int("format", store.Format))
	}
	at := from
	for began := time.Now(); at != nil && time.Since(began) < migrationTurn; {
		if at, err = s.migrateBatch(ctx, *at); err != nil {
			return err
		}
	}
	return s.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		switch current := store.Get[migration](tx, store.MigrationRecord); {
		case current == nil:
			tx.Cancel(outbox.Timers, store.MigrationRecord)
		case from == nil || *current != *from: // another node has been at it
		case at == nil:
			tx.Delete(store.MigrationRecord)
			tx.Cancel(outbox.Timers, store.MigrationRecord)
			tx.After(func() { s.cfg.Log.Info("the store's migration has finished", zap.Int("format", store.Format)) })
		default:
			store.Put(tx, store.MigrationRecord, at)
			tx.Schedule(outbox.Timers, store.MigrationRecord, tx.Now())
		}
		return nil
	})
}

// migrateBatch returns the place after one more batch, or nil at the end.
func (s *Service) migrateBatch(ctx context.Context, at migration) (*migration, error) {
	steps := s.migrationSteps()
	if at.Org == "" || at.Step >= len(steps) {
		return store.Query(ctx, s.db, store.Directory, func(tx *store.Tx) (*migration, error) {
			if next := tx.Range(orgIndex, store.Span{After: at.Org, Limit: 1}); len(next) > 0 {
				return &migration{Org: next[0]}, nil
			}
			return nil, nil
		})
	}
	next, err := store.Change(ctx, s.db, store.Org(at.Org), func(tx *store.Tx) (string, error) {
		if loadOrg(tx) == nil {
			return "", nil
		}
		return steps[at.Step](tx, at.After), nil
	})
	if at.After = next; next == "" {
		at.Step++
	}
	return &at, err
}
