package server_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// fillable is a site whose store runs out of room at fill.
type fillable struct {
	*servertest.Site
	fill func() (makeRoom func())
}

func eachFillable(t *testing.T, setup servertest.Setup, test func(*testing.T, fillable)) {
	t.Parallel()
	t.Run("redis", func(t *testing.T) {
		s := servertest.OnRedis(t, setup)
		test(t, fillable{s, s.Redis.Fill})
	})
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		disk := kit.MountDisk(t)
		s := (&servertest.Site{DataDir: disk.Dir}).Start(t, setup).WithAcme()
		test(t, fillable{s, func() func() {
			defer storetest.UseUpSlack(t, s.DB.DB)
			return disk.Fill()
		}})
	})
}

func (s fillable) wantStillFull() {
	s.T.Helper()
	s.TryInvite("late@acme.test").Refused(503, "store_unavailable").Want(503, "store is full")
}

func TestAFullStoreRefusesAdditionsAndSaysWhy(t *testing.T) {
	eachFillable(t, nil, func(t *testing.T, s fillable) {
		ada, inv := s.Join("acme", "ada@acme.test", "admin"), s.Invite("acme", "bob@acme.test")
		makeRoom := s.fill()
		kit.Eventually(t, "the log says so unasked", func() bool { return strings.Contains(s.Log.String(), "the store is full") })
		for range 20 {
			s.wantStillFull()
		}
		s.API("POST /orgs", `{"id":"other"}`).Want(503, "store is full")
		ada.Post("/invite/admin/acme/keys", "name", "a script").Want(503, "store is full")
		bob := s.Browser()
		bob.Submit(bob.Open(inv.AcceptURL), "name", "Bob", "password", kit.Password).Want(503, "store is full")
		kit.Equal(t, "the gate", ada.Who(), "ada@acme.test acme admin")
		ada.Fetch("/invite/ready").Want(200)
		kit.Equal(t, "lines in the log", strings.Count(s.Log.String(), "store is full"), 1)

		makeRoom()
		kit.Equal(t, "joining resumes", s.Register(inv.AcceptURL, "Bob").Who(), "bob@acme.test acme member")
		kit.Eventually(t, "the log says so", func() bool { return strings.Contains(s.Log.String(), "has room again") })
		kit.Equal(t, "full", s.DB.Full(), false)
	})
}

func TestTheOperatorEndsAccessInAFullStore(t *testing.T) {
	eachFillable(t, nil, func(t *testing.T, s fillable) {
		s.Org("other")
		ada, bob, cy := s.Join("acme", "ada@acme.test", "admin"), s.Join("acme", "bob@acme.test", "member"), s.Join("other", "cy@acme.test", "member")
		inv, key, link := s.Invite("acme", "dee@acme.test"), s.Key("acme"), s.Link("acme", `{"role":"member"}`)
		s.Invite("acme", "never-came@acme.test")
		s.As(key.Key).Call("POST /orgs/acme/invites", `{"email":"eve@acme.test"}`).Want(201)
		makeRoom := s.fill()

		for range 2 {
			s.API("POST /orgs/acme/invites/"+inv.ID+"/revoke", "", "Idempotency-Key", "one").Want(200)
		}
		s.API("DELETE /orgs/acme/links/"+link.ID, "").Want(204)
		s.API("DELETE /orgs/acme/keys/"+key.ID+"?grants=take_over", "").Want(204)
		s.As(key.Key).Call("GET /orgs/acme", "").Want(401)
		s.API("PATCH /orgs/acme/members/"+s.Member("acme", "ada@acme.test").ID, `{"role":"member"}`).Want(200)
		kit.Equal(t, "demoted", ada.Who(), "ada@acme.test acme member")
		s.Remove("acme", "ada@acme.test")
		kit.Equal(t, "removed", ada.Who(), "403")
		s.API("DELETE /accounts/ada@acme.test/factors", "").Want(204)
		kit.Equal(t, "signed out", ada.Who(), "401")
		s.API("PATCH /accounts/bob@acme.test", `{"disabled":true}`).Want(200)
		kit.Equal(t, "disabled", bob.Who(), "401")
		s.API("DELETE /accounts/bob@acme.test", "").Want(204)
		s.API("DELETE /accounts/never-came@acme.test", "").Want(204)
		s.API("DELETE /orgs/other", "").Want(204)
		kit.Equal(t, "the organisation is gone", cy.Who(), "403")
		kit.Eventually(t, "it has been purged, so its id is free", func() bool {
			s.Advance(0)
			return s.API("POST /orgs", `{"id":"other"}`).Status == 503
		})
		s.wantStillFull()
		makeRoom()
		kit.Lacks(t, s.Contents(), "bob@acme.test", "never-came@acme.test", "o:other record member")
	})
}

