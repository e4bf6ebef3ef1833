package invite

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestEachSignInHasItsOwnCookieAndEndsOnTheServer(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "member")
		first := ada.Cookies()
		ada.Fetch("/").Want(200)
		set := s.SignIn(ada.Staying(), "ada@acme.test", kit.Password).Want(303).Header.Get("Set-Cookie")
		kit.Contains(t, set, "HttpOnly", "SameSite=Lax", "Path=/")
		second := ada.Cookies()
		s.Browser().Fetch("/", "Cookie", first).Want(401)
		s.Browser().Fetch("/", "Cookie", second).Want(200)
		kit.Lacks(t, s.contents(), strings.Split(second, ".")[2], strings.Split(second, ".")[3], kit.Password)
		kit.Contains(t, s.contents(), "$argon2id$v=19$")
		ada.Submit(ada.Open("/invite/logout")).Want(200, "You are signed out")
		kit.Equal(t, "cookies", ada.Cookies(), "")
		s.Browser().Fetch("/", "Cookie", second).Want(401)
	})
}

func wrongCode(code string) string { return string('0'+(code[0]-'0'+1)%10) + code[1:] }

func TestACodeWorksOnceBrieflyAndInOneBrowser(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.Join("acme", "ada@acme.test", "member")
		ask := func() (*kit.Browser, string) {
			b := s.Browser()
			b.Post("/invite/code", "email", "ada@acme.test").Want(200, "Check your mail")
			return b, s.Mail.Next("ada@acme.test", "code").Code()
		}
		b, code := ask()
		copied := b.Cookies()
		s.Browser().Post("/invite/code", "code", code).Want(401, "only in the browser")
		for range 4 {
			b.Post("/invite/code", "code", wrongCode(code)).Want(401, "not right")
		}
		b.Post("/invite/code", "code", code[:3]+" "+code[3:]).InApp()
		replay := s.Browser()
		replay.Header.Set("Cookie", copied)
		replay.Post("/invite/code", "code", code).Want(401, "no longer works")

		b, code = ask()
		var counted atomic.Int32
		kit.Together(12, func(int) {
			if strings.Contains(b.Post("/invite/code", "code", wrongCode(code)).Body, "not right") {
				counted.Add(1)
			}
		})
		kit.Equal(t, "tries under a race", counted.Load(), 5)
		b.Post("/invite/code", "code", code).Want(401, "no longer works")

		b, code = ask()
		kit.Lacks(t, s.contents(), `"`+code+`"`)
		s.advance(10 * time.Minute)
		b.Post("/invite/code", "code", code).Want(401, "no longer works")
	})
}

func TestANewPasswordEndsOtherSignIns(t *testing.T) {
	eachStore(t, setup{}, func(_ *testing.T, s *site) {
		old, b := s.Join("acme", "ada@acme.test", "member"), s.Browser()
		old.Fetch("/").Want(200)
		form := s.ProveByCode(b, b.Open("/invite/code?reset=1&next=/docs"), "ada@acme.test").At("/invite/account/password")
		b.Submit(form, "password", strings.Repeat("x", 257)).Want(400, "8 to 256")
		b.Submit(form, "password", "caf\u00e9 au lait").At("/docs").InApp()
		old.Fetch("/").Want(401)
		s.SignIn(s.Browser(), "ada@acme.test", kit.Password).Want(401)
		s.SignIn(s.Browser(), "ada@acme.test", "cafe\u0301 au lait").InApp()

		s.advance(16 * time.Minute)
		b.Open("/invite/account/password").At("/invite/login").Want(200, "confirm that it is you")
		b.Post("/invite/account/password", "password", "stolen laptop").Want(403)
		b.Post("/invite/account/delete").Want(403)
	})
}

