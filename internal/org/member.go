package org

import (
	"cmp"
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

const (
	memberRecord   = "member:"    // by address
	memberIDRecord = "member-id:" // by account id: the address
	formerRecord   = "former:"    // by address key: was a member, and needs an invitation to return
	memberIndex    = "members"
	ownerIndex     = "owners"
	managerIndex   = "managers"
	formerIndex    = "formers"
)

var errMemberNotFound = fault.New(fault.MemberNotFound, "This organisation has no such member.")

// Member is the truth about who belongs to an organisation.
type Member struct {
	ID       string    `json:"id"` // the account's
	Email    string    `json:"email"`
	Name     string    `json:"name"` // a copy of the account's, for lists
	Role     string    `json:"role"`
	JoinedAt time.Time `json:"joined_at"`
	Until    time.Time `json:"until,omitzero"`     // set for a guest
	Disabled bool      `json:"disabled,omitempty"` // a copy of the account's
}

func (m *Member) data() audit.Data {
	return audit.Data{MemberID: m.ID, Email: m.Email, Name: m.Name, Role: m.Role, Until: m.Until}
}

func (s *Service) memberIndexes(m *Member) []string {
	if m == nil {
		return nil
	}
	names := []string{memberIndex}
	if s.Policy.Manages(m.Role) {
		names = append(names, managerIndex)
	}
	if m.Role == RoleOwner {
		names = append(names, ownerIndex)
	}
	return names
}

// loadMember returns the member with an address, or nil. A guest whose time is up is no member.
func loadMember(tx *store.Tx, email string) *Member {
	if m := store.Get[Member](tx, memberRecord+email); m != nil && !ended(m.Until, tx.Now()) {
		return m
	}
	return nil
}

// memberOfAccount is loadMember for one account: a later account with the same address inherits nothing.
func memberOfAccount(tx *store.Tx, email, accountID string) *Member {
	if m := loadMember(tx, email); m != nil && m.ID == accountID {
		return m
	}
	return nil
}

func checkNotMember(tx *store.Tx, email string) error {
	if loadMember(tx, email) != nil {
		return fault.New(fault.AlreadyMember, "%s is a member already.", email).On("email")
	}
	return nil
}

// storeMember writes a member's record, and keeps the indexes in step.
func (s *Service) storeMember(tx *store.Tx, m *Member) {
	old := store.Get[Member](tx, memberRecord+m.Email)
	store.Put(tx, memberRecord+m.Email, m)
	s.indexMember(tx, m.Email, old, m)
}

// indexMember moves an address's index entries from one state of its record to another; nil is none.
func (s *Service) indexMember(tx *store.Tx, email string, from, to *Member) {
	reindex(tx, email, s.memberIndexes(from), s.memberIndexes(to))
	memberWords.Move(tx, email, from, to)
}

func (s *Service) putMember(tx *store.Tx, m *Member) {
	s.storeMember(tx, m)
	tx.Schedule(outbox.Timers, guestTimerOf(m), m.Until)
	tx.Notify(account.Partition(m.Email))
}

func (s *Service) addMember(tx *store.Tx, m *Member, via string) {
	if stale := store.Get[Member](tx, memberRecord+m.Email); stale != nil {
		s.deleteMember(tx, stale)
	}
	s.putMember(tx, m)
	store.Put(tx, memberIDRecord+m.ID, m.Email)
	s.notePromotion(tx, m, "")
	dropFormer(tx, address.Key(m.Email))
	deleteRequest(tx, address.Key(m.Email))
	indexAlias(tx, m.Email)
	data := m.data()
	data.Via = via
	s.cfg.Audit.Record(tx, "member.added", m.Email, data)
}

func markFormer(tx *store.Tx, email string) {
	store.Put(tx, formerRecord+address.Key(email), true)
	tx.Add(formerIndex, address.Key(email))
	indexAlias(tx, email)
}

func dropFormer(tx *store.Tx, key string) {
	tx.Delete(formerRecord + key)
	tx.Remove(formerIndex, key)
}

func (s *Service) deleteMember(tx *store.Tx, m *Member) {
	tx.Delete(memberRecord + m.Email)
	tx.Delete(memberIDRecord + m.ID)
	tx.Delete(promotionRecord + m.ID)
	tx.Cancel(outbox.Timers, guestTimerOf(m))
	s.indexMember(tx, m.Email, m, nil)
	tx.Notify(account.Partition(m.Email))
}

// checkOwnerRemains refuses to take the role from an organisation's only owner, or from the only one
// who is not disabled. The transaction rests on the record of the owner who remains.
func checkOwnerRemains(tx *store.Tx, o *Org, m *Member) error {
	if m.Role != RoleOwner {
		return nil
	}
	but := ""
	for _, email := range tx.Range(ownerIndex, store.Span{}) {
		switch other := loadMember(tx, email); {
		case other == nil || other.ID == m.ID || other.Role != RoleOwner:
		case other.Disabled && !m.Disabled:
			but = " who can sign in"
		default:
			return nil
		}
	}
	return fault.New(fault.LastOwner, "%s is the only owner of %s%s. Make someone else an owner first.", m.Email, o.Name, but)
}

// endMembership ends a membership, and keeps the person out until they are invited again. why has what
// the event says beyond who they were.
func (s *Service) endMembership(tx *store.Tx, o *Org, m *Member, actor string, why audit.Data) error {
	if err := checkOwnerRemains(tx, o, m); err != nil {
		return err
	}
	tx.EvenWhenFull()
	s.deleteMember(tx, m)
	markFormer(tx, m.Email)
	if inv := pendingInvite(tx, m.Email); inv != nil && !inv.CreatedAt.After(m.JoinedAt) {
		s.endInvite(tx, inv, Revoked, actor) // from before they joined another way
	}
	data := m.data()
	data.Reason, data.Changed = why.Reason, why.Changed
	s.cfg.Audit.Record(tx, "member.removed", actor, data)
	return nil
}

func findMember(sc scope, id string) (*Member, error) {
	if email := store.Get[string](sc.Tx, memberIDRecord+id); email != nil {
		if m := memberOfAccount(sc.Tx, *email, id); m != nil {
			return m, nil
		}
	}
	return nil, errMemberNotFound
}

// GetMember returns one member.
func (s *Service) GetMember(ctx context.Context, actor Actor, org, id string) (*Member, error) {
	return inspect(ctx, s, actor, org, func(sc scope) (*Member, error) { return findMember(sc, id) })
}

// MemberFilter narrows a list of members.
type MemberFilter struct {
	Query  string // anywhere in the name or address
	Prefix string // at the beginning of their words
}

// Members lists members: in the order of their addresses, unless they are searched by a prefix.
func (s *Service) Members(ctx context.Context, actor Actor, org string, f MemberFilter, paging store.Paging) (store.Page[Member], error) {
	return inspect(ctx, s, actor, org, func(sc scope) (store.Page[Member], error) {
		keep := func(m *Member) bool { return !ended(m.Until, sc.Now()) && text.Matches(f.Query, m.Email, m.Name) }
		return search(ctx, s, sc.Tx, memberWords, store.Listing[Member]{Index: memberIndex, Prefix: memberRecord, Keep: keep}, f.Prefix, paging)
	})
}

// findReachable is findMember for a change, which needs the member to be within the actor's reach.
func (s *Service) findReachable(sc scope, id string) (*Member, error) {
	m, err := findMember(sc, id)
	if err != nil {
		return nil, err
	}
	return m, s.checkReach(sc, m.Role)
}

// MemberChange is a change to a member. A zero field stays as it is.
type MemberChange struct {
	Role  string
	Until *time.Time // to the zero time for no end
}

// UpdateMember changes a member.
func (s *Service) UpdateMember(ctx context.Context, actor Actor, org, id string, change MemberChange) (*Member, error) {
	return manage(ctx, s, actor, org, func(sc scope) (*Member, error) {
		m, err := s.findReachable(sc, id)
		if err != nil {
			return nil, err
		}
		role, err := s.grantable(sc, cmp.Or(change.Role, m.Role))
		until := *cmp.Or(change.Until, &m.Until)
		if err != nil || (role == m.Role && until.Equal(m.Until)) {
			return m, err
		}
		return m, s.setTerms(sc, m, role, until)
	})
}

func (s *Service) setTerms(sc scope, m *Member, role string, until time.Time) error {
	if err := cmp.Or(s.checkGuest(sc.Tx, role, until), checkOwnerRemains(sc.Tx, sc.org, m)); err != nil {
		return err
	}
	sc.EvenWhenFull() // the new terms may be the lesser, and they take no more room
	previous := m.Role
	m.Role, m.Until = role, until
	s.putMember(sc.Tx, m)
	s.notePromotion(sc.Tx, m, previous)
	data := m.data()
	data.PreviousRole = previous
	s.record(sc, "member.updated", data)
	return nil
}

func (s *Service) memberDeparture(id string) departure {
	return func(sc scope) (maker, error) {
		m, err := s.findReachable(sc, id)
		if err != nil {
			return maker{}, err
		}
		return maker{Actor: Actor{Email: m.Email, ID: m.ID}, role: m.Role, end: func(takenOver []string) error {
			return s.endMembership(sc.Tx, sc.org, m, sc.actor.String(), audit.Data{Reason: "removed", Changed: takenOver})
		}}, nil
	}
}

// MadeByMember counts what removing a member would leave behind.
func (s *Service) MadeByMember(ctx context.Context, actor Actor, org, id string) (Made, error) {
	return s.countMade(ctx, actor, org, s.memberDeparture(id))
}

// RemoveMember ends someone's membership.
func (s *Service) RemoveMember(ctx context.Context, actor Actor, org, id string, h Handover) error {
	return s.depart(ctx, actor, org, s.memberDeparture(id), h)
}

// Leave ends the visitor's own membership.
func (s *Service) Leave(ctx context.Context, v *account.Visitor, org string) error {
	return s.db.Update(ctx, partition(org), func(tx *store.Tx) error {
		membership := loadMembership(tx, v.Account)
		if membership == nil {
			return errOrgNotFound
		}
		return s.endMembership(tx, membership.Org, membership.Member, v.Email, audit.Data{Reason: "left"})
	})
}
