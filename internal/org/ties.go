package org

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	tiesRecord = "ties" // in a person's partition

	// tieGrace protects a tie that was made for a change which has not committed yet.
	tieGrace = time.Minute
)

// ties lists the organisations that may hold something about an address, with the Unix time at
// which each was last noted. It is a hint, written before the organisation's own records are.
type ties map[string]int64

func aboutIndex(email string) string { return inviteAboutIndex + address.Key(email) }

func (s *Service) changeTies(ctx context.Context, email string, change func(ties, time.Time)) error {
	return s.db.Update(ctx, account.Partition(email), func(tx *store.Tx) error {
		t := ties{}
		if stored := store.Get[ties](tx, tiesRecord); stored != nil {
			t = *stored
		}
		if change(t, tx.Now()); len(t) == 0 {
			tx.Delete(tiesRecord)
		} else {
			store.Put(tx, tiesRecord, t)
		}
		return nil
	})
}

func (s *Service) tie(ctx context.Context, email, org string) error {
	return s.changeTies(ctx, email, func(t ties, now time.Time) { t[org] = now.Unix() })
}

func (s *Service) tiedOrgs(ctx context.Context, email string) ([]string, error) {
	t, err := store.Load[ties](ctx, s.db, account.Partition(email), tiesRecord)
	if t == nil {
		return nil, err
	}
	return slices.Sorted(maps.Keys(*t)), nil
}

// acrossTies gathers what find returns in each organisation that an address is tied to.
func acrossTies[T any](ctx context.Context, s *Service, email string, find func(*store.Tx) *T) (found []*T, err error) {
	ids, err := s.tiedOrgs(ctx, email)
	for _, id := range ids {
		item, err := store.Query(ctx, s.db, store.Org(id), func(tx *store.Tx) (*T, error) { return find(tx), nil })
		if err != nil {
			return nil, err
		}
		if item != nil {
			found = append(found, item)
		}
	}
	return found, err
}

func holdsAnything(tx *store.Tx, email string) bool {
	return tx.Has(memberRecord+email) || !tx.Below(aboutIndex(email), 1) || audit.Mentions(tx, email) ||
		loadRequest(tx, email) != nil || len(keysMadeBy(tx, email))+len(linksMadeBy(tx, email)) > 0
}

// loosen drops the ties of those addresses about which an organisation holds nothing any more.
func (s *Service) loosen(ctx context.Context, part store.Partition, emails []string) error {
	org, _ := part.OrgID()
	for _, email := range slices.DeleteFunc(emails, func(email string) bool { return email == "" }) {
		var deleting bool
		known, err := store.Query(ctx, s.db, part, func(tx *store.Tx) (bool, error) {
			tx.Prefetch(orgRecord, memberRecord+email)
			deleting = loadOrg(tx) == nil
			return !deleting && holdsAnything(tx, email), nil
		})
		if err == nil && !known {
			err = s.changeTies(ctx, email, func(t ties, now time.Time) {
				if deleting || now.Sub(time.Unix(t[org], 0)) > tieGrace {
					delete(t, org)
				}
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
