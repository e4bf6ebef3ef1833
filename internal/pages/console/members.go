package console

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/export"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
)

// memberFilter is what the search box asks for, of the list and of its export alike.
func (r *request) memberFilter() org.MemberFilter { return org.MemberFilter{Prefix: r.Form.Get("q")} }

func (r *request) membersPage() error {
	page, err := r.Orgs.Members(r.HTTP.Context(), r.managed.actor, r.managed.ID, r.memberFilter(), r.paging())
	return pages.Show(r.Request, "admin-members", page, err)
}

func (r *request) exportMembers() error {
	return export.MatchingMembers(r.W, r.HTTP, r.Orgs, r.managed.actor, r.managed.ID, r.memberFilter())
}

func (r *request) member() (*org.Member, error) {
	return r.Orgs.GetMember(r.HTTP.Context(), r.managed.actor, r.managed.ID, r.HTTP.PathValue("id"))
}

func (r *request) memberPage() error {
	member, err := r.member()
	if err != nil {
		return err
	}
	r.Suggest("role", member.Role)
	r.Suggest("until", lastDayOf(member.Until))
	return pages.Render(r.Request, "admin-member", member)
}

func (r *request) updateMember() error {
	change := org.MemberChange{Role: r.Form.Get("role")}
	member, err := r.member()
	// The field holds only a day, so one that was left alone must not round the time.
	if err == nil && r.Form.Has("until") && r.Form.Get("until") != lastDayOf(member.Until) {
		change.Until = new(time.Time)
		*change.Until, err = r.lastDay()
	}
	if err == nil {
		member, err = r.Orgs.UpdateMember(r.HTTP.Context(), r.managed.actor, r.managed.ID, member.ID, change)
	}
	if err == nil && member.ID == r.Visitor.ID && !r.Orgs.Policy.Manages(member.Role) {
		return r.GoTo("/account", "done", "role")
	}
	return r.finish(err, r.memberPage, "/members", "role")
}

func (r *request) removePage() error {
	member, err := r.member()
	if err != nil {
		return err
	}
	made, err := r.Orgs.MadeByMember(r.HTTP.Context(), r.managed.actor, r.managed.ID, member.ID)
	if err != nil {
		return err
	}
	return r.askAboutDeparture(departurePage{Made: made, Own: member.ID == r.Visitor.ID, Question: pages.Question{
		Title: "Remove " + member.Name + "?", Button: "Remove", Back: r.managed.Path("/members"),
		Text: member.Email + " loses access at once, and will need a new invitation to come back.",
	}})
}

func (r *request) removeMember() error {
	id := r.HTTP.PathValue("id")
	err := r.Orgs.RemoveMember(r.HTTP.Context(), r.managed.actor, r.managed.ID, id, r.handover())
	if err == nil && id == r.Visitor.ID {
		return r.GoTo("/account", "done", "left")
	}
	return r.finish(err, r.membersPage, "/members", "removed")
}
