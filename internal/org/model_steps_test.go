package org_test

import (
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// Each step does one thing to the service and to the model, and fails if they disagree on whether it can be done.
func (m *model) actions() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"": m.check, "invite": m.invite, "resend": m.resend, "revoke": m.revoke, "accept": m.accept,
		"make a link": m.makeLink, "use a link": m.useLink, "auto-join": m.autoJoin, "answer a request": m.answer,
		"change a member": m.changeMember, "remove": m.remove, "disable or enable": m.toggle, "reload": m.reload, "wait": m.wait,
		"import": m.importRow, "change an offer": m.changeOffer, "regroup": m.regroup,
		"make a group": m.makeGroup, "delete a group": m.deleteGroup, "set the default groups": m.setDefaultGroups,
	}
}

func pick[T comparable](t *rapid.T, what string, items []T) T {
	if len(items) == 0 {
		t.Skip()
	}
	return items[len(items)-1-rapid.IntRange(0, len(items)-1).Draw(t, what)]
}

func seldom(t *rapid.T, what string) bool { return pick(t, what, []bool{true, false, false, false}) }

func (m *model) person(t *rapid.T) string {
	return pick(t, "person", slices.Sorted(maps.Keys(m.people)))
}

// visitor is someone who can sign in.
func (m *model) visitor(t *rapid.T) string {
	return pick(t, "visitor", slices.DeleteFunc(slices.Sorted(maps.Keys(m.people)), func(email string) bool { return m.disabled[email] }))
}

func (m *model) member(t *rapid.T) string {
	return pick(t, "member", slices.Sorted(maps.Keys(m.members)))
}

// terms end at noon of the model's days, so that no step meets an end by chance.
func (m *model) terms(t *rapid.T) modelTerms {
	terms := modelTerms{role: pick(t, "role", []string{"owner", "viewer", "member", "admin"}), groups: m.someGroups(t)}
	if seldom(t, "guest") {
		terms.until = m.s.Orgs.Now().UTC().Truncate(time.Second).Add(pick(t, "stay", []time.Duration{2 * st.Day, 10 * st.Day}) + 12*time.Hour)
	}
	return terms
}

// actor is mostly someone who manages, or most steps would be refused.
func (m *model) actor(t *rapid.T) (string, org.Actor) {
	actors := slices.DeleteFunc(slices.Sorted(maps.Keys(m.people)), func(email string) bool { return !m.outranks(email, "member") })
	by := pick(t, "actor", append([]string{m.person(t), ""}, actors...))
	if by == "" {
		return by, org.TheOperator
	}
	return by, org.Actor{Email: by, ID: m.people[by].ID}
}

func (m *model) offered(id, email, by string, terms modelTerms) *modelOffer {
	return &modelOffer{modelTerms: terms, id: id, email: email, by: by, status: org.Pending, expires: m.after(7*st.Day, terms)}
}

func (m *model) mayInvite(by, email string, terms modelTerms) bool {
	return m.mayOffer(by, terms) && m.allowed(email) && !m.isMember(email) && !m.full()
}

func (m *model) invited(id, email, by string, terms modelTerms) {
	if old := m.pending(email); old != nil {
		old.status = org.Superseded
	}
	m.invites = append(m.invites, m.offered(id, email, by, terms))
}

// begin lets in an owner and an admin.
func (m *model) begin(t *rapid.T) {
	for email, role := range map[string]string{"c@auto.test": "owner", "d@auto.test": "admin"} {
		issued, err := m.s.Orgs.Invite(m.ctx, org.TheOperator, m.id, org.Invitation{Email: email, Role: role, NoMail: true})
		agree(t, err, true)
		agree(t, kit.Err(m.s.Orgs.Accept(m.ctx, m.people[email], org.Ref{Org: m.id, ID: issued.ID, Email: email})), true)
		m.members[email] = modelTerms{role: role}
	}
}

func (m *model) invite(t *rapid.T) {
	by, actor := m.actor(t)
	email, terms := m.person(t), m.terms(t)
	issued, err := m.s.Orgs.Invite(m.ctx, actor, m.id, org.Invitation{Email: email, Role: terms.role, Groups: terms.groups.ids(), Until: terms.until, NoMail: true})
	if agree(t, err, m.mayInvite(by, email, terms) && !m.stands(m.pending(email))) {
		m.invited(issued.ID, email, by, terms)
	}
}

