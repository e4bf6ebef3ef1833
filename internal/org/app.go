package org

import (
	"context"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// App is something behind the gate that the operator has named, and who may use it.
type App struct {
	ID, Name, URL string
	Icon          []byte
	IconType      string

	Org, Role string   // each must hold, unless it is empty
	Groups    []string // any one of them, unless there are none

	OIDC *OIDCClient // nil unless it signs people in by OpenID Connect
	LDAP *LDAPClient // nil unless it has a directory
}

// LDAPClient is an app as the directory knows it.
type LDAPClient struct {
	Password         string // its reader's
	AccountPasswords bool   // people may bind with their own
}

// OIDCClient is an app as the OpenID Connect provider knows it.
type OIDCClient struct {
	Secret                       string // empty for a public client
	RedirectURIs, PostLogoutURIs []string
}

// Standing is what access goes by: an organisation, and the role and groups that someone has or would have in it.
type Standing struct {
	Org    *Org
	Role   string
	Groups []string
}

// Standing returns the member's.
func (s *Membership) Standing() Standing {
	return Standing{Org: s.Org, Role: s.Member.Role, Groups: s.Member.Groups}
}

// Standing returns the one that accepting would give.
func (o *Offer) Standing() Standing { return Standing{Org: o.Org, Role: o.Role, Groups: o.Groups} }

// Standing returns the one that joining would give.
func (o LinkOffer) Standing() Standing { return Standing{Org: o.Org, Role: o.Role, Groups: o.Groups} }

// SplitGroupName is the reverse of GroupName. For any other name it returns nothing.
func SplitGroupName(name string) (org, group string, ok bool) {
	if org, group, _ = strings.Cut(name, "/"); ValidID(org) && ValidID(group) {
		return org, group, true
	}
	return "", "", false
}

// AppsFor returns the apps that a standing opens, in the order of their names.
func (w *WaysIn) AppsFor(standing Standing) (apps []*App) {
	for _, app := range w.Policy.Apps() {
		if w.Policy.CheckApp(app, standing) == nil {
			apps = append(apps, app)
		}
	}
	return apps
}

// Access is what a standing comes to, in the names that people see.
type Access struct {
	Apps, Groups []string
}

// AccessOf names a standing's groups, and the apps that it opens.
func (w *WaysIn) AccessOf(standing Standing) (access Access) {
	for _, app := range w.AppsFor(standing) {
		access.Apps = append(access.Apps, app.Name)
	}
	for _, id := range standing.Groups {
		if g := standing.Org.Group(id); g != nil {
			access.Groups = append(access.Groups, g.Name)
		}
	}
	return access
}

// AppsOf returns the apps that the visitor could open now, each in its own organisation or else in
// their current one. One that asks for another way of signing in is among them.
func (s *Service) AppsOf(ctx context.Context, v *account.Visitor) (apps []*App, err error) {
	memberships := map[string]*Membership{}
	for _, app := range s.Policy.Apps() {
		membership, known := memberships[app.Org]
		if !known {
			if membership, err = s.findMembership(ctx, v, app.Org); err != nil {
				return nil, err
			}
			memberships[app.Org] = membership
		}
		if membership != nil && s.Policy.CheckApp(app, membership.Standing()) == nil {
			apps = append(apps, app)
		}
	}
	return apps, nil
}

// maxContacts is how many admins a member is told of.
const maxContacts = 3

// Contact is an admin whom a member can ask for access.
type Contact struct{ Name, Email string }

// Contacts returns some other owners and admins of the wanted organisation, or of the visitor's current
// one. It returns none unless the visitor is a member, with a sign-in that the organisation takes.
func (s *Service) Contacts(ctx context.Context, v *account.Visitor, wanted string) ([]Contact, error) {
	membership, err := s.findMembership(ctx, v, wanted)
	if membership == nil || s.Policy.CheckSignIn(membership.Org, v.Session.Proof) != nil {
		return nil, err
	}
	return store.Query(ctx, s.db, partition(membership.Org.ID), func(tx *store.Tx) (contacts []Contact, _ error) {
		able := store.Listing[Member]{Index: managerIndex, Prefix: memberRecord, Keep: func(m *Member) bool {
			return !m.Disabled && !ended(m.Until, tx.Now()) && m.ID != v.ID && s.Policy.MayGrant(m.Role, membership.Member.Role)
		}}
		page, err := store.List(tx, able, store.Paging{Limit: maxContacts})
		for _, m := range page.Items {
			contacts = append(contacts, Contact{Name: m.Name, Email: m.Email})
		}
		return contacts, err
	})
}
