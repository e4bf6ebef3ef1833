package invite

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func (s *site) link(org, body string) api.Link {
	s.T.Helper()
	return kit.JSON[api.Link](s.API("POST /orgs/"+org+"/links", body).Want(201))
}

// byCode sends a page's address form and goes on for as long as the way is open.
func (s *site) byCode(b *kit.Browser, page *kit.Response, email string) *kit.Response {
	s.T.Helper()
	before := len(s.Mail.To(email))
	page = b.Submit(page, "email", email)
	if s.drain(); len(s.Mail.To(email)) > before {
		page = b.Submit(page, "code", s.Mail.To(email)[before].Code())
	}
	if page.URL.Path == "/invite/name" {
		page = b.Submit(page, "name", "Someone")
	}
	return page
}

// A way prepares an organisation while it is open, and returns the step that enters it.
type way func(s *site, idp kit.OIDC, org, email string) (enter func(*kit.Browser))

func autoJoin(enter func(s *site, idp kit.OIDC, b *kit.Browser, email string)) way {
	return func(s *site, idp kit.OIDC, org, email string) func(*kit.Browser) {
		s.API("PATCH /orgs/"+org, `{"auto_join_domains":["`+address.Domain(email)+`"]}`).Want(200)
		return func(b *kit.Browser) { enter(s, idp, b, email) }
	}
}

var ways = map[string]way{
	"invitation": func(s *site, _ kit.OIDC, org, email string) func(*kit.Browser) {
		link := s.Invite(org, email, `"send_email":false`).AcceptURL
		return func(b *kit.Browser) {
			if page := b.Open(link); strings.Contains(page.Body, `name="password"`) {
				b.Submit(page, "name", "Someone", "password", kit.Password)
			}
		}
	},
	"auto-join by code": autoJoin(func(s *site, _ kit.OIDC, b *kit.Browser, email string) { s.byCode(b, b.Open("/invite/code"), email) }),
	"auto-join by SSO": autoJoin(func(_ *site, idp kit.OIDC, b *kit.Browser, email string) {
		idp.Next(email)
		b.Open("/invite/sso/corp")
	}),
	"auto-join by an existing login": autoJoin(func(s *site, _ kit.OIDC, b *kit.Browser, email string) {
		own := s.handler.Load()
		defer s.handler.Store(own)
		trusting := &Handler{TrustLogin: "{http.vars.login}"}
		kit.Must(s.T, trusting.attach(s.app))
		s.handler.Store(trusting)
		b.Fetch("/", loginHeader, email)
	}),
	"join link by code": func(s *site, _ kit.OIDC, org, email string) func(*kit.Browser) {
		link := s.link(org, "").URL
		return func(b *kit.Browser) { s.byCode(b, b.Open(link), email) }
	},
	"join link by SSO": func(s *site, idp kit.OIDC, org, email string) func(*kit.Browser) {
		link := s.link(org, "").URL
		return func(b *kit.Browser) {
			idp.Next(email)
			before := len(s.Members(org))
			page := b.Open("/invite/sso/corp?next=" + b.Open(link).URL.Path)
			kit.Equal(s.T, "members before anyone has pressed Join", len(s.Members(org)), before)
			if page.Status == 200 {
				b.Submit(page)
			}
		}
	},
	"approval": func(s *site, _ kit.OIDC, org, email string) func(*kit.Browser) {
		link := s.link(org, `{"approval":true}`).URL
		ask := func(b *kit.Browser) { s.byCode(b, b.Open(link), email) }
		ask(s.Browser())
		return func(b *kit.Browser) {
			if len(kit.All[api.Request](s.Site, "/orgs/"+org+"/requests")) == 0 {
				ask(b)
			}
			for _, request := range kit.All[api.Request](s.Site, "/orgs/"+org+"/requests") {
				s.API("POST /orgs/"+org+"/requests/"+request.ID+"/approve", "")
			}
		}
	},
}

