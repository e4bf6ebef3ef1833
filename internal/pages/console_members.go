package pages

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/export"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

func (r *request) membersPage() error {
	page, err := r.orgs.Members(r.http.Context(), r.managed.actor, r.managed.ID, r.form.Get("q"), r.paging())
	return show(r, "admin-members", page, err)
}

func (r *request) exportMembers() error {
	return export.Members(r.w, r.http, r.orgs, r.managed.actor, r.managed.ID)
}

func (r *request) member() (*org.Member, error) {
	return r.orgs.GetMember(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id"))
}

func (r *request) memberPage() error {
	member, err := r.member()
	if err != nil {
		return err
	}
	r.suggest("role", member.Role)
	r.suggest("until", lastDayOf(member.Until))
	return render(r, "admin-member", member)
}

func (r *request) updateMember() error {
	change := org.MemberChange{Role: r.form.Get("role")}
	member, err := r.member()
	// The field holds only a day, so one that was left alone must not round the time.
	if err == nil && r.form.Has("until") && r.form.Get("until") != lastDayOf(member.Until) {
		change.Until = new(time.Time)
		*change.Until, err = r.lastDay()
	}
	if err == nil {
		member, err = r.orgs.UpdateMember(r.http.Context(), r.managed.actor, r.managed.ID, member.ID, change)
	}
	if err == nil && member.ID == r.visitor.ID && !r.orgs.Policy.Manages(member.Role) {
		return r.goTo("/account", "done", "role")
	}
	return r.finish(err, r.memberPage, "/members", "role")
}

func (r *request) removePage() error {
	member, err := r.member()
	if err != nil {
		return err
	}
	return render(r, "confirm", question{
		Title: "Remove " + member.Name + "?", Button: "Remove", Back: r.managed.Path("/members"),
		Text: member.Email + " loses access at once, and will need a new invitation to come back. Invitations and join links that they made stop working. API keys that they made do not: revoke those if they may have kept one.",
	})
}

func (r *request) removeMember() error {
	id := r.http.PathValue("id")
	err := r.orgs.RemoveMember(r.http.Context(), r.managed.actor, r.managed.ID, id)
	if err == nil && id == r.visitor.ID {
		return r.goTo("/account", "done", "left")
	}
	return r.finish(err, r.membersPage, "/members", "removed")
}
