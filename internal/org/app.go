package org

import (
	"context"

	"github.com/caddy-invite/caddy-invite/internal/account"
)

// App is something behind the gate that the operator has named, and who may use it.
type App struct {
	ID, Name, URL string
	Icon          []byte
	IconType      string

	Org, Role string   // each must hold, unless it is empty
	Groups    []string // any one of them, unless there are none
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

// AppsFor returns the apps that a standing opens, in the order of their names.
func (w *WaysIn) AppsFor(standing Standing) (apps []*App) {
	for _, app := range w.Policy.Apps() {
		if w.Policy.CheckApp(app, standing) == nil {
			apps = append(apps, app)
		}
	}
	return apps
}

// AppsOf returns the apps that the visitor could open now, each in its own organisation or else in
// their current one. One that asks for another way of signing in is among them.
func (s *Service) AppsOf(ctx context.Context, v *account.Visitor) (apps []*App, err error) {
	memberships := map[string]*Membership{}
	for _, app := range s.Policy.Apps() {
		membership, known := memberships[app.Org]
		if !known {
			if membership, err = s.Membership(ctx, v, app.Org); err != nil {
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