func TestPeopleEndAccessOnThePagesOfAFullStore(t *testing.T) {
	eachFillable(t, func(c *servertest.Config) { c.AppPasswords = true }, func(t *testing.T, s fillable) {
		ada, bob := s.Join("acme", "ada@acme.test", "admin"), s.Join("acme", "bob@acme.test", "member")
		password, phone, tablet := bob.NewAppPassword(), s.Browser(), s.Browser()
		s.SignIn(phone, "bob@acme.test", kit.Password).Want(200)
		s.SignIn(tablet, "bob@acme.test", kit.Password).Want(200)
		cy, link := s.Browser(), s.Link("acme", `{"role":"member","approval":true}`)
		s.ByCode(cy, cy.Open(link.URL), "cy@acme.test").Want(200, "request")
		s.fill()
		press := func(b *kit.Browser, page, action string) {
			t.Helper()
			b.Post(regexp.MustCompile(page + `/\w+/` + action).FindString(b.Open(page).Want(200, action).Body)).Want(200)
		}

		press(bob, "/invite/account/app-passwords", "remove")
		s.Browser().Fetch("/", "Authorization", "Bearer "+password).Want(401)
		copied := phone.Cookies()
		phone.Post("/invite/logout").Want(200)
		s.Browser().Fetch("/", "Cookie", copied).Want(401)
		tablet.Post("/invite/account/devices/end").At("/invite/login")
		kit.Equal(t, "signed out everywhere", bob.Who(), "401")

		press(ada, "/invite/admin/acme/requests", "refuse")
		ada.Post("/invite/admin/acme/links/" + link.ID + "/revoke").Want(200)
		ada.Post("/invite/admin/acme/members/" + s.Member("acme", "bob@acme.test").ID + "/remove").Want(200)
		ada.Post("/invite/account/orgs/acme/leave").Want(200)
		kit.Equal(t, "members", len(s.Members("acme")), 0)
		ada.Post("/invite/account/password", "password", "another long password").Want(200)
		ada.Post("/invite/account/delete", "confirm", "ada@acme.test").Want(200)
		s.API("GET /accounts/ada@acme.test", "").Want(404)
		s.wantStillFull()
	})
}

func TestAnOwnerIsDeclaredAndAnInvitationLoweredInAFullStore(t *testing.T) {
	eachFillable(t, nil, func(t *testing.T, s fillable) {
		inv := s.Invite("acme", "bob@acme.test", `"role":"admin"`)
		s.fill()
		s.API("PATCH /orgs/acme/invites/"+inv.ID, `{"role":"member"}`).Want(200)
		s.Load(func(c *servertest.Config) {
			c.Declared = map[string]org.Declaration{"globex": {Owner: "ada@globex.test"}}
		})
		kit.Equal(t, "the owner's invitations", len(kit.All[api.Invite](s.Site.Site, "/orgs/globex/invites")), 1)
		s.wantStillFull()
	})
}

func TestSigningInToAFullStoreWorksWithinLimits(t *testing.T) {
	eachFillable(t, func(c *servertest.Config) {
		c.Passkeys, c.AccountLimits.Login = true, store.Rate{Count: 2, Window: time.Hour}
	}, func(_ *testing.T, s fillable) {
		code, _, _ := s.Enrol(s.Join("acme", "ada@acme.test", "admin"))
		passkey := s.AddPasskey(s.Join("acme", "bob@acme.test", "admin"))
		s.fill()

		ada := s.Browser()
		ada.Submit(s.SignIn(ada, "ada@acme.test", kit.Password), "code", code()).InApp()
		bob := s.Browser()
		s.ByCode(bob, bob.Open("/invite/code"), "bob@acme.test").InApp()
		for range 9 {
			passkey.SignIn(s.Site).Want(200)
		}
		passkey.SignIn(s.Site).Want(503, "store is full")
		for _, status := range []int{401, 401, 429} {
			s.SignIn(s.Browser(), "ada@acme.test", "a wrong password").Want(status)
		}
		s.As("a wrong token").Call("GET /orgs", "").Want(401)
	})
}

func TestTheOutboxWorksInAFullStore(t *testing.T) {
	eachFillable(t, func(c *servertest.Config) {
		c.AuditRetention, c.MailPace.Rate = 2*servertest.Day, store.Rate{Count: 2, Window: time.Hour}
	}, func(t *testing.T, s fillable) {
		s.Register(s.Invite("acme", "guest@acme.test", `"send_email":false`, `"until":"`+s.In(servertest.Day)+`"`).AcceptURL, "Guest")
		s.Invite("acme", "bob@acme.test")
		s.Drain()
		inv := s.Invite("acme", "cy@acme.test") // held back by the rate
		s.fill()

		s.Skip(2 * time.Hour)
		s.Drain()
		kit.Equal(t, "delivery", s.Invitation(inv).Delivery, org.Sent)
		awaitEvents := func(kind string, want int) {
			t.Helper()
			kit.Eventually(t, "the timers have seen to "+kind, func() bool {
				s.Advance(0)
				return len(s.Events("acme", kind)) == want
			})
		}
		s.Advance(servertest.Day)
		awaitEvents("member.removed", 1)
		s.Advance(10 * servertest.Day)
		awaitEvents("invite.expired", 2)
		awaitEvents("invite.created", 0)
		kit.Lacks(t, s.Log.String(), "background work")
		s.wantStillFull()
	})
}

func TestAnOutboxThatCannotReadSaysSoOnce(t *testing.T) {
	s := servertest.OnRedis(t, nil)
	kit.Must(t, s.Redis.Client.ACLSetUser(t.Context(), "default", "-zrangebyscore").Err())
	kit.Eventually(t, "it has failed often", func() bool {
		select {
		case s.DB.Wake(outbox.Timers) <- struct{}{}:
		default:
		}
		denied := s.Redis.Client.ACLLog(t.Context(), 1).Val()
		return len(denied) == 1 && denied[0].Count > 20
	})
	kit.Equal(t, "errors in the log", len(regexp.MustCompile(`"error".*cannot read the outbox.*NOPERM`).FindAllString(s.Log.String(), -1)), 1)
}
