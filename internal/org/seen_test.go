package org_test

import (
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// toMorning moves the clock to the next day's first hour, so that no test meets midnight by chance.
func toMorning(s *st.Site) {
	now := s.Orgs.Now()
	s.Advance(now.Truncate(st.Day).Add(st.Day + time.Hour).Sub(now))
}

func awaitSeenToday(s *st.Site) {
	const email = "ada@acme.test"
	s.T.Helper()
	kit.Eventually(s.T, email+" was seen today", func() bool {
		seen := s.Member("acme", email).LastSeenAt
		return seen != nil && seen.Equal(s.Orgs.Now().Truncate(st.Day))
	})
}

func listed(s *st.Site, query string) string {
	s.T.Helper()
	var names []string
	for _, m := range kit.All[api.Member](s.Site, "/orgs/acme/members?"+query) {
		names = append(names, strings.TrimSuffix(m.Email, "@acme.test"))
	}
	return strings.Join(names, " ")
}

func TestAVisitIsNotedByCookieAppPasswordOrConsole(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.AppPasswords = true }, func(t *testing.T, s *st.Site) {
		toMorning(s)
		ada := s.Join("acme", "ada@acme.test", "admin")
		password := ada.NewAppPassword()
		for _, visit := range []func(){
			func() { ada.Fetch("/").InApp() },
			func() { s.Browser().Fetch("/", "Authorization", "Bearer "+password).InApp() },
			func() { ada.Open("/invite/admin/acme").Want(200) },
		} {
			toMorning(s)
			kit.Equal(t, "absent before", listed(s, "not_seen_days=1"), "ada")
			visit()
			awaitSeenToday(s)
			kit.Equal(t, "absent after", listed(s, "not_seen_days=1"), "")
		}
		kit.Equal(t, "events", len(s.Events("acme", "member.updated")), 0)
	})
}

func TestNotingAVisitCostsTheGateNothingAndHappensOnceADay(t *testing.T) {
	s := st.OnRedis(t, nil)
	toMorning(s)
	ada := s.Join("acme", "ada@acme.test", "member")
	awaitSeenToday(s)
	toMorning(s)
	ada.Fetch("/").InApp()
	awaitSeenToday(s)
	kit.Equal(t, "reads after the visit was noted", s.Reads(func() {
		for range 20 {
			ada.Fetch("/").InApp()
		}
	}), 0)
	record := func() (found string) {
		for line := range strings.Lines(s.Contents()) {
			if strings.Contains(line, "record member:ada@") {
				found = line
			}
		}
		return found
	}
	before := record()
	kit.Contains(t, before, `"seen":`)
	s.Advance(20 * time.Hour)
	ada.Fetch("/").InApp()
	kit.Equal(t, "the record, later that day", record(), before)
}

func TestMembersAreFilteredByRoleGroupAndAbsence(t *testing.T) {
	st.EachStore(t, func(c *st.Config) {
		c.Roles, c.SessionIdle, c.SessionLifetime = []string{"viewer"}, 200*st.Day, 200*st.Day
	}, func(t *testing.T, s *st.Site) {
		toMorning(s)
		s.Groups("acme", "eng")
		ada := s.Register(s.Invite("acme", "ada@acme.test", `"role":"owner","groups":["eng"]`).AcceptURL, "Ada")
		awaitSeenToday(s)
		admitted(s, "bob@acme.test", `"groups":["eng"]`)
		admitted(s, "cy@acme.test", `"role":"viewer"`)
		s.API("GET /orgs/acme/members?q=bob", "").Want(200, `"last_seen_at":null`)
		s.Advance(89 * st.Day)
		kit.Equal(t, "after 89 days", listed(s, "not_seen_days=90"), "")
		s.Advance(st.Day)
		ada.Fetch("/").InApp()
		awaitSeenToday(s)
		admitted(s, "new@acme.test", `"role":"admin"`)
		for query, want := range map[string]string{
			"role=owner": "ada", "role=Admin": "new", "role=member": "bob", "role=viewer": "cy", "group=eng": "ada bob", "group=eng&role=owner": "ada",
			"group=eng&prefix=bo": "bob", "role=viewer&prefix=bo": "", "not_seen_days=90": "bob cy", "not_seen_days=90&group=eng": "bob",
		} {
			kit.Equal(t, query, listed(s, query), want)
			kit.Equal(t, "exported for "+query, strings.Count(s.API("GET /orgs/acme/members.csv?"+query, "").Want(200).Body, "@"), len(strings.Fields(want)))
		}
		s.Load(nil)
		kit.Equal(t, "a role that is no longer configured", listed(s, "role=viewer"), "cy")
	})
}
