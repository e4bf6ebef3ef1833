package org

import (
	"cmp"
	"context"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// Summary is an organisation as the operator lists it.
type Summary struct {
	*Org
	Members  int
	HasOwner bool // one whose account is not disabled
	Declared bool // it is in the configuration
}

func (s *Service) summarise(tx *store.Tx, o *Org) *Summary {
	_, declared := s.cfg.Declared[o.ID]
	return &Summary{Org: o, Members: tx.Count(memberIndex, store.Span{}), HasOwner: tx.Count(ownerIndex, store.Span{}) > 0, Declared: declared}
}

// FindOrgs lists the organisations with the query anywhere in their id, name or URL, in the order of their ids.
func (s *Service) FindOrgs(ctx context.Context, actor Actor, query string, paging store.Paging) (store.Page[Summary], error) {
	if err := actor.CheckOperator(); err != nil {
		return store.Page[Summary]{}, err
	}
	return store.Query(ctx, s.db, store.Directory, func(directory *store.Tx) (store.Page[Summary], error) {
		var failure error
		page, err := store.Walk(directory, orgIndex, store.Span{}, paging, func(id string) (found *Summary) {
			if failure == nil {
				found, failure = store.Query(ctx, s.db, store.Org(id), func(tx *store.Tx) (*Summary, error) {
					if o := loadOrg(tx); o != nil && text.Matches(query, o.ID, o.Name, o.URL) {
						return s.summarise(tx, o), nil
					}
					return nil, nil
				})
			}
			return found
		})
		return page, cmp.Or(err, failure)
	})
}

// Ownership is an organisation, with who owns it and who is invited to.
type Ownership struct {
	*Summary
	Owners  []*Member
	Invited []*Invite
}

// Ownership returns up to a page of each.
func (s *Service) Ownership(ctx context.Context, actor Actor, org string) (Ownership, error) {
	owners, err := s.Members(ctx, actor, org, MemberFilter{Role: RoleOwner}, store.Paging{Limit: store.MaxPage})
	if err != nil {
		return Ownership{}, err
	}
	return inspect(ctx, s, actor, org, func(sc scope) (Ownership, error) {
		invited, err := store.List(sc.Tx, store.Listing[Invite]{Index: ownerInviteIndex, Prefix: inviteRecord}, store.Paging{Limit: store.MaxPage})
		for _, inv := range invited.Items {
			s.withProblem(sc.Tx, sc.org, inv)
		}
		found := Ownership{Summary: s.summarise(sc.Tx, sc.org), Owners: owners.Items, Invited: invited.Items}
		return found, cmp.Or(err, s.explainWaiting(ctx, invited.Items...))
	})
}

// Profile is what is known of one address.
type Profile struct {
	Email       string
	Account     *account.Account // nil for someone who was only invited
	Memberships []*Membership
	Offers      []*Offer // the invitations that they could accept now
	KnownTo     []*Org   // without an account: the organisations that hold something about the address
}

// FindPerson finds someone for the operator, by address, account id, user name or handle.
func (s *Service) FindPerson(ctx context.Context, actor Actor, ref string) (p Profile, err error) {
	if err := actor.CheckOperator(); err != nil {
		return p, err
	}
	a, notFound := s.cfg.Accounts.LookupAnyName(ctx, ref)
	email, notAddress := address.Parse(ref)
	switch {
	case notFound == nil:
		p.Email, p.Account = a.Email, a
		p.Memberships, err = s.Memberships(ctx, a)
	case notAddress != nil || !fault.Is(notFound, fault.AccountNotFound):
		err = notFound
	default:
		p.Email = email
		if p.KnownTo, err = s.knownTo(ctx, email); len(p.KnownTo) == 0 {
			err = cmp.Or(err, notFound)
		}
	}
	if err == nil {
		p.Offers, err = s.PendingInvites(ctx, p.Email)
	}
	return p, err
}

func (s *Service) knownTo(ctx context.Context, email string) ([]*Org, error) {
	return inEachOrg(ctx, s.index, email, func(tx *store.Tx) *Org {
		if holdsAnything(tx, email) {
			return loadOrg(tx)
		}
		return nil
	})
}
