package org

import (
	"cmp"
	"context"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Standing is a person's place in an organisation.
type Standing struct {
	Org    *Org
	Member *Member
}

// Issued reports whether an app password was made for this very membership.
func (s *Standing) Issued(p *account.AppPassword) bool {
	return p.Org == s.Org.ID && p.JoinedAt.Equal(s.Member.JoinedAt)
}

func loadStanding(tx *store.Tx, person *account.Account) *Standing {
	tx.Prefetch(orgRecord, memberRecord+person.Email)
	if o, m := loadOrg(tx), membership(tx, person.Email, person.ID); o != nil && m != nil {
		return &Standing{Org: o, Member: m}
	}
	return nil
}

// Standings returns all of a person's memberships, oldest first.
func (s *Service) Standings(ctx context.Context, person *account.Account) ([]*Standing, error) {
	standings, err := acrossTies(ctx, s, person.Email, func(tx *store.Tx) *Standing { return loadStanding(tx, person) })
	slices.SortStableFunc(standings, func(a, b *Standing) int { return a.Member.JoinedAt.Compare(b.Member.JoinedAt) })
	return standings, err
}

// Standing returns the visitor's place in the wanted organisation, or nil. Where none is wanted it
// is their current one: the last they chose, or else the one they have been in longest.
func (s *Service) Standing(ctx context.Context, v *account.Visitor, wanted string) (*Standing, error) {
	if id := cmp.Or(wanted, v.Session.Org); id != "" {
		standing, err := store.Query(ctx, s.db, partition(id), func(tx *store.Tx) (*Standing, error) { return loadStanding(tx, v.Account), nil })
		if p := v.AppPassword; p != nil && (standing == nil || !standing.Issued(p)) {
			return nil, err
		}
		if err != nil || standing != nil || wanted != "" {
			return standing, err
		}
	}
	standings, err := s.Standings(ctx, v.Account)
	if err != nil || len(standings) == 0 {
		return nil, err
	}
	return standings[0], nil
}

// Switch makes one of the visitor's organisations their current one.
func (s *Service) Switch(ctx context.Context, v *account.Visitor, id string) (*Standing, error) {
	standing, err := s.Standing(ctx, v, id)
	if err != nil || standing == nil {
		return nil, cmp.Or(err, error(errOrgNotFound))
	}
	return standing, s.cfg.Accounts.SetOrg(ctx, v, standing.Org.ID)
}

// CreateAppPassword makes an app password for one of the visitor's organisations, or their current one.
func (s *Service) CreateAppPassword(ctx context.Context, v *account.Visitor, id, label string) (string, error) {
	standing, err := s.Standing(ctx, v, id)
	if err != nil || standing == nil {
		return "", cmp.Or(err, error(errOrgNotFound))
	}
	if err := s.Policy.Opens(standing.Org, v.Session.Proof); err != nil {
		return "", err
	}
	return s.cfg.Accounts.CreateAppPassword(ctx, v, label, standing.Org.ID, standing.Member.JoinedAt)
}
