package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// WithApps returns the policy with the operator's apps.
func (p Policy) WithApps(apps []*org.App) Policy {
	p.apps = slices.SortedFunc(slices.Values(apps), func(a, b *org.App) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), strings.Compare(a.ID, b.ID))
	})
	return p
}

// Apps implements org.Policy.
func (p Policy) Apps() []*org.App { return p.apps }

// App returns the app with an id, or nil.
func (p Policy) App(id string) *org.App {
	if i := slices.IndexFunc(p.apps, func(app *org.App) bool { return app.ID == id }); i >= 0 {
		return p.apps[i]
	}
	return nil
}

// CheckApp implements org.Policy.
func (Policy) CheckApp(app *org.App, s org.Standing) error {
	if app.Org != "" && app.Org != s.Org.ID {
		return fault.New(fault.Forbidden, "%s is for the members of another organisation.", app.Name)
	}
	return NeedOf(app.Role, app.Groups).Check(app.Name, s)
}

// Need is any one of some roles, or a higher one, and any one of some groups. What is empty is not needed.
type Need struct {
	Roles, Groups []string
}

// NeedOf returns the need for one role, which may be empty, and any one of the groups.
func NeedOf(role string, groups []string) Need {
	return Need{Roles: strings.Fields(role), Groups: groups}
}

// Check refuses a standing that falls short, and names what is missing. No role stands in for a group.
func (n Need) Check(subject string, s org.Standing) error {
	var missing []string
	if len(n.Roles) > 0 && !slices.ContainsFunc(n.Roles, func(role string) bool { return Passes(s.Role, role) }) {
		missing = append(missing, "the role "+strings.Join(n.Roles, " or "))
	}
	if len(n.Groups) > 0 && !slices.ContainsFunc(n.Groups, func(id string) bool { return slices.Contains(s.Groups, id) }) {
		names := slices.Clone(n.Groups)
		for i, id := range names {
			if g := s.Org.Group(id); g != nil {
				names[i] = g.Name
			}
		}
		missing = append(missing, "the group "+strings.Join(names, " or "))
	}
	if len(missing) == 0 {
		return nil
	}
	return fault.New(fault.Forbidden, "%s needs %s. An admin of %s can give you access.", subject, strings.Join(missing, ", and "), s.Org.Name)
}
