package org

import (
	"cmp"
	"context"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// MemberRef names a member by id or, without one, by address.
type MemberRef struct{ ID, Email string }

// BulkChange is one change to many members. A zero field stays as it is.
type BulkChange struct {
	Role string
	GroupChange
	Remove bool // ends the memberships instead, and leaves what they made Untouched
	DryRun bool
}

// BulkResult says what became of each member.
type BulkResult struct {
	Changed   []*Member
	Unchanged int // were as asked for already
	Skipped   []SkippedMember
}

// SkippedMember is someone whom a change to many left out. Email is empty for an id that is no member's.
type SkippedMember struct {
	Email  string
	Reason *fault.Error
}

var errYourself = fault.New(fault.Forbidden, "You cannot remove yourself, or change your own role, along with others. Do that on its own.")

// MatchingMembers returns all whom a filter keeps.
func (s *Service) MatchingMembers(ctx context.Context, actor Actor, org string, f MemberFilter) (refs []MemberRef, err error) {
	list := func(p store.Paging) (store.Page[Member], error) { return s.Members(ctx, actor, org, f, p) }
	err = store.Each(list, func(m *Member) error {
		refs = append(refs, MemberRef{ID: m.ID, Email: m.Email})
		return nil
	})
	return refs, err
}

// ChangeMembers goes by the rules for one member, a batch to a transaction, and skips whom they refuse.
// After an error some batches are done, and a repeat finishes the work.
func (s *Service) ChangeMembers(ctx context.Context, actor Actor, org string, refs []MemberRef, change BulkChange) (BulkResult, error) {
	run := manageStep[BulkResult]
	if change.DryRun {
		run = inspect[BulkResult]
	}
	var all BulkResult
	for some := range slices.Chunk(refs, batch) {
		result, err := run(ctx, s, actor, org, func(sc scope) (BulkResult, error) { return s.changeBatch(sc, some, change) })
		if err != nil {
			return all, err
		}
		all.Changed = append(all.Changed, result.Changed...)
		all.Unchanged += result.Unchanged
		all.Skipped = append(all.Skipped, result.Skipped...)
	}
	return all, nil
}

// changeBatch refuses outright a role or a group that nobody could be given.
func (s *Service) changeBatch(sc scope, refs []MemberRef, change BulkChange) (result BulkResult, err error) {
	if change.Role != "" {
		change.Role, err = s.grantable(sc, change.Role)
	}
	if _, badGroups := change.apply(sc.org, InGroups{}); err != nil || badGroups != nil {
		return result, cmp.Or(err, badGroups)
	}
	prefetchMembers(sc.Tx, refs)
	for _, ref := range refs {
		changed, email := false, text.Clip(text.Line(ref.Email), 254)
		m, err := ref.find(sc)
		if err == nil {
			email = m.Email
			changed, err = s.changeAmongMany(sc, m, change)
		}
		switch refusal := fault.As(err); {
		case refusal != nil:
			result.Skipped = append(result.Skipped, SkippedMember{Email: email, Reason: refusal})
		case err != nil:
			return result, err
		case changed:
			result.Changed = append(result.Changed, m)
		default:
			result.Unchanged++
		}
	}
	return result, nil
}

func prefetchMembers(tx *store.Tx, refs []MemberRef) {
	var records []string
	for _, ref := range refs {
		if ref.ID != "" {
			records = append(records, memberIDRecord+ref.ID)
		}
		if email, err := address.Parse(ref.Email); err == nil {
			records = append(records, memberRecord+email)
		}
	}
	tx.Prefetch(records...)
}

func (ref MemberRef) find(sc scope) (*Member, error) {
	if ref.ID != "" {
		return findMember(sc, ref.ID)
	}
	email, err := address.Parse(ref.Email)
	if err != nil {
		return nil, err
	}
	m := loadMember(sc.Tx, email)
	if m == nil {
		return nil, errMemberNotFound
	}
	m.resolve(sc.org)
	return m, nil
}

// changeAmongMany writes nothing before the last check has passed, so the batch can go on after a refusal.
// Actors keep their own role: with it they would lose the right to finish.
func (s *Service) changeAmongMany(sc scope, m *Member, change BulkChange) (changed bool, err error) {
	if err := s.checkReach(sc, m.Role); err != nil {
		return false, err
	}
	role := cmp.Or(change.Role, m.Role)
	if m.ID == sc.actor.ID && (change.Remove || role != m.Role) {
		return false, cmp.Or(checkOwnerRemains(sc.Tx, sc.org, m), error(errYourself))
	}
	if change.Remove {
		return true, s.endMembership(sc.Tx, sc.org, m, sc.actor.String(), audit.Data{Reason: "removed"})
	}
	groups, err := change.apply(sc.org, m.InGroups)
	if err != nil || (role == m.Role && slices.Equal(groups.Groups, m.Groups)) {
		return false, err
	}
	return true, s.setTerms(sc, m, role, m.Until, groups)
}
