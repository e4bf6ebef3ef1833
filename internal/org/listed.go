package org

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Listed is a person in an app's directory: someone who may use the app, in one membership.
type Listed struct {
	Identity

	account    *account.Account
	membership *Membership
}

func newListed(a *account.Account, membership *Membership) *Listed {
	return &Listed{Identity: Identify(a, membership), account: a, membership: membership}
}

// Position sorts as EachListed goes.
func (l *Listed) Position() string { return l.Org + " " + l.Email }

// FindListed returns a person as an app's directory has them, or nil. An app without an organisation
// has them in their current one if it is open to them there, and else in the oldest where it is.
func (s *Service) FindListed(ctx context.Context, app *App, a *account.Account) (*Listed, error) {
	memberships, err := s.membershipsFor(ctx, app, a)
	memberships = slices.DeleteFunc(memberships, func(m *Membership) bool { return m == nil || s.Policy.CheckApp(app, m.Standing()) != nil })
	if err != nil || a.Disabled || len(memberships) == 0 {
		return nil, err
	}
	current := slices.IndexFunc(memberships, func(m *Membership) bool { return m.Org.ID == a.Org })
	return newListed(a, memberships[max(current, 0)]), nil
}

func (s *Service) membershipsFor(ctx context.Context, app *App, a *account.Account) ([]*Membership, error) {
	if app.Org == "" {
		return s.Memberships(ctx, a)
	}
	return store.Query(ctx, s.db, partition(app.Org), func(tx *store.Tx) ([]*Membership, error) {
		return []*Membership{loadMembership(tx, a)}, nil
	})
}

// orgOfGroup returns the organisation in a name from Identity.Groups, and the filter for its members.
func orgOfGroup(name string) (string, MemberFilter) {
	if org, group, ok := SplitGroupName(name); ok {
		return org, MemberFilter{Group: group}
	}
	org, role, _ := strings.Cut(name, ":")
	return org, MemberFilter{Role: role}
}

// orgsFor returns, in order, the organisations that may have people for an app in one of the groups, or in any.
func (s *Service) orgsFor(ctx context.Context, app *App, groups []string) (ids []string, _ error) {
	for _, name := range groups {
		if id, _ := orgOfGroup(name); app.Org == "" || app.Org == id {
			ids = append(ids, id)
		}
	}
	switch {
	case len(groups) > 0:
		slices.Sort(ids)
		return slices.Compact(ids), nil
	case app.Org != "":
		return []string{app.Org}, nil
	}
	return store.Query(ctx, s.db, store.Directory, func(tx *store.Tx) ([]string, error) { return tx.Range(orgIndex, store.Span{}), nil })
}

// EachListed calls yield for the people in an app's directory after a position, until it fails. With
// groups, named as in Identity.Groups, it keeps to the members of any of those.
func (s *Service) EachListed(ctx context.Context, app *App, groups []string, after string, yield func(*Listed) error) error {
	ids, err := s.orgsFor(ctx, app, groups)
	afterOrg, afterEmail, _ := strings.Cut(after, " ")
	for i := 0; i < len(ids) && err == nil; i++ {
		if ids[i] == afterOrg {
			err = s.eachListedIn(ctx, app, ids[i], groups, afterEmail, yield)
		} else if ids[i] > afterOrg {
			err = s.eachListedIn(ctx, app, ids[i], groups, "", yield)
		}
	}
	return err
}