func (m *model) resend(t *rapid.T) {
	by, actor := m.actor(t)
	old := pick(t, "invitation", m.invites)
	issued, err := m.s.Orgs.Resend(m.ctx, actor, m.id, old.id, true)
	open := old.status == org.Pending || (old.status == org.Expired && !m.stands(m.pending(old.email)))
	if agree(t, err, open && m.mayInvite(by, old.email, old.modelTerms)) {
		old.status = org.Superseded
		m.invited(issued.ID, old.email, by, old.modelTerms)
	}
}

func (m *model) revoke(t *rapid.T) {
	by, actor := m.actor(t)
	inv := pick(t, "invitation", m.invites)
	if agree(t, kit.Err(m.s.Orgs.Revoke(m.ctx, actor, m.id, inv.id)), inv.status == org.Pending && m.mayGrant(by, inv.role)) {
		inv.status = org.Revoked
	}
}

func (m *model) accept(t *rapid.T) {
	inv := pick(t, "invitation", m.invites)
	if m.disabled[inv.email] {
		t.Skip()
	}
	_, err := m.s.Orgs.Accept(m.ctx, m.people[inv.email], org.Ref{Org: m.id, ID: inv.id, Email: inv.email})
	agree(t, err, m.isMember(inv.email) || (m.stands(inv) && m.enter(inv.email, inv.modelTerms, "invitation", false)))
}

func (m *model) makeLink(t *rapid.T) {
	by, actor := m.actor(t)
	terms, approval := m.terms(t), rapid.Bool().Draw(t, "approval")
	l, err := m.s.Orgs.CreateLink(m.ctx, actor, m.id, org.LinkTerms{Role: terms.role, Until: terms.until, Approval: approval, InGroups: org.InGroups{Groups: terms.groups.ids()}}, 0)
	if agree(t, err, m.mayOffer(by, terms) && terms.role != "owner") {
		link := m.offered(l.ID, "", by, terms)
		link.approval, m.links = approval, append(m.links, link)
	}
}

func (m *model) useLink(t *rapid.T) {
	email, link := m.visitor(t), pick(t, "link", m.links)
	ref, member := org.LinkRef{Org: m.id, ID: link.id}, m.isMember(email)
	shown, err := m.s.Orgs.ShowLink(m.ctx, ref, email)
	agree(t, err, m.stands(link))
	joined, err := m.s.Orgs.JoinByLink(m.ctx, m.people[email], ref)
	if agree(t, err, member || (m.stands(link) && m.enter(email, link.modelTerms, "link", link.approval))) && !member {
		if got := joined.Member; shown.Approval != (got == nil) || (got != nil && (got.Role != shown.Role || !got.Until.Equal(shown.Until) || !slices.Equal(got.Groups, shown.Groups))) {
			t.Fatalf("the page showed %+v, and joining gave %+v", shown.LinkTerms, got)
		}
		m.s.Clock.Add(10 * time.Minute) // auto-join no longer waits for the page
		m.visit(t, email, m.id)
	}
}

func (m *model) autoJoin(t *rapid.T) {
	m.visit(t, m.visitor(t), pick(t, "site", []string{"elsewhere", m.id, ""}))
}

// visit is what signing in does, on a site that admits one organisation or any.
func (m *model) visit(t *rapid.T, email, site string) {
	agree(t, m.s.Orgs.AutoJoin(m.ctx, m.people[email], site), true)
	if m.open && atAuto(email) && !m.isMember(email) && site != "elsewhere" {
		m.enter(email, modelTerms{role: m.defaultRole, groups: m.defaultGroups}, "auto", m.approval)
	}
}

