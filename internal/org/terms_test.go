package org_test

import (
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	guestViewer = `"role":"viewer","until":"2131-01-01T00:00:00Z"`
	openToAcme  = `{"auto_join_domains":["acme.test"],"default_role":"editor"}`
)

func withRoles(c *st.Config) { c.Roles = []string{"editor", "viewer"} }

// terms returns an acme member's role and last year, or "" for anyone else.
func terms(s *st.Site, email string) string {
	m := s.Member("acme", email)
	if m.Until != nil {
		return m.Role + m.Until.Format(" 2006")
	}
	return m.Role
}

func person(s *st.Site, email string) *account.Account {
	a, err := s.Accounts.FindOrCreate(s.T.Context(), email, "Someone")
	kit.Must(s.T, err)
	return a
}

func autoJoinAs(s *st.Site, email string) {
	kit.Must(s.T, s.Orgs.AutoJoin(s.T.Context(), person(s, email), "acme"))
}

func useLink(s *st.Site, link api.Link, email string) error {
	return kit.Err(s.Orgs.JoinByLink(s.T.Context(), person(s, email), org.LinkRef{Org: link.Org, ID: link.ID}))
}

func requests(s *st.Site) []api.Request { return kit.All[api.Request](s.Site, "/orgs/acme/requests") }

func TestALinksTermsGoBeforeAutoJoin(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		idp := kit.StartOIDC(t)
		s.Load(func(c *st.Config) {
			withRoles(c)
			c.Providers = []*sso.Provider{idp.Provider("corp")}
		})
		s.Org("home")
		byPassword := func(next func(*kit.Response) string) func(*kit.Browser, string, string) {
			return func(b *kit.Browser, link, email string) {
				s.AsSite(server.SiteOptions{Options: gate.Options{Org: "home"}}, func() { s.Join("home", email, "member") })
				b.Submit(b.Post("/invite/login", "email", email, "password", kit.Password, "next", next(b.Open(link))).Want(200, "viewer"))
			}
		}
		s.API("PATCH /orgs/acme", openToAcme).Want(200)
		for name, enter := range map[string]func(b *kit.Browser, link, email string){
			"code":      func(b *kit.Browser, link, email string) { s.ByCode(b, b.Open(link), email) },
			"password":  byPassword(func(page *kit.Response) string { return page.URL.Path }),
			"frontpage": byPassword(func(*kit.Response) string { return "/" }),
			"sso": func(b *kit.Browser, link, email string) {
				idp.Next(email)
				page := b.Open("/invite/sso/corp?next="+b.Open(link).URL.Path).Want(200, "viewer")
				autoJoinAs(s, email) // as the gate does for any request meanwhile
				b.Submit(page)
			},
			"upstream": func(b *kit.Browser, link, email string) {
				s.AsSite(server.SiteOptions{Options: gate.Options{TrustLogin: st.LoginPlaceholder}}, func() {
					b.Header.Set(st.LoginHeader, email)
					page := b.Open(link).Want(200, "viewer")
					b.Fetch("/favicon.ico").Want(403)
					b.Submit(page)
				})
			},
		} {
			direct, asking := name+"@acme.test", name+"-asks@acme.test"
			enter(s.Browser(), s.Link("acme", "{"+guestViewer+"}").URL, direct)
			kit.Equal(t, direct, terms(s, direct), "viewer 2131")

			enter(s.Browser(), s.Link("acme", `{"approval":true,`+guestViewer+"}").URL, asking)
			s.Advance(time.Hour)
			autoJoinAs(s, asking)
			kit.Equal(t, asking+", waiting", terms(s, asking), "")
			s.API("POST /orgs/acme/requests/"+requests(s)[0].ID+"/approve", "").Want(200)
			kit.Equal(t, asking, terms(s, asking), "viewer 2131")
		}
	})
}

func TestALinkThatIsLeftOrHasDiedGivesNoOtherTerms(t *testing.T) {
	st.EachStore(t, withRoles, func(t *testing.T, s *st.Site) {
		s.Org("home")
		looks := s.Join("home", "looks@acme.test", "member")
		person(s, "late@acme.test")
		s.API("PATCH /orgs/acme", openToAcme).Want(200)
		link, late := s.Link("acme", "{"+guestViewer+"}"), s.Browser()

		looks.Open(link.URL).Want(200, "viewer")
		s.Advance(10 * time.Minute)
		autoJoinAs(s, "looks@acme.test")
		kit.Equal(t, "someone who only looked, later", terms(s, "looks@acme.test"), "editor")

		entry := late.Submit(late.Open(link.URL), "email", "late@acme.test")
		s.API("DELETE /orgs/acme/links/"+link.ID, "").Want(204)
		late.Submit(entry, "code", s.Mail.Next("late@acme.test", "code").Code()).Want(410)
		kit.Equal(t, "after a link was revoked", terms(s, "late@acme.test"), "")
	})
}

