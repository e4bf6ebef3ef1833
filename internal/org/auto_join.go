package org

import (
	"cmp"
	"context"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

func autoJoinGrant(tx *store.Tx, email string) (*Org, grant, error) {
	tx.Prefetch(orgRecord, memberRecord+email, pendingRecord+email, formerRecord+address.Key(email))
	o := loadOrg(tx)
	if o == nil || !address.Covered(email, o.AutoJoinDomains) {
		return nil, grant{}, errOrgNotFound
	}
	return o, grant{via: viaAutoJoin, role: o.DefaultRole, groups: o.DefaultGroupKeys, by: TheOperator, approval: o.AutoJoinApproval}, nil
}

// AutoJoin lets someone who has just signed in into the organisations that are open to their domain, and
// that the site admits: the wanted one, or any if that is empty. One that refuses them is passed over.
func (s *Service) AutoJoin(ctx context.Context, person *account.Account, wanted string) error {
	ids, err := s.autoJoinOrgs(ctx, person.Email)
	if ids = admittedBy(wanted, ids); err != nil || len(ids) == 0 {
		return err
	}
	shown, err := s.shownLink(ctx, person.Email)
	if err != nil {
		return err
	}
	for _, id := range ids {
		_, err := s.joinUninvited(ctx, person, id, func(tx *store.Tx) (*Org, grant, error) {
			o, g, err := autoJoinGrant(tx, person.Email)
			g.shown = shown
			return o, g, cmp.Or(err, checkNotMember(tx, person.Email))
		})
		if err != nil && fault.As(err) == nil {
			return err
		}
	}
	return nil
}