// A rule is set up between preparing a way and taking it. want is the role that the person ends with.
var rules = map[string]struct {
	apply func(s *site, org, email string, enter func(*kit.Browser))
	want  string
}{
	"none": {func(*site, string, string, func(*kit.Browser)) {}, "member"},
	"the allow-list": {func(s *site, org, _ string, _ func(*kit.Browser)) {
		s.API("PATCH /orgs/"+org, `{"allow_domains":["other.test"]}`).Want(200)
	}, ""},
	"seats": {func(s *site, org, _ string, _ func(*kit.Browser)) {
		s.Join(org, org+"@other.test", "member")
		s.API("PATCH /orgs/"+org, `{"seats":1}`).Want(200)
	}, ""},
	"the invited role": {func(s *site, org, email string, _ func(*kit.Browser)) {
		if pending := kit.All[api.Invite](s.Site, "/orgs/"+org+"/invites"); len(pending) > 0 {
			s.API("PATCH /orgs/"+org+"/invites/"+pending[0].ID, `{"role":"admin"}`).Want(200)
		} else {
			s.Invite(org, email, `"role":"admin"`, `"send_email":false`)
		}
	}, "admin"},
	"a member keeps their role": {func(s *site, org, email string, enter func(*kit.Browser)) {
		enter(s.Browser())
		s.API("PATCH /orgs/"+org+"/members/"+s.Member(org, email).ID, `{"role":"admin"}`).Want(200)
	}, "admin"},
	"a removed member": {func(s *site, org, email string, enter func(*kit.Browser)) {
		enter(s.Browser())
		s.Remove(org, email)
	}, ""},
	"a guest whose time is up": {func(s *site, org, email string, enter func(*kit.Browser)) {
		enter(s.Browser())
		s.API("PATCH /orgs/"+org+"/members/"+s.Member(org, email).ID, `{"until":"`+s.in(time.Minute)+`"}`).Want(200)
		s.skew.Add(int64(time.Minute))
	}, ""},
	"a member who deleted their account": {func(s *site, _, email string, enter func(*kit.Browser)) {
		enter(s.Browser())
		s.API("DELETE /accounts/"+email, "").Want(204)
	}, ""},
	"a disabled account": {func(s *site, _, email string, _ func(*kit.Browser)) {
		kit.Must(s.T, second(s.rt().accounts.FindOrCreate(s.T.Context(), email, "Someone")))
		s.API("PATCH /accounts/"+email, `{"disabled":true}`).Want(200)
	}, ""},
}

func (s *site) in(d time.Duration) string { return s.rt().db.Now().Add(d).UTC().Format(time.RFC3339) }

func TestEveryWayInObeysEveryRule(t *testing.T) {
	t.Parallel()
	for store, redis := range map[string]*kit.Redis{"embedded": nil, "redis": kit.StartRedis(t)} {
		t.Run(store, func(t *testing.T) {
			idp := kit.StartOIDC(t)
			s := newSite(t, redis, setup{global: idp.Block("corp") + "limit client off"})
			for wayName, prepare := range ways {
				for ruleName, rule := range rules {
					id := s.newOrg()
					email := "someone@" + id + ".test"
					enter := prepare(s, idp, id, email)
					rule.apply(s, id, email, enter)
					enter(s.Browser())
					if got := s.Member(id, email).Role; got != rule.want {
						t.Errorf("%s against %s: the role is %q, want %q", wayName, ruleName, got, rule.want)
					}
					if pending := kit.All[api.Invite](s.Site, "/orgs/"+id+"/invites?status=pending"); rule.want != "" && len(pending) > 0 {
						t.Errorf("%s against %s: the invitation is still pending", wayName, ruleName)
					}
				}
			}
		})
	}
}

func TestFiftyRaceForTenUses(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		link := s.link("acme", `{"max_uses":10}`)
		browsers, pages := make([]*kit.Browser, 50), make([]*kit.Response, 50)
		for i := range browsers {
			browsers[i] = s.Browser()
			pages[i] = s.ProveByCode(browsers[i], browsers[i].Open(link.URL), fmt.Sprintf("p%d@acme.test", i))
		}
		kit.Together(50, func(i int) {
			if r := browsers[i].Submit(pages[i], "name", "P"); r.Status != 200 {
				r.Want(410, "used up")
			}
		})
		kit.Equal(t, "members", len(s.Members("acme")), 10)
		s.API("GET /orgs/acme/links/"+link.ID, "").Want(200, `"uses":10`, `"status":"used_up"`)
	})
}