func TestGuessingIsLimitedButLocksNobodyOut(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.Join("acme", "ada@acme.test", "member")
		var tried atomic.Int32
		kit.Together(14, func(int) {
			if s.SignIn(s.Browser(), "ada@acme.test", "wrong password").Status == 401 {
				tried.Add(1)
			}
		})
		kit.Equal(t, "guesses", tried.Load(), 10)
		kit.Equal(t, "Retry-After is set", s.SignIn(s.Browser(), "ada@acme.test", kit.Password).Want(429).Header.Get("Retry-After") != "", true)
		b := s.Browser()
		s.ProveByCode(b, b.Open("/invite/code"), "ada@acme.test").InApp()
		for range 4 {
			s.Browser().Post("/invite/code", "email", "ada@acme.test").Want(200)
		}
		s.Browser().Post("/invite/code", "email", "ada@acme.test").Want(429)
		s.advance(15 * time.Minute)
		for range 11 { // successes do not count
			s.SignIn(s.Browser(), "ada@acme.test", kit.Password).InApp()
		}
	})
}

func TestAClientIsLimitedInFailuresOnly(t *testing.T) {
	eachStore(t, setup{global: "limit client 3 5m"}, func(_ *testing.T, s *site) {
		from := func(ip string) *kit.Browser {
			b := s.Browser()
			b.Header.Set(clientHeader, ip)
			return b
		}
		s.SignIn(from("2001:db8::1"), "a@acme.test", "wrong password").Want(401)
		s.SignIn(from("2001:db8::2"), "b@acme.test", "wrong password").Want(401)
		from("2001:db8::3").Post("/invite/code", "email", "c@acme.test").Want(200)
		from("2001:db8::4").Post("/invite/code", "email", "d@acme.test").Want(429)
		s.SignIn(from("2001:db8::5"), "e@acme.test", "wrong password").Want(429)
		from("2001:db8:0:1::1").Post("/invite/code", "email", "d@acme.test").Want(200)
		for i := range 6 { // an office goes on accepting, even past the limit
			b := from("2001:db8::1")
			b.Submit(b.Open(s.Invite("acme", fmt.Sprintf("p%d@acme.test", i)).AcceptURL), "name", "P", "password", kit.Password).InApp()
		}
	})
}

// varying is what differs between any two answers: ids, times and sealed values, but not their lengths.
var varying = regexp.MustCompile(`[\w-]{22,}|\d{4}-\d\d-\d\dT[\d:]+Z|Date: .*|Retry-After: \d+`)

func TestAnswersDoNotTellWhoHasAnAccount(t *testing.T) {
	eachStore(t, setup{global: "limit login 2 1h\nlimit code 2 1h"}, func(t *testing.T, s *site) {
		s.Org("home")
		s.Org("open", `"auto_join_domains":["auto.test"]`)
		s.Join("home", "aaa@acme.test", "member")
		s.Join("home", "bbb@acme.test", "member")
		s.API("PATCH /accounts/bbb@acme.test", `{"disabled":true}`).Want(200)
		s.Invite("home", "ccc@acme.test")
		link := s.link("open", "").URL
		transcript := func(email string) string {
			var all strings.Builder
			b := s.Browser().Staying()
			add := func(r *kit.Response) {
				fmt.Fprintln(&all, r.Status)
				_ = r.Header.Write(&all)
				_, _ = io.WriteString(&all, r.Body)
			}
			add(s.tryInvite(email))
			add(s.API("POST /orgs/acme/imports?dry_run=true", "z"+email))
			add(b.Post(s.Browser().Open(link).URL.Path, "email", email))
			b.Open(link)
			add(b.Post(s.Browser().Open(link).URL.Path, "email", email))
			add(b.Open("/invite/login?hint=" + email))
			for range 3 {
				add(s.SignIn(b, email, "wrong password"))
				add(b.Post("/invite/code", "email", email))
				add(b.Open("/invite/code?sent=1"))
				add(b.Post("/invite/code", "code", "12345"))
			}
			return varying.ReplaceAllStringFunc(strings.ReplaceAll(all.String(), email, "ADDRESS"), func(found string) string {
				return fmt.Sprint("<", len(found), ">")
			})
		}
		unknown := strings.Split(strings.ReplaceAll(transcript("zzz@acme.test"), "zzz%40acme.test", "HINT"), "\n")
		kit.Contains(t, strings.Join(unknown, "\n"), "\n401\n", "\n429\n")
		for _, email := range []string{"aaa@acme.test", "bbb@acme.test", "ccc@acme.test", "ddd@auto.test"} {
			lines := strings.Split(strings.ReplaceAll(transcript(email), strings.Replace(email, "@", "%40", 1), "HINT"), "\n")
			kit.Equal(t, "lines for "+email, len(lines), len(unknown))
			for i := range lines {
				kit.Equal(t, "answer for "+email, lines[i], unknown[i])
			}
		}
	})
}

