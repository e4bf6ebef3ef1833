package org

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/audit"
)

// MemberChange is a change to a member. A zero field stays as it is.
type MemberChange struct {
	Role  string
	Until *time.Time // to the zero time for no end
	GroupChange
}

// GroupChange replaces a list of groups, then adds to it, then takes from it.
type GroupChange struct {
	Groups                  *[]string
	AddGroups, RemoveGroups []string
}

// apply returns the groups after the change. from must be resolved.
func (c GroupChange) apply(o *Org, from InGroups) (InGroups, error) {
	wanted, badWanted := o.groupKeys(slices.Concat(*cmp.Or(c.Groups, &from.Groups), c.AddGroups))
	removed, badRemoved := o.groupKeys(c.RemoveGroups)
	if err := cmp.Or(badWanted, badRemoved); err != nil {
		return from, err
	}
	return o.memberGroups(slices.DeleteFunc(wanted, func(key GroupKey) bool { return slices.Contains(removed, key) }))
}

// UpdateMember changes a member.
func (s *Service) UpdateMember(ctx context.Context, actor Actor, org, id string, change MemberChange) (*Member, error) {
	return manage(ctx, s, actor, org, func(sc scope) (*Member, error) {
		m, err := s.findReachable(sc, id)
		if err != nil {
			return nil, err
		}
		role, until := m.Role, *cmp.Or(change.Until, &m.Until)
		if change.Role != "" {
			role, err = s.grantable(sc, change.Role)
		}
		groups, badGroups := change.apply(sc.org, m.InGroups)
		if err = cmp.Or(err, badGroups); err != nil || (role == m.Role && until.Equal(m.Until) && slices.Equal(groups.Groups, m.Groups)) {
			return m, err
		}
		return m, s.setTerms(sc, m, role, until, groups)
	})
}

// setTerms takes a member who is resolved.
func (s *Service) setTerms(sc scope, m *Member, role string, until time.Time, groups InGroups) error {
	if err := s.checkGuest(sc.Tx, role, until); err != nil {
		return err
	}
	if role != m.Role {
		if err := checkOwnerRemains(sc.Tx, sc.org, m); err != nil {
			return err
		}
	}
	if m.covers(groups) {
		sc.EvenWhenFull() // the new terms may be the lesser, and they take no more room
	}
	before := *m
	m.Role, m.Until, m.InGroups = role, until, groups
	s.putMember(sc.Tx, m)
	s.notePromotion(sc.Tx, m, before.Role)
	data := m.data()
	data.PreviousRole = before.Role
	noteGroupChange(&data, before.Groups)
	s.record(sc, "member.updated", data)
	return nil
}

// noteGroupChange adds the groups before to an event, if they were others.
func noteGroupChange(data *audit.Data, before []string) {
	if !slices.Equal(before, data.Groups) {
		data.PreviousGroups, data.Changed = before, append(data.Changed, "groups")
	}
}
