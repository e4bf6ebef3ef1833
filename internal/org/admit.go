package org

import (
	"context"
	"errors"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// The ways in, as events name them.
const (
	viaInvitation = "invitation"
	viaAutoJoin   = "auto_join"
)

// grant is a way in: a role, and who stands behind it.
type grant struct {
	via    string
	role   string
	by     Actor
	invite *Invite
}

func (inv *Invite) grant() grant {
	return grant{via: viaInvitation, role: inv.Role, by: inv.InvitedBy, invite: inv}
}

func checkSeat(tx *store.Tx, o *Org) error {
	if o.Seats > 0 && !tx.Below(memberIndex, o.Seats) {
		return fault.New(fault.NoSeats, "All of %s's seats are taken. An admin can remove a member, or ask for more seats.", o.Name)
	}
	return nil
}

// checkAdmission holds the rules that every way in goes through.
func (s *Service) checkAdmission(tx *store.Tx, o *Org, email string, g grant) error {
	if g.invite == nil && wasMember(tx, email) {
		return fault.New(fault.Forbidden, "You were a member of %s before. To come back, ask an admin for an invitation.", o.Name)
	}
	if err := s.Policy.CheckDomain(email, o.AllowDomains); err != nil {
		return err
	}
	if !s.Policy.MayGrant(roleOf(tx, g.by), g.role) {
		return fault.New(fault.Forbidden, "Whoever invited you to %s can no longer do so. Ask an admin for a new invitation.", o.Name)
	}
	return checkSeat(tx, o)
}

// preferInvitation lets an address's pending invitation stand in for any other way in, so that the
// invited role is the one it gets.
func (s *Service) preferInvitation(tx *store.Tx, email string, g grant) grant {
	if g.invite == nil {
		if inv := pendingInvite(tx, email); inv != nil && s.Policy.MayGrant(roleOf(tx, inv.InvitedBy), inv.Role) {
			return inv.grant()
		}
	}
	return g
}

// needsUsername stops an admission that is otherwise in order until the account has this user name.
type needsUsername string

func (needsUsername) Error() string { return "the invitation's user name is not set yet" }

// admit is the one place where a person becomes a member. A member stays exactly as they are.
func (s *Service) admit(tx *store.Tx, o *Org, person *account.Account, g grant) (*Standing, error) {
	if m := membership(tx, person.Email, person.ID); m != nil {
		return &Standing{Org: o, Member: m}, nil
	}
	g = s.preferInvitation(tx, person.Email, g)
	if err := s.checkAdmission(tx, o, person.Email, g); err != nil {
		return nil, err
	}
	if g.invite != nil {
		if name := g.invite.Username; name != "" && name != person.Username {
			return nil, needsUsername(name)
		}
		s.endInvite(tx, g.invite, Accepted, person.Email)
	}
	m := &Member{ID: person.ID, Email: person.Email, Name: person.Name, Role: g.role, JoinedAt: tx.Now()}
	s.addMember(tx, m, g.via)
	return &Standing{Org: o, Member: m}, nil
}

// join commits an admission. The user name is set first, so the app never meets the person without it.
func (s *Service) join(ctx context.Context, person *account.Account, org string, enter func(*store.Tx) (*Standing, error)) (*Standing, error) {
	standing, err := store.Change(ctx, s.db, partition(org), enter)
	if name, ok := errors.AsType[needsUsername](err); ok {
		named, err := s.cfg.Accounts.SetUsername(ctx, person, string(name))
		if err != nil {
			return nil, err
		}
		person.Username = named.Username
		return store.Change(ctx, s.db, partition(org), enter)
	}
	return standing, err
}

// joinUninvited is join for the ways in that begin without an invitation, and so without a tie.
func (s *Service) joinUninvited(ctx context.Context, person *account.Account, org string, enter func(*store.Tx) (*Standing, error)) (*Standing, error) {
	_, err := store.Query(ctx, s.db, partition(org), enter)
	if _, ok := errors.AsType[needsUsername](err); err != nil && !ok {
		return nil, err
	}
	if err := s.tie(ctx, person.Email, org); err != nil {
		return nil, err
	}
	return s.join(ctx, person, org, enter)
}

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
	return o, grant{via: viaAutoJoin, role: o.DefaultRole, by: TheOperator}, nil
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
