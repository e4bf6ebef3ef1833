package ldap

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

var errEnough = errors.New("no more entries are needed")

// view is the people and groups that one connection can see for one operation: a reader all of its
// app's, and a person only themselves.
type view struct {
	accounts *account.Service
	orgs     *org.Service
	app      *org.App
	self     *org.Listed // nil for the reader
}

// person returns whom an equality on uid, mail, entryUUID or a DN names, or nil.
func (v *view) person(ctx context.Context, f *filter) (*org.Listed, error) {
	var a *account.Account
	var err error
	switch f.key {
	case keyUID:
		a, err = v.accounts.FindByPlainName(ctx, f.value)
	case keyMail:
		if email, malformed := address.ParseExact(f.value); malformed == nil {
			a, err = v.accounts.Find(ctx, email)
		}
	case keyUUID:
		if a, err = v.accounts.Lookup(ctx, token.FromUUID(f.value)); fault.Is(err, fault.AccountNotFound) {
			err = nil
		}
	default:
		a, err = v.accounts.FindByPlainName(ctx, f.name.childOf(appDN(v.app.ID, peopleName), keyUID))
	}
	if err != nil {
		return nil, err
	}
	if a == nil || (v.self != nil && a.ID != v.self.ID) {
		a = &account.Account{Email: account.NobodyCalled(f.value)} // so that it takes as long as for an account that is not listed
	}
	return v.orgs.FindListed(ctx, v.app, a)
}

// people returns those whom the equalities name, each once, in the order of eachPerson.
func (v *view) people(ctx context.Context, named []*filter) (people []*org.Listed, _ error) {
	for _, f := range named {
		person, err := v.person(ctx, f)
		if err != nil {
			return nil, err
		}
		if person != nil {
			people = append(people, person)
		}
	}
	slices.SortFunc(people, func(a, b *org.Listed) int { return strings.Compare(a.Position(), b.Position()) })
	return slices.CompactFunc(people, func(a, b *org.Listed) bool { return a.ID == b.ID }), nil
}

// eachPerson is org.Service.EachListed within the view.
func (v *view) eachPerson(ctx context.Context, groups []string, after string, yield func(*org.Listed) error) error {
	if v.self == nil {
		return v.orgs.EachListed(ctx, v.app, groups, after, yield)
	}
	isMember := slices.ContainsFunc(groups, func(name string) bool { return slices.Contains(v.self.Groups, name) })
	if v.self.Position() > after && (isMember || len(groups) == 0) {
		return yield(v.self)
	}
	return nil
}

// possibleGroups has every group in the view, and may have more.
func (v *view) possibleGroups(ctx context.Context) ([]string, error) {
	if v.self != nil {
		return slices.Clone(v.self.Groups), nil
	}
	return v.orgs.PossibleGroups(ctx, v.app)
}

// hasGroup reports whether anyone in the view is in a group. Without that, it is not there.
func (v *view) hasGroup(ctx context.Context, name string) (bool, error) {
	err := v.eachPerson(ctx, []string{name}, "", func(*org.Listed) error { return errEnough })
	if errors.Is(err, errEnough) {
		return true, nil
	}
	return false, err
}

// members returns the DNs of a group's members.
func (v *view) members(ctx context.Context, group string) (names []string, err error) {
	err = v.eachPerson(ctx, []string{group}, "", func(person *org.Listed) error {
		names = append(names, personDN(v.app.ID, person.Handle).String())
		return nil
	})
	return names, err
}
