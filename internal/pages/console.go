package pages

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/export"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// managed is the organisation that a console page is about. Templates get it as .Managed.
type managed struct {
	*org.Org
	Role  string   // the visitor's
	Roles []string // those that the visitor may give

	r     *request
	actor org.Actor
}

// Path returns the address of a page of this organisation's console.
func (m *managed) Path(page string, pairs ...string) string {
	return m.r.url("/admin/"+m.ID+page, pairs...)
}

// Reaches reports whether the visitor may change someone with a role.
func (m *managed) Reaches(role string) bool { return m.r.orgs.Policy.MayGrant(m.Role, role) }

func (m *managed) rolesBelowOwner() []string {
	return slices.DeleteFunc(slices.Clone(m.Roles), func(role string) bool { return role == org.RoleOwner })
}

type tab struct {
	Label, URL string
	Current    bool
}

// Tabs returns the console's sections.
func (m *managed) Tabs() (tabs []tab) {
	section, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(m.r.http.URL.Path, m.Path("")), "/"), "/")
	for _, t := range [][2]string{
		{"Overview", ""}, {"Invitations", "invites"}, {"Import", "import"}, {"Join links", "links"}, {"Requests", "requests"}, {"Members", "members"},
		{"Audit log", "events"}, {"Settings", "settings"}, {"API keys", "keys"},
	} {
		tabs = append(tabs, tab{Label: t[0], URL: strings.TrimSuffix(m.Path("/"+t[1]), "/"), Current: section == t[1]})
	}
	return tabs
}

// Later returns the address of the list's next page.
func (m *managed) Later(cursor string) string {
	query := url.Values{"cursor": {cursor}}
	for _, name := range []string{"q", "status", "type"} {
		if value := m.r.form.Get(name); value != "" {
			query.Set(name, value)
		}
	}
	return "?" + query.Encode()
}

func (r *request) requireManager() error {
	if !r.site.Console {
		return errNoPage
	}
	id := r.http.PathValue("org")
	if err := r.requireVisitor(); err != nil || id == "" {
		return err
	}
	m := &managed{r: r, actor: org.Person(r.visitor)}
	var err error
	if m.Org, m.Role, err = r.orgs.Get(r.http.Context(), m.actor, id); err != nil {
		return err
	}
	m.Roles = slices.DeleteFunc(slices.Clone(r.orgs.Policy.Roles()), func(role string) bool { return !m.Reaches(role) })
	r.managed = m
	return nil
}

// consoleOf returns where a member can manage their organisation, or "".
func (r *request) consoleOf(standing *org.Standing) string {
	switch path := r.url("/admin/" + standing.Org.ID); {
	case !r.orgs.Policy.Manages(standing.Member.Role):
	case r.site.Console:
		return path
	case r.cfg.ConsoleURL != "":
		return r.cfg.ConsoleURL + path
	}
	return ""
}

// consoleHome goes to the current organisation's console, or else to any that the visitor manages.
func (r *request) consoleHome() error {
	standings, err := r.orgs.Standings(r.http.Context(), r.visitor.Account)
	if err != nil {
		return err
	}
	standings = slices.DeleteFunc(standings, func(s *org.Standing) bool { return r.consoleOf(s) == "" })
	if len(standings) == 0 {
		return fault.New(fault.Forbidden, "The console is for owners and admins.")
	}
	current := slices.IndexFunc(standings, func(s *org.Standing) bool { return s.Org.ID == cmp.Or(r.site.Org, r.visitor.Session.Org) })
	return r.redirect(r.consoleOf(standings[max(current, 0)]))
}

func (r *request) paging() store.Paging { return store.Paging{Cursor: r.form.Get("cursor")} }

// show renders a page with what was read for it.
func show[T any](r *request, name string, page T, err error) error {
	if err != nil {
		return err
	}
	return render(r, name, page)
}

// finish ends a console form: on to a page with a notice, or back to the form with the refusal.
func (r *request) finish(err error, form func() error, page, notice string) error {
	if err != nil {
		return r.retry(err, form)
	}
	return r.redirect(r.managed.Path(page, "done", notice))
}

func (r *request) eventsPage() error {
	m := r.managed
	page, err := r.orgs.Events(r.http.Context(), m.actor, m.ID, audit.Filter{Type: r.form.Get("type"), Query: r.form.Get("q")}, r.paging())
	return show(r, "admin-events", struct {
		store.Page[audit.Event]
		Types []string
	}{page, audit.OrgTypes}, err)
}

func (r *request) exportEvents() error {
	return export.Events(r.w, r.http, r.orgs, r.managed.actor, r.managed.ID)
}
