package org_test

import (
	"maps"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// groupSet is groups in the model: each id is a letter, and they are in order.
type groupSet string

const everyGroup groupSet = "xyz"

func setOf(ids []string) groupSet { return groupSet(strings.Join(ids, "")) }

func (g groupSet) ids() []string { return strings.Split(string(g), "") }

func (g groupSet) has(id string) bool { return strings.Contains(string(g), id) }

func (g groupSet) without(other groupSet) groupSet {
	return setOf(slices.DeleteFunc(g.ids(), other.has))
}

func (g groupSet) with(other groupSet) groupSet {
	return everyGroup.without(everyGroup.without(g).without(other))
}

func (m *model) hasGroups(g groupSet) bool { return g.without(m.groups) == "" }

// someGroups mostly exist, or most steps would be refused.
func (m *model) someGroups(t *rapid.T) groupSet {
	some := pick(t, "groups", []groupSet{"", "xyz", "z", "yz", "xy", "y", "x"})
	if seldom(t, "careless") && seldom(t, "unknown groups") {
		return some
	}
	return some.without(everyGroup.without(m.groups))
}

func (m *model) makeGroup(t *rapid.T) {
	by, actor := m.actor(t)
	id := pick(t, "group", everyGroup.ids())
	if agree(t, kit.Err(m.s.Orgs.CreateGroup(m.ctx, actor, m.id, id, "")), m.mayGrant(by, "member") && !m.groups.has(id)) {
		m.groups = m.groups.with(groupSet(id))
	}
}

// deleteGroup often makes the group again at once, before any timer has cleared up after the old one.
func (m *model) deleteGroup(t *rapid.T) {
	by, actor := m.actor(t)
	id := pick(t, "group", everyGroup.ids())
	if !agree(t, m.s.Orgs.DeleteGroup(m.ctx, actor, m.id, id), m.mayGrant(by, "member") && m.groups.has(id)) {
		return
	}
	gone := groupSet(id)
	m.defaultGroups = m.defaultGroups.without(gone)
	for email, terms := range m.members {
		terms.groups = terms.groups.without(gone)
		m.members[email] = terms
	}
	for _, o := range slices.Concat(m.invites, m.links) {
		o.groups = o.groups.without(gone)
	}
	for _, r := range m.requests {
		r.groups = r.groups.without(gone)
	}
	if rapid.Bool().Draw(t, "again") {
		agree(t, kit.Err(m.s.Orgs.CreateGroup(m.ctx, actor, m.id, id, "")), true)
	} else {
		m.groups = m.groups.without(gone)
	}
}

func (m *model) setDefaultGroups(t *rapid.T) {
	by, actor := m.actor(t)
	groups := m.someGroups(t)
	if agree(t, kit.Err(m.s.Orgs.Update(m.ctx, actor, m.id, org.Settings{DefaultGroups: new(groups.ids())})), m.mayGrant(by, "member") && m.hasGroups(groups)) {
		m.defaultGroups = groups
	}
}

func (m *model) regroup(t *rapid.T) {
	by, actor := m.actor(t)
	email, add, remove := m.member(t), m.someGroups(t), m.someGroups(t)
	terms, change := m.members[email], org.GroupChange{AddGroups: add.ids(), RemoveGroups: remove.ids()}
	_, err := m.s.Orgs.UpdateMember(m.ctx, actor, m.id, m.people[email].ID, org.MemberChange{GroupChange: change})
	if agree(t, err, m.mayGrant(by, terms.role) && m.hasGroups(add.with(remove))) {
		terms.groups = terms.groups.with(add).without(remove)
		m.members[email] = terms
	}
}

// changeOffer changes an invitation or a link, which makes it the actor's.
func (m *model) changeOffer(t *rapid.T) {
	by, actor := m.actor(t)
	o, terms := pick(t, "offer", slices.Concat(m.invites, m.links)), m.terms(t)
	if terms.until = o.until; rapid.Bool().Draw(t, "same role") {
		terms.role = o.role
	}
	change, may := org.GroupChange{Groups: new(terms.groups.ids())}, o.status == org.Pending && m.mayGrant(by, o.role) && m.mayOffer(by, terms)
	if o.email != "" {
		may = agree(t, kit.Err(m.s.Orgs.UpdateInvite(m.ctx, actor, m.id, o.id, org.InviteChange{Role: terms.role, GroupChange: change})), may)
	} else {
		may = agree(t, kit.Err(m.s.Orgs.UpdateLink(m.ctx, actor, m.id, o.id, org.LinkChange{Role: terms.role, GroupChange: change})), may && terms.role != "owner")
	}
	if may && terms != o.modelTerms {
		o.modelTerms, o.by, o.dead = terms, by, false
	}
}

func (m *model) importRow(t *rapid.T) {
	by, actor := m.actor(t)
	email, terms := m.person(t), m.terms(t)
	row := roster.Row{Email: email, Role: terms.role, Groups: strings.Join(terms.groups.ids(), " ")}
	rows, err := m.s.Orgs.Import(m.ctx, actor, m.id, []roster.Row{row}, org.Import{Until: terms.until, NoMail: true, Reinvite: true})
	if !agree(t, err, m.mayGrant(by, "member")) {
		return
	}
	if m.groups == "" {
		terms.groups = ""
	}
	if may := m.mayInvite(by, email, terms) && !m.stands(m.pending(email)); may != (rows[0].Result == org.Invited) {
		t.Fatalf("the model allows it: %t; the row is %+v", may, rows[0])
	} else if may {
		newest, err := m.s.Orgs.Invites(m.ctx, actor, m.id, org.InviteFilter{Status: org.Pending, Query: email}, store.Paging{Limit: 1})
		agree(t, err, true)
		m.invited(newest.Items[0].ID, email, by, terms)
	}
}

// checkGroups holds each group's count and list of members, which come from an index, to the model.
func (m *model) checkGroups(t *rapid.T) {
	groups, err := m.s.Orgs.Groups(m.ctx, org.TheOperator, m.id)
	agree(t, err, true)
	var ids []string
	for _, g := range groups {
		ids = append(ids, g.ID)
		page, err := m.s.Orgs.Members(m.ctx, org.TheOperator, m.id, org.MemberFilter{Group: g.ID}, store.Paging{})
		agree(t, err, true)
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(m.members)), func(email string) bool { return !m.members[email].groups.has(g.ID) })
		if g.Members != len(want) || !slices.EqualFunc(page.Items, want, func(member *org.Member, email string) bool { return member.Email == email }) {
			t.Fatalf("%s counts %d members and lists %d; the model has %v", g.ID, g.Members, len(page.Items), want)
		}
	}
	if setOf(ids) != m.groups {
		t.Fatalf("groups %v; the model has %s", ids, m.groups)
	}
}