func (s *Service) eachListedIn(ctx context.Context, app *App, id string, groups []string, after string, yield func(*Listed) error) error {
	// The pages begin small, as a caller may want only to know whether there is anyone.
	for paging := (store.Paging{Limit: 4, Cursor: store.Cursor(after)}); ; paging.Limit = min(4*paging.Limit, store.MaxPage) {
		var o *Org
		page, err := store.Query(ctx, s.db, partition(id), func(tx *store.Tx) (page store.Page[Member], err error) {
			if o = loadOrg(tx); o == nil {
				return page, nil
			}
			indexes, err := s.listedIndexes(ctx, scope{Tx: tx, org: o}, app, groups)
			if err != nil || len(indexes) == 0 {
				return page, err
			}
			return store.List(tx, store.Listing[Member]{Index: indexes[0], Others: indexes[1:], Prefix: memberRecord, Keep: func(m *Member) bool {
				m.resolve(o)
				membership := &Membership{Org: o, Member: m}
				return !ended(m.Until, tx.Now()) && s.Policy.CheckApp(app, membership.Standing()) == nil && isInAny(membership, groups)
			}}, paging)
		})
		if err == nil {
			err = cmp.Or(ctx.Err(), s.yieldListed(ctx, app, o, page.Items, yield))
		}
		if paging.Cursor = page.Next; err != nil || page.Next == "" {
			return err
		}
	}
}

func isInAny(membership *Membership, groups []string) bool {
	return len(groups) == 0 || slices.ContainsFunc(Identify(&account.Account{}, membership).Groups, func(name string) bool { return slices.Contains(groups, name) })
}

// listedIndexes returns indexes that together have all who may use an app and are in one of the groups.
func (s *Service) listedIndexes(ctx context.Context, sc scope, app *App, groups []string) (indexes []string, _ error) {
	for _, name := range groups {
		if id, filter := orgOfGroup(name); id == sc.org.ID {
			if index, err := s.memberListIndex(ctx, sc, &filter); err == nil {
				indexes = append(indexes, index)
			} else if fault.As(err) == nil { // a refusal says that there is no such group
				return nil, err
			}
		}
	}
	if len(groups) > 0 && !slices.Contains(indexes, memberIndex) {
		return indexes, nil
	}
	if len(app.Groups) == 0 {
		return []string{memberIndex}, nil
	}
	indexes = nil
	for _, id := range app.Groups {
		if g := sc.org.Group(id); g != nil {
			indexes = append(indexes, groupIndex(g.Key))
		}
	}
	return indexes, nil
}

func (s *Service) yieldListed(ctx context.Context, app *App, o *Org, members []*Member, yield func(*Listed) error) error {
	emails := make([]string, len(members))
	for i, m := range members {
		emails[i] = m.Email
	}
	accounts, err := s.cfg.Accounts.FindEach(ctx, emails)
	for i := 0; i < len(members) && err == nil; i++ {
		a := accounts[i]
		if a == nil || a.ID != members[i].ID || a.Disabled {
			continue
		}
		person := newListed(a, &Membership{Org: o, Member: members[i]})
		if app.Org == "" {
			person, err = s.FindListed(ctx, app, a)
		}
		if person != nil && person.Org == o.ID {
			err = yield(person)
		}
	}
	return err
}

// PossibleGroups returns the names that the people in an app's directory could have in Identity.Groups.
func (s *Service) PossibleGroups(ctx context.Context, app *App) (names []string, _ error) {
	ids, err := s.orgsFor(ctx, app, nil)
	for i := 0; i < len(ids) && err == nil; i++ {
		var o *Org
		if o, err = store.Query(ctx, s.db, partition(ids[i]), func(tx *store.Tx) (*Org, error) { return loadOrg(tx), nil }); o == nil {
			continue
		}
		names = append(names, o.ID)
		for _, role := range s.Policy.Roles() {
			names = append(names, o.ID+":"+role)
		}
		for _, g := range o.Groups {
			names = append(names, GroupName(o.ID, g.ID))
		}
	}
	return names, err
}

// IsLargeGroup reports, from an index alone, whether listing a group may go through more than n members.
func (s *Service) IsLargeGroup(ctx context.Context, app *App, name string, n int) (bool, error) {
	id, _ := orgOfGroup(name)
	return store.Query(ctx, s.db, partition(id), func(tx *store.Tx) (bool, error) {
		o := loadOrg(tx)
		if o == nil {
			return false, nil
		}
		indexes, err := s.listedIndexes(ctx, scope{Tx: tx, org: o}, app, []string{name})
		return len(tx.RangeAll(indexes, store.Span{Limit: n + 1})) > n, err
	})
}