func TestAccountPageManagesOnesOwnAffairs(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.Org("beta")
		ada, phone, tablet := s.Join("acme", "ada@acme.test", "member"), s.Browser(), s.Browser()
		phone.Header.Set("User-Agent", "Mozilla/5.0 (iPhone) Safari/604.1")
		s.SignIn(phone, "ada@acme.test", kit.Password).InApp()
		s.Invite("beta", "ada@acme.test")
		page := ada.Open("/invite/account").Want(200, "Invitations waiting", "Beta", "Safari on iPhone")
		ada.Submit(page).InApp()
		ada.Post("/invite/account/name", "name", "Ada Lovelace").Want(200, "saved")
		kit.Equal(t, "name", phone.Fetch("/").InApp().Header.Get("Remote-Name")+", "+s.Member("beta", "ada@acme.test").Name, "Ada Lovelace, Ada Lovelace")
		kit.Equal(t, "the other device's organisation", phone.Who(), "ada@acme.test acme member")

		ada.Post(regexp.MustCompile(`/invite/account/devices/\w+/end`).FindString(page.Body)).Want(200, "signed out")
		phone.Fetch("/").Want(401)
		s.SignIn(tablet, "ada@acme.test", kit.Password).InApp()
		ada.Post("/invite/account/devices/end").At("/invite/login")
		tablet.Fetch("/").Want(401)
	})
}

func TestOperatorDisablesAnAccount(t *testing.T) {
	eachStore(t, setup{}, func(_ *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "member")
		path := "/accounts/" + s.Member("acme", "ada@acme.test").ID
		ada.Fetch("/").Want(200)
		s.API("PATCH "+path, `{"disabled":true}`).Want(200, `"disabled":true`)
		ada.Fetch("/").Want(401)
		s.SignIn(s.Browser(), "ada@acme.test", kit.Password).Want(403, "disabled")
		s.API("PATCH "+path, `{"disabled":false}`).Want(200)
		ada.Fetch("/").Want(401)
		s.SignIn(ada, "ada@acme.test", kit.Password).InApp()
		s.API("GET "+path+"/events?type=account.disabled", "").Want(200, `"actor":"operator"`)
	})
}

func TestErasingRemovesAllPersonalData(t *testing.T) {
	for name, erase := range map[string]func(*site, *kit.Browser){
		"by the operator": func(s *site, _ *kit.Browser) { s.API("DELETE /accounts/zelda@hyrule.test", "").Want(204) },
		"by oneself":      func(_ *site, b *kit.Browser) { b.Submit(b.Open("/invite/account/delete")).Want(200, "is deleted") },
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, setup{}, func(t *testing.T, s *site) {
				const email = "zelda@hyrule.test"
				s.Org("beta")
				s.Org("gamma")
				zelda := s.Register(s.Invite("acme", email, `"role":"admin","name":"Zelda","username":"princess"`).AcceptURL, "Zelda")
				old := s.Member("acme", email).ID
				s.Add(zelda, "beta", email, "member")
				s.Remove("beta", email)
				s.Invite("gamma", email, `"message":"Dear Zelda"`)
				kit.Must(t, second(s.rt().orgs.Invite(t.Context(), s.actor(zelda), "acme", invitation("link@acme.test", "Yours, Zelda"))))
				s.drain()
				erase(s, zelda)
				zelda.Fetch("/").Want(401)
				kit.Lacks(t, strings.ToLower(s.contents()), "zelda", "hyrule", "princess", "argon2", "127.0.0.1")
				kit.Equal(t, "the invitation she sent", kit.All[api.Invite](s.Site, "/orgs/acme/invites")[0].InvitedBy, "erased")
				s.Join("acme", email, "member")
				kit.Equal(t, "a new id", s.Member("acme", email).ID != old, true)
			})
		})
	}
}
