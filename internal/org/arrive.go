package org

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// autoJoinOrgs returns the organisations that may have opened an address's domain.
func (s *Service) autoJoinOrgs(ctx context.Context, email string) ([]string, error) {
	return store.Query(ctx, s.db, store.Directory, func(tx *store.Tx) (ids []string, _ error) {
		for _, pattern := range address.Patterns(email) {
			ids = append(ids, tx.Range(autoJoinIndex+pattern, store.Span{})...)
		}
		slices.Sort(ids)
		return slices.Compact(ids), nil
	})
}

func autoJoinGrant(tx *store.Tx, email string) (*Org, grant, error) {
	tx.Prefetch(orgRecord, memberRecord+email, pendingRecord+email, formerRecord+address.Key(email))
	o := loadOrg(tx)
	if o == nil || !address.Covered(email, o.AutoJoinDomains) {
		return nil, grant{}, errOrgNotFound
	}
	return o, grant{via: viaAutoJoin, role: o.DefaultRole, by: TheOperator, approval: o.AutoJoinApproval}, nil
}

// Arrive lets someone who has just signed in into the organisations that are open to their domain.
// One that refuses them is passed over.
func (s *Service) Arrive(ctx context.Context, person *account.Account) error {
	ids, err := s.autoJoinOrgs(ctx, person.Email)
	for _, id := range ids {
		_, err := s.joinUninvited(ctx, person, id, func(tx *store.Tx) (*Standing, error) {
			o, g, err := autoJoinGrant(tx, person.Email)
			if err == nil {
				err = checkNotMember(tx, person.Email)
			}
			if err != nil {
				return nil, err
			}
			return s.admit(tx, o, person, g)
		})
		if err != nil && fault.As(err) == nil {
			return err
		}
	}
	return err
}

// AcceptAwaited accepts the invitation that someone evidently came for, having proved their address
// without its link: the one to the organisation they are asking for, or else their only way in at all.
func (s *Service) AcceptAwaited(ctx context.Context, person *account.Account, wanted string) error {
	offers, err := s.Waiting(ctx, person.Email)
	if err != nil || len(offers) == 0 {
		return err
	}
	i := slices.IndexFunc(offers, func(offer *Offer) bool { return offer.Org.ID == wanted })
	if i < 0 {
		if standings, err := s.Standings(ctx, person); err != nil || len(standings) > 0 || len(offers) > 1 {
			return err
		}
		i = 0
	}
	if _, err := s.Accept(ctx, person, Ref{Org: offers[i].Org.ID, ID: offers[i].ID, Email: person.Email}); fault.As(err) == nil {
		return err
	}
	return nil
}

// Expected reports whether an address would get into some organisation if it were proved now.
func (s *Service) Expected(ctx context.Context, email string) (bool, error) {
	offers, err := s.Waiting(ctx, email)
	if err != nil || slices.ContainsFunc(offers, func(offer *Offer) bool { return offer.Obstacle == nil }) {
		return err == nil, err
	}
	ids, err := s.autoJoinOrgs(ctx, email)
	for _, id := range ids {
		err := s.db.View(ctx, store.Org(id), func(tx *store.Tx) error {
			o, g, err := autoJoinGrant(tx, email)
			if err != nil {
				return err
			}
			return s.checkAdmission(tx, o, email, g)
		})
		if fault.As(err) == nil {
			return err == nil, err
		}
	}
	return false, err
}

// Recognise stands in for signing in, where an earlier handler has proved an address. It makes an
// account for someone who is expected or welcome, and returns nil for anyone else.
func (s *Service) Recognise(ctx context.Context, email string, welcome bool) (*account.Visitor, error) {
	accounts := s.cfg.Accounts
	credential, _ := accounts.ReadCredential(account.Upstream, email)
	v, err := accounts.Identify(ctx, credential)
	if v == nil && err == nil {
		if !welcome {
			welcome, err = s.Expected(ctx, email)
		}
		if err != nil || !welcome {
			return nil, err
		}
		if err = s.createUnasked(ctx, email); err == nil {
			v, err = accounts.Identify(ctx, credential)
		}
	}
	if v == nil {
		return nil, err
	}
	return v, s.Arrive(ctx, v.Account)
}

// createUnasked takes the name from an invitation, or else from the address.
func (s *Service) createUnasked(ctx context.Context, email string) error {
	if disabled, err := s.cfg.Accounts.Find(ctx, email); disabled != nil || err != nil {
		return err
	}
	offers, err := s.Waiting(ctx, email)
	name, _, _ := strings.Cut(email, "@")
	for _, offer := range offers {
		name = cmp.Or(offer.Name, name)
	}
	if err == nil {
		_, err = s.cfg.Accounts.FindOrCreate(ctx, email, name)
	}
	return err
}
