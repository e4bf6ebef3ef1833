package pages

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

type overviewPage struct {
	Members int
	Chart   chart
}

func (r *request) overviewPage() error {
	m := r.managed
	overview, err := r.orgs.Overview(r.http.Context(), m.actor, m.ID)
	r.suggest("role", m.DefaultRole)
	return show(r, "admin-overview", overviewPage{Members: overview.Members, Chart: newChart(overview.Weeks)}, err)
}

// invite sends one invitation at once. A paste of several goes to the import's preview first.
func (r *request) invite() error {
	m, typed := r.managed, strings.TrimSpace(r.form.Get("email"))
	in := org.Invitation{Email: typed, Role: r.form.Get("role"), Message: r.form.Get("message")}
	var err error
	if in.Until, err = r.lastDay(); err != nil {
		return r.retry(err, r.overviewPage)
	}
	list, err := roster.Read([]byte(typed), roster.Options{Roles: r.orgs.Policy.Roles()})
	switch refusal := fault.As(err); {
	case refusal != nil && strings.Contains(typed, "@"):
		return r.retry(refusal.On("email"), r.overviewPage)
	case refusal != nil: // Invite says what is wrong with it
	case len(list.Rows) > 1:
		return r.retry(r.beginImport(list, in.Until), r.overviewPage)
	default:
		in.Email, in.Name, in.Role = list.Rows[0].Email, list.Rows[0].Name, cmp.Or(list.Rows[0].Role, in.Role)
	}
	if _, err := r.orgs.Invite(r.http.Context(), m.actor, m.ID, in); err != nil {
		return r.retry(err, r.overviewPage)
	}
	return r.redirect(m.Path("/invites", "done", "sent", "n", "1"))
}

type invitesPage struct {
	store.Page[org.Invite]
	Statuses []org.Status
	Now      time.Time
}

func (r *request) invitesPage() error {
	m, filter := r.managed, org.InviteFilter{Status: org.Status(r.form.Get("status")), Query: r.form.Get("q")}
	page, err := r.orgs.Invites(r.http.Context(), m.actor, m.ID, filter, r.paging())
	return show(r, "admin-invites", invitesPage{Page: page, Statuses: org.Statuses, Now: r.orgs.Now()}, err)
}

// changeInvites resends or revokes. The button's name is the action, and its value is one row's id,
// or empty for the selection.
func (r *request) changeInvites() error {
	ctx, m, revoke := r.http.Context(), r.managed, r.form.Has("revoke")
	ids := r.form["id"]
	if one := cmp.Or(r.form.Get("revoke"), r.form.Get("resend")); one != "" {
		ids = []string{one}
	}
	if len(ids) == 0 || len(ids) > store.MaxPage || revoke == r.form.Has("resend") {
		return r.retry(fault.New(fault.InvalidRequest, "Select some invitations first."), r.invitesPage)
	}
	if revoke && !r.form.Has("confirm") {
		return r.askToRevoke(ids)
	}
	var first *fault.Error
	done, n := "resent", 0
	for _, id := range ids {
		var err error
		if revoke {
			done = "revoked"
			_, err = r.orgs.Revoke(ctx, m.actor, m.ID, id)
		} else {
			_, err = r.orgs.Resend(ctx, m.actor, m.ID, id, false)
		}
		if refusal := fault.As(err); refusal != nil {
			first = cmp.Or(first, refusal)
		} else if err != nil {
			return err
		} else {
			n++
		}
	}
	if first == nil {
		return r.redirect(m.Path("/invites", "done", done, "n", strconv.Itoa(n), "q", r.form.Get("q"), "status", r.form.Get("status")))
	}
	if len(ids) > 1 {
		first = fault.New(first.Code, "%s %d could not be. The first reason: %s", tally(done, n), len(ids)-n, first.Detail)
	}
	return r.retry(first, r.invitesPage)
}

func (r *request) askToRevoke(ids []string) error {
	m := r.managed
	inv, err := r.orgs.GetInvite(r.http.Context(), m.actor, m.ID, ids[0])
	if err != nil {
		return err
	}
	q := question{
		Title: "Revoke the invitation for " + inv.Email + "?", Text: "Its link stops working at once. You can invite them again later.",
		Button: "Revoke", Back: m.Path("/invites"), Hidden: url.Values{"id": ids, "revoke": {""}, "q": r.form["q"], "status": r.form["status"]},
	}
	if len(ids) > 1 {
		q.Title, q.Text = fmt.Sprintf("Revoke %d invitations?", len(ids)), "Their links stop working at once. You can invite these people again later."
	}
	return render(r, "confirm", q)
}

type invitePage struct {
	*org.Invite
	Status org.Status
}

func (r *request) invitePage() error {
	inv, err := r.orgs.GetInvite(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id"))
	if err != nil {
		return err
	}
	r.suggest("role", inv.Role)
	return render(r, "admin-invite", invitePage{Invite: inv, Status: inv.StatusAt(r.orgs.Now())})
}

func (r *request) setInviteRole() error {
	_, err := r.orgs.SetInviteRole(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id"), r.form.Get("role"))
	return r.finish(err, r.invitePage, "/invites", "role")
}
