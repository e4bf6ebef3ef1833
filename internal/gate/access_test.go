package gate_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func wikiSite(c *st.Config) {
	c.Apps = []*org.App{{ID: "wiki", Name: "Wiki", Org: "acme", Groups: []string{"eng", "design"}}}
	c.App, c.Assertion = "wiki", "https://wiki.test"
}

func TestAnAppAdmitsOnlyItsGroupsInItsOrganisation(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Org("beta")
	s.MakeGroups("acme", "eng", "Engineering", "design", "Design")
	s.MakeGroups("beta", "eng", "")
	ada, bob, eve := s.Join("acme", "ada@acme.test", "owner"), s.Join("acme", "bob@acme.test", "member"), s.Join("beta", "eve@beta.test", "owner")
	s.Add(bob, "beta", "bob@acme.test", "member")
	s.PutInGroups("beta", "bob@acme.test", "eng")
	s.PutInGroups("beta", "eve@beta.test", "eng")
	s.Load(wikiSite)

	ada.Fetch("/").Refused(403, "forbidden").Want(403, "Wiki needs the group Engineering or Design", "An admin of Acme")
	kit.Lacks(t, bob.Open("/").Want(403, "Whom to ask", "mailto:ada@acme.test", "/invite/apps").Body, "eve@")
	kit.Lacks(t, eve.Open("/").Want(403, "not a member").Body, "ada@", "Engineering", "Whom to ask")

	s.PutInGroups("acme", "bob@acme.test", "design")
	seen := bob.Fetch("/").InApp().Header
	kit.Equal(t, "groups", seen.Get("Remote-Groups"), "acme,acme:member,acme/design")
	claims, err := base64.RawURLEncoding.DecodeString(strings.Split(seen.Get("Remote-Assertion"), ".")[1])
	kit.Must(t, err)
	const listed = `"groups":["acme","acme:member","acme/design"]`
	kit.Contains(t, string(claims), listed)
	bob.Fetch("/invite/me").Want(200, listed)
}

func TestGroupsGuardASiteAndItsPathsWithoutAnApp(t *testing.T) {
	s := st.Embedded(t, nil)
	s.MakeGroups("acme", "staff", "Staff", "finance", "Finance")
	bob := s.Join("acme", "bob@acme.test", "member")
	s.Load(func(c *st.Config) {
		c.Groups, c.Public = []string{"staff"}, []string{"*.css"}
		c.PathGroups = []gate.PathGroup{{Groups: []string{"finance"}, Paths: []string{"/billing/*", "/payroll/*"}}}
		c.PathRoles = []gate.PathRole{{Role: "admin", Paths: []string{"/payroll/*"}}}
	})
	bob.Fetch("/").Want(403, "This site needs the group Staff")
	s.PutInGroups("acme", "bob@acme.test", "staff")
	bob.Fetch("/").InApp()
	for _, path := range []string{"/billing", "/Billing/1", "/index.php/billing/1", "/billing/a.css"} {
		bob.Fetch(path).Want(403, "This page needs the group Finance")
	}
	s.Browser().Fetch("/billing/a.css").Want(401)
	bob.Fetch("/payroll/1").Want(403, "the role admin, and the group Finance")
	s.PutInGroups("acme", "bob@acme.test", "staff", "finance")
	bob.Fetch("/billing/1").InApp()
	bob.Fetch("/payroll/1").Want(403, "needs the role admin.")
}

func TestAChangeOfGroupsReachesAnotherNodeAndCutsItsStreams(t *testing.T) {
	s := st.OnRedis(t, nil)
	s.MakeGroups("acme", "eng", "", "sales", "")
	cookie := s.Join("acme", "bob@acme.test", "member").Cookies()
	s.PutInGroups("acme", "bob@acme.test", "eng")
	other := st.New(t, s.Redis, wikiSite)
	bob := other.Browser()
	bob.Header.Set("Cookie", cookie)
	began, ended := make(chan struct{}, 1), make(chan struct{}, 1)
	other.ServeWith(func(w http.ResponseWriter, r *http.Request) {
		if kit.Echo(w, r); r.Method == http.MethodPost {
			began <- struct{}{}
			<-r.Context().Done()
			ended <- struct{}{}
		}
	})
	cuts := func(what string, change func()) {
		go func() { _, _ = bob.Try("POST", "/", nil) }()
		kit.Eventually(t, "the stream begins", func() bool { return len(began) > 0 })
		change()
		kit.Eventually(t, what+" ends the stream", func() bool { return len(ended) > 0 })
		<-began
		<-ended
	}
	cuts("a further group", func() { s.PutInGroups("acme", "bob@acme.test", "eng", "sales") })
	cuts("deleting a group", func() { kit.Must(t, s.Orgs.DeleteGroup(t.Context(), org.TheOperator, "acme", "sales")) })
	kit.Equal(t, "groups", bob.Fetch("/").InApp().Header.Get("Remote-Groups"), "acme,acme:member,acme/eng")
	cuts("losing the app's group", func() { s.PutInGroups("acme", "bob@acme.test") })
	bob.Fetch("/").Refused(403, "forbidden")
}

func TestNoGroupReadsAsAnythingElseInAHeader(t *testing.T) {
	s := st.Embedded(t, nil)
	s.MakeGroups("acme", "admin", "", "x-beta", "", "y_", "")
	bob := s.Join("acme", "bob@acme.test", "member")
	s.PutInGroups("acme", "bob@acme.test", "admin", "x-beta", "y_")
	type names = map[string]string
	for want, headers := range map[string]gate.HeaderOptions{
		"acme|acme:member|acme/admin|acme/x-beta|acme/y_": {Preset: "jenkins"},
		"acme:acme:member:acme/admin:acme/x-beta:acme/y_": {GroupSeparator: ":"},
		"acme-acme:member-acme/admin-acme/y_":             {GroupSeparator: "-"},
		"acme__acme:member__acme/admin__acme/x-beta":      {GroupSeparator: "__"},
		"acme/acme:member":                                {GroupSeparator: "/"},
		"acme/acme:member/testers":                        {GroupSeparator: "/", Groups: names{"x-beta": "testers"}},
		"acme, acme:member, Site Admins, acme/y_":         {GroupSeparator: ", ", Groups: names{"admin": "Site Admins", "x-beta": "Site Admins"}},
		"acme,acme:member,ours,acme/x-beta,acme/y_":       {Groups: names{"admin": "any", "acme/admin": "ours", "beta/y_": "theirs", "acme": "org"}},
	} {
		headers.Set = []gate.Header{{Name: "X-Groups", Field: "groups"}}
		s.AsSite(server.SiteOptions{Options: gate.Options{Headers: headers}}, func() {
			kit.Equal(t, "groups", bob.Fetch("/").InApp().Header.Get("X-Groups"), want)
		})
	}
}