func TestAJoinLinkKeepsToItsTerms(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.API("POST /orgs/acme/links", `{"role":"owner"}`).Refused(422, "invalid_role")
		s.API("POST /orgs/acme/links", `{"max_uses":0}`).Refused(400, "invalid_request")
		link, b := s.link("acme", `{"role":"admin","domains":["@Acme.test"],"expires_in":3600}`), s.Browser()
		kit.Lacks(t, s.contents(), link.URL[strings.LastIndex(link.URL, "."):])
		s.Browser().Open(link.URL + "0").At("/invite/invalid")
		s.Browser().Post("/invite/link/acme/"+link.ID, "email", "x@acme.test").Want(410)
		page := b.Open(link.URL).Want(200, "Acme", "admin")
		b.Submit(page, "email", "x@other.test").Want(422, "are: acme.test")
		s.byCode(b, page, "ada@acme.test").InApp()
		b.Submit(b.Open(link.URL)).InApp()
		s.API("GET /orgs/acme/links", "").Want(200, `"uses":1`)

		b.Post("/invite/admin/acme/links", "max_uses", "5").Want(200, "ready to share")
		adas := kit.All[api.Link](s.Site, "/orgs/acme/links")[0]
		s.Browser().Open(adas.URL).Want(200)
		s.API("PATCH /accounts/ada@acme.test", `{"disabled":true}`).Want(200)
		s.Browser().Open(adas.URL).Want(410)
		s.API("PATCH /accounts/ada@acme.test", `{"disabled":false}`).Want(200)
		s.Browser().Open(adas.URL).Want(200)
		s.Remove("acme", "ada@acme.test")
		s.Browser().Open(adas.URL).Want(410)

		revoked, late := s.link("acme", ""), s.Browser()
		entry := late.Submit(late.Open(revoked.URL), "email", "late@acme.test")
		s.API("DELETE /orgs/acme/links/"+revoked.ID, "").Want(204)
		late.Submit(entry, "code", s.Mail.Next("late@acme.test", "code").Code()).Want(410)
		s.advance(time.Hour)
		s.Browser().Open(link.URL).Want(410)
		s.advance(40 * day)
		kit.Eventually(t, "old links are dropped", func() bool { return len(kit.All[api.Link](s.Site, "/orgs/acme/links")) == 0 })
	})
}

func TestAutoJoinCanNeedApproval(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.Join("acme", "admin@other.test", "admin")
		s.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"],"auto_join_approval":true}`).Want(200)
		yes, no := s.Browser(), s.Browser()
		for email, b := range map[string]*kit.Browser{"yes@acme.test": yes, "no@acme.test": no} {
			for range 2 {
				s.byCode(b, b.Open("/invite/code"), email).Want(403, "waiting for an admin")
			}
		}
		kit.Equal(t, "mails to the admin", len(s.Mail.To("admin@other.test")), 2)
		path := func(q string) string {
			return "POST /orgs/acme/requests/" + kit.All[api.Request](s.Site, "/orgs/acme/requests?q="+q)[0].ID
		}
		approve := path("yes") + "/approve"
		s.API(approve, "").Want(200, `"role":"member"`)
		s.API(approve, "").Refused(404, "not_found")
		s.Mail.Next("yes@acme.test", "You have joined")
		kit.Equal(t, "approved", yes.Who(), "yes@acme.test acme member")
		s.API(path("no")+"/refuse", "").Want(200)
		s.byCode(no, no.Open("/invite/code"), "no@acme.test").Want(403)
		s.API("GET /orgs/acme/requests", "").Want(200, `"data":[]`)
		s.API("DELETE /accounts/no@acme.test", "").Want(204)
		kit.Lacks(t, s.contents(), "no@acme.test")
	})
}

func TestAGuestIsOutAtTheirTime(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		until := `"until":"` + s.in(2*time.Minute) + `"`
		s.API("POST /orgs/acme/invites", `{"email":"x@acme.test","role":"owner",`+until+`}`).Refused(422, "invalid_role")
		s.API("POST /orgs/acme/invites", `{"email":"x@acme.test","until":"2001-01-01T00:00:00Z"}`).Refused(400, "invalid_request")
		s.API("POST /orgs/acme/invites", `{"email":"x@acme.test","until":"Friday"}`).Want(400, "RFC 3339")
		late := s.Invite("acme", "late@acme.test", until)
		guest, stays := s.Register(s.Invite("acme", "guest@acme.test", until).AcceptURL, "G"), s.Register(s.Invite("acme", "stays@acme.test", until).AcceptURL, "S")
		id := s.Member("acme", "guest@acme.test").ID
		s.API("PATCH /orgs/acme/members/"+id, `{"role":"admin"}`).Refused(422, "invalid_role")
		s.API("PATCH /orgs/acme/members/"+s.Member("acme", "stays@acme.test").ID, `{"until":null}`).Want(200, `"until":null`)
		owner, stayer := s.Join("acme", "owner@acme.test", "owner"), "/members/"+s.Member("acme", "stays@acme.test").ID
		owner.Post("/invite/admin/acme"+stayer, "until", "2099-01-15").Want(200, "until the end of 15 Jan 2099")
		s.API("GET /orgs/acme"+stayer, "").Want(200, `"until":"2099-01-16T00:00:00Z"`)
		s.advance(time.Minute)
		guest.Fetch("/").Want(200)
		s.skew.Add(int64(time.Minute)) // and no timer has run
		guest.Fetch("/").Want(403)
		stays.Fetch("/").Want(200)
		s.Browser().Open(late.AcceptURL).Want(410, "has passed")
		kit.Eventually(t, "the end is in the log", func() bool { return len(s.events("acme", "member.removed")) == 1 })
	})
}
