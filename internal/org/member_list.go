package org

import (
	"context"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// ErrNotSeenDays refuses a number of days that is none.
var ErrNotSeenDays = fault.New(fault.InvalidRequest, "The number of days must be 1 or more.").On("not_seen_days")

// MemberFilter narrows a list of members. All that is set must hold.
type MemberFilter struct {
	Query       string // anywhere in the name or address
	Prefix      string // at the beginning of their words
	Role, Group string
	NotSeenDays int  // have neither come nor joined for at least so many days
	Awaited     bool // were adopted, and have not come yet
}

func (f MemberFilter) keeps(sc scope, m *Member) bool {
	m.resolve(sc.org)
	return !ended(m.Until, sc.Now()) && text.Matches(f.Query, m.Email, m.Name) && (!f.Awaited || m.Awaited) &&
		(f.Role == "" || m.Role == f.Role) && (f.Group == "" || slices.Contains(m.Groups, f.Group)) &&
		(f.NotSeenDays == 0 || int(dayOf(sc.Now())-m.absentSince(sc.org)) >= f.NotSeenDays)
}

// Members lists members: in the order of their addresses, unless they are searched by a prefix.
func (s *Service) Members(ctx context.Context, actor Actor, org string, f MemberFilter, paging store.Paging) (store.Page[Member], error) {
	return inspect(ctx, s, actor, org, func(sc scope) (store.Page[Member], error) {
		index, err := s.memberListIndex(ctx, sc, &f)
		if err != nil {
			return store.Page[Member]{}, err
		}
		listing := store.Listing[Member]{Index: index, Prefix: memberRecord, Keep: func(m *Member) bool { return f.keeps(sc, m) }}
		return search(ctx, s, sc.Tx, memberWords, listing, f.Prefix, paging)
	})
}

// CountAwaited counts the members who were adopted, and have not come yet.
func (s *Service) CountAwaited(ctx context.Context, actor Actor, org string) (int, error) {
	return inspect(ctx, s, actor, org, func(sc scope) (int, error) { return sc.Count(awaitedIndex, store.Span{}), nil })
}

// memberListIndex checks a filter, and returns an index that has all whom it keeps.
func (s *Service) memberListIndex(ctx context.Context, sc scope, f *MemberFilter) (index string, err error) {
	if f.NotSeenDays < 0 {
		return "", ErrNotSeenDays
	}
	if f.NotSeenDays > 0 {
		if migrating, err := s.db.Migrating(ctx); err != nil {
			return "", err
		} else if migrating && sc.org.SeenSince.IsZero() {
			sc.org.SeenSince = sc.Now() // as the migration is about to note
		}
	}
	if f.Role != "" && sc.Below(roleIndex(f.Role), 1) { // members may have one that is no longer configured
		if f.Role, err = s.Policy.ParseRole(f.Role); err != nil {
			return "", err
		}
	}
	if f.Awaited && f.Group == "" {
		return awaitedIndex, nil
	}
	if f.Group != "" {
		in, err := sc.org.parseGroups([]string{f.Group})
		if err != nil {
			return "", fault.As(err).On("group")
		}
		f.Group = in.Groups[0]
		return groupIndex(in.GroupKeys[0]), nil
	}
	if index = roleIndex(f.Role); index == memberIndex {
		return index, nil
	}
	migrating, err := s.db.Migrating(ctx)
	if migrating {
		index = memberIndex
	}
	return index, err
}