func TestPagesShowTheTermsThatWillBeGiven(t *testing.T) {
	st.EachStore(t, withRoles, func(t *testing.T, s *st.Site) {
		s.Org("home")
		admin, bob := s.Join("acme", "admin@acme.test", "admin"), s.Join("home", "bob@acme.test", "member")
		asks := s.Link("acme", `{"approval":true,"role":"editor"}`)
		s.Invite("acme", "bob@acme.test", guestViewer)
		bob.Submit(bob.Open(asks.URL).Want(200, "Your invitation", "viewer", "2130")).InApp()
		kit.Equal(t, "invited", terms(s, "bob@acme.test"), "viewer 2131")

		s.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"],"auto_join_approval":true}`).Want(200)
		autoJoinAs(s, "eve@acme.test")
		approve := func() *kit.Response {
			return admin.Post("/invite/admin/acme/requests/"+requests(s)[0].ID+"/approve", "terms", (&org.Request{Role: "member"}).Terms())
		}
		admin.Open("/invite/admin/acme/requests").Want(200, "as member", (&org.Request{Role: "member"}).Terms())
		kit.Must(t, useLink(s, asks, "eve@acme.test"))
		autoJoinAs(s, "eve@acme.test")
		approve().Want(400, "has changed", "as editor")
		s.Invite("acme", "eve@acme.test", guestViewer)
		s.API("GET /orgs/acme/requests", "").Want(200, `"role":"viewer"`, `"until":"2131`)
		s.API("POST /orgs/acme/requests/"+requests(s)[0].ID+"/approve", "").Want(200, `"role":"viewer"`)
	})
}

func TestPeopleJoinOnlyOnASiteThatAdmitsTheOrganisation(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		bob := s.Join("acme", "bob@uni.test", "member")
		s.Org("other", `"auto_join_domains":["uni.test"]`)
		s.Invite("other", "eve@else.test", `"send_email":false`)
		s.AsSite(server.SiteOptions{Options: gate.Options{Org: "acme"}}, func() {
			s.SignIn(bob, "bob@uni.test", kit.Password).InApp()
			for _, email := range []string{"eve@else.test", "new@uni.test"} {
				b := s.Browser()
				s.ByCode(b, b.Open("/invite/code"), email).Want(403)
			}
		})
		s.AsSite(server.SiteOptions{Options: gate.Options{Org: "acme", TrustLogin: st.LoginPlaceholder}}, func() {
			for _, email := range []string{"eve@else.test", "new@uni.test"} {
				s.Browser().Fetch("/", st.LoginHeader, email).Want(403)
			}
		})
		kit.Equal(t, "members of the other", len(s.Members("other")), 0)
		s.API("GET /accounts/new@uni.test", "").Want(404)
		s.SignIn(bob, "bob@uni.test", kit.Password)
		eve := s.Browser()
		s.ByCode(eve, eve.Open("/invite/code"), "eve@else.test").InApp()
		kit.Equal(t, "after a site that admits any", len(s.Members("other")), 2)
	})
}

func TestAnOfferEndsWithItsEndDate(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		end := s.In(time.Hour)
		until := `"until":"` + end + `"`
		inv, link := s.Invite("acme", "bob@acme.test", until), s.Link("acme", `{"approval":true,`+until+`}`)
		kit.Contains(t, s.Mail.Next(inv.Email, "Acme").Text, inv.Until.Format("2 January 2006, 15:04"))
		resent := kit.JSON[api.Invite](s.Resend(inv).Want(201))
		old := s.Invite("acme", "old@acme.test", until)
		asReleased(s, func(tx *store.Tx) {
			stored := store.Get[org.Invite](tx, "invite:"+old.ID)
			stored.ExpiresAt = stored.CreatedAt.Add(7 * st.Day)
			store.Put(tx, "invite:"+old.ID, stored)
		})
		for _, expiry := range []time.Time{inv.ExpiresAt, resent.ExpiresAt, link.ExpiresAt, s.Invitation(old).ExpiresAt} {
			kit.Equal(t, "expiry", expiry.Format(time.RFC3339), end)
		}
		kit.Must(t, useLink(s, link, "asker@acme.test"))
		s.Clock.Add(time.Hour)
		kit.Equal(t, "requests", len(requests(s)), 0)
		s.Resend(resent).Want(400, "in the future")
		s.Invite("acme", "bob@acme.test")
		s.Invite("acme", "old@acme.test")
	})
}

func TestTheLastDayOfAllIsTaken(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		const console = "/invite/admin/acme"
		admin := s.Join("acme", "admin@acme.test", "admin")
		s.Join("acme", "bob@acme.test", "member")
		member := "/members/" + s.Member("acme", "bob@acme.test").ID
		for day, status := range map[string]int{"9999-12-31": 200, "0000-12-31": 400, "10000-01-01": 400} {
			admin.Post(console, "email", "one@acme.test", "until", day).Want(status)
			admin.Post(console, "email", "a@acme.test, b@acme.test", "until", day).Want(status)
			admin.Post(console+"/links", "until", day).Want(status)
			admin.Post(console+member, "until", day).Want(status)
		}
		admin.Open(console+member).Want(200, `value="9999-12-31"`)
		for until, status := range map[string]int{"9999-12-31T23:59:59-12:00": 200, "2131-01-01T00:00:00+24:00": 400, "2131-01-01T00:00:00+23:60": 400} {
			s.API("PATCH /orgs/acme"+member, `{"until":"`+until+`"}`).Want(status)
			s.API("POST /orgs/acme/links", `{"until":"`+until+`"}`).Want(map[int]int{200: 201, 400: 400}[status])
		}
		kit.Equal(t, "the guest", terms(s, "bob@acme.test"), "member 9999")
	})
}
