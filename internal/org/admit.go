package org

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// The ways in, as events name them.
const (
	viaInvitation = "invitation"
	viaAutoJoin   = "auto_join"
	viaLink       = "link"
)

// grant is a way in: a role, and who stands behind it.
type grant struct {
	via    string
	role   string
	by     Actor
	until  time.Time
	invite *Invite

	domains  []string // on top of the organisation's own list
	approval bool
	spend    func() // takes one of a link's uses
}

func (g grant) use() {
	if g.spend != nil {
		g.spend()
	}
}

func (inv *Invite) grant() grant {
	return grant{via: viaInvitation, role: inv.Role, by: inv.InvitedBy, until: inv.Until, invite: inv}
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
	if err := cmp.Or(s.checkDomains(o, email, g), s.checkGrant(tx, g)); err != nil {
		return err
	}
	return checkSeat(tx, o)
}

func (s *Service) checkDomains(o *Org, email string, g grant) error {
	return cmp.Or(s.Policy.CheckDomain(email, o.AllowDomains), s.Policy.CheckDomain(email, g.domains))
}

// checkGrant refuses a grant that could not be made today.
func (s *Service) checkGrant(tx *store.Tx, g grant) error {
	switch {
	case ended(g.until, tx.Now()):
		return fault.New(fault.InviteExpired, "This was for a time that has passed. Ask an admin for a new invitation.")
	case !s.Policy.MayGrant(roleOf(tx, g.by), g.role):
		return fault.New(fault.Forbidden, "Whoever invited you can no longer do so. Ask an admin for a new invitation.")
	}
	return nil
}

// preferInvitation lets an address's pending invitation stand in for any other way in, so that the
// invited role is the one it gets.
func (s *Service) preferInvitation(tx *store.Tx, email string, g grant) grant {
	if g.invite == nil {
		if inv := pendingInvite(tx, email); inv != nil && s.checkGrant(tx, inv.grant()) == nil {
			return inv.grant()
		}
	}
	return g
}

// needsUsername stops an admission that is otherwise in order until the account has this user name.
type needsUsername string

func (needsUsername) Error() string { return "the invitation's user name is not set yet" }

// admit is the one place where a person becomes a member. A member stays exactly as they are. Where
// approval is needed, the standing has no member.
func (s *Service) admit(tx *store.Tx, o *Org, person *account.Account, g grant) (*Standing, error) {
	if m := membership(tx, person.Email, person.ID); m != nil {
		return &Standing{Org: o, Member: m}, nil
	}
	g = s.preferInvitation(tx, person.Email, g)
	if err := s.checkAdmission(tx, o, person.Email, g); err != nil {
		return nil, err
	}
	if g.approval {
		return &Standing{Org: o}, s.queue(tx, o, person, g)
	}
	g.use()
	if g.invite != nil {
		if name := g.invite.Username; name != "" && name != person.Username {
			return nil, needsUsername(name)
		}
		s.endInvite(tx, g.invite, Accepted, person.Email)
	}
	m := &Member{ID: person.ID, Email: person.Email, Name: person.Name, Role: g.role, JoinedAt: tx.Now(), Until: g.until}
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
