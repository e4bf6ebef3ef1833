package console

import (
	"cmp"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/roster"
)

type overviewPage struct {
	Members int
	Chart   chart
}

func (r *request) overviewPage() error {
	m := r.managed
	overview, err := r.Orgs.Overview(r.HTTP.Context(), m.actor, m.ID)
	r.Suggest("role", m.DefaultRole)
	return pages.Show(r.Request, "admin-overview", overviewPage{Members: overview.Members, Chart: newChart(overview.Weeks)}, err)
}

// invite queues one invitation at once. A paste of several goes to the import's preview first.
func (r *request) invite() error {
	m, typed := r.managed, strings.TrimSpace(r.Form.Get("email"))
	in := org.Invitation{Email: typed, Role: r.Form.Get("role"), Groups: r.Form[groupsField], Message: r.Form.Get("message")}
	var err error
	if in.Until, err = r.lastDay(); err != nil {
		return r.Retry(err, r.overviewPage)
	}
	list, err := roster.Read([]byte(typed), roster.Options{Roles: r.Orgs.Policy.Roles()})
	switch refusal := fault.As(err); {
	case unclear(err) != nil, err == nil && (len(list.Rows) > 1 || !list.Rows[0].Plain()):
		return r.Retry(r.beginImport(upload{File: []byte(typed)}, "email", in.Until), r.overviewPage)
	case refusal != nil && strings.Contains(typed, "@"):
		return r.Retry(refusal.On("email"), r.overviewPage)
	case refusal != nil: // Invite says what is wrong with it
	default:
		in.Email, in.Name, in.Role = list.Rows[0].Email, list.Rows[0].Name, cmp.Or(list.Rows[0].Role, in.Role)
	}
	if _, err := r.Orgs.Invite(r.HTTP.Context(), m.actor, m.ID, in); err != nil {
		return r.Retry(err, r.overviewPage)
	}
	return r.Redirect(m.Path("/invites", "done", "queued", "n", "1"))
}