func (m *model) answer(t *rapid.T) {
	by, actor := m.actor(t)
	email := pick(t, "request", slices.Sorted(maps.Keys(m.requests)))
	r := m.requests[email]
	may := !r.refused && m.mayGrant(by, "member")
	if !seldom(t, "refuse") {
		agree(t, kit.Err(m.s.Orgs.Approve(m.ctx, actor, m.id, address.Key(email), "")), may && !m.disabled[email] && m.enter(email, r.modelTerms, "approval", false))
	} else if agree(t, kit.Err(m.s.Orgs.Refuse(m.ctx, actor, m.id, address.Key(email))), may) {
		r.refused, r.ends = true, m.after(30*st.Day, modelTerms{})
	}
}

func (m *model) changeMember(t *rapid.T) {
	by, actor := m.actor(t)
	email, terms := m.member(t), m.terms(t)
	change := org.MemberChange{Role: terms.role, Until: &terms.until, GroupChange: org.GroupChange{Groups: new(terms.groups.ids())}}
	_, err := m.s.Orgs.UpdateMember(m.ctx, actor, m.id, m.people[email].ID, change)
	if agree(t, err, m.mayOffer(by, terms) && m.mayGrant(by, m.members[email].role) && (terms.role == "owner" || !m.onlyOwner(email))) {
		m.members[email] = terms
	}
}

func (m *model) remove(t *rapid.T) {
	by, actor := m.actor(t)
	email, fate := m.member(t), pick(t, "fate", []org.Fate{org.End, org.TakeOver, org.Untouched})
	err := m.s.Orgs.RemoveMember(m.ctx, actor, m.id, m.people[email].ID, org.Handover{Grants: fate})
	if !agree(t, err, m.mayGrant(by, m.members[email].role) && !m.onlyOwner(email) && (fate != org.TakeOver || by != email)) {
		return
	}
	delete(m.members, email)
	m.former[email] = true
	for _, o := range slices.Concat(m.invites, m.links) {
		switch {
		case o.by != email || o.dead || o.status != org.Pending:
		case fate == org.TakeOver:
			o.by = by
		case fate == org.End:
			o.status = org.Revoked
		}
	}
}

func (m *model) toggle(t *rapid.T) {
	email := m.person(t)
	m.disabled[email] = seldom(t, "disabled")
	agree(t, kit.Err(m.s.Orgs.SetDisabled(m.ctx, org.TheOperator, m.people[email], m.disabled[email])), true)
}

// reload loads an org block that has some of its lines, on a site that may have lost a role.
func (m *model) reload(t *rapid.T) {
	m.open, m.approval, m.strict, m.hasViewers, m.defaultRole = !seldom(t, "closed"), seldom(t, "approval"), seldom(t, "strict"), !seldom(t, "no viewers"), "member"
	var lines org.Settings
	if m.open {
		lines.AutoJoinDomains = &[]string{"auto.test"}
	}
	if m.approval {
		lines.AutoJoinApproval = new(true)
	}
	if m.strict {
		lines.AllowDomains = &[]string{"auto.test"}
	}
	if m.hasViewers && seldom(t, "viewers by default") {
		m.defaultRole, lines.DefaultRole = "viewer", new("viewer")
	}
	m.s.Load(func(c *st.Config) {
		c.OrgLimits.Resend, c.Declared = store.Rate{}, map[string]org.Declaration{m.id: {Settings: lines}}
		if m.hasViewers {
			c.Roles = []string{"viewer"}
		}
	})
}

func (m *model) wait(t *rapid.T) {
	m.s.Advance(pick(t, "wait", []time.Duration{8 * st.Day, 3 * st.Day, st.Day}) + time.Minute)
	m.settle()
	kit.Eventually(m.s.T, "timers have freed the seats of guests, and dropped old requests", func() bool {
		done, err := store.Query(m.ctx, m.s.DB.DB, store.Org(m.id), func(tx *store.Tx) (bool, error) {
			return tx.Count("members", store.Span{}) == len(m.members) && tx.Count("requests", store.Span{}) == len(m.requests), nil
		})
		return err == nil && done
	})
}

// clearAway leaves the people as they were, for the next sequence.
func (m *model) clearAway() {
	m.s.Load(nil)
	m.s.API("DELETE /orgs/"+m.id, "").Want(204)
	for email := range m.disabled {
		m.s.API("PATCH /accounts/"+email, `{"disabled":false}`).Want(200)
	}
}
