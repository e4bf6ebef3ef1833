package account_test

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestGuessingIsLimitedButLocksNobodyOut(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Join("acme", "ada@acme.test", "member")
		var tried atomic.Int32
		kit.Together(14, func(int) {
			answer := s.SignIn(s.Browser(), "ada@acme.test", "wrong password")
			// All tests of this process share the turns at hashing. A guess that got none was not tried.
			for strings.Contains(answer.Body, "Too many people are signing in") {
				answer = s.SignIn(s.Browser(), "ada@acme.test", "wrong password")
			}
			if answer.Status == 401 {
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
		s.Advance(15 * time.Minute)
		for range 11 { // successes do not count
			s.SignIn(s.Browser(), "ada@acme.test", kit.Password).InApp()
		}
	})
}

func TestAClientIsLimitedInFailuresOnly(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.AccountLimits.Client.Count = 3 }, func(_ *testing.T, s *st.Site) {
		from := func(ip string) *kit.Browser {
			b := s.Browser()
			b.Header.Set(st.ClientHeader, ip)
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
	st.EachStore(t, func(c *st.Config) {
		c.AccountLimits.Login = store.Rate{Count: 2, Window: time.Hour}
		c.AccountLimits.Code = c.AccountLimits.Login
	}, func(t *testing.T, s *st.Site) {
		s.Org("home")
		s.Org("open", `"auto_join_domains":["auto.test"]`)
		s.Join("home", "aaa@acme.test", "member")
		s.Join("home", "bbb@acme.test", "member")
		s.API("PATCH /accounts/bbb@acme.test", `{"disabled":true}`).Want(200)
		s.Invite("home", "ccc@acme.test")
		link := s.Link("open", "").URL
		transcript := func(email string) string {
			var all strings.Builder
			b := s.Browser().Staying()
			add := func(r *kit.Response) {
				fmt.Fprintln(&all, r.Status)
				_ = r.Header.Write(&all)
				_, _ = io.WriteString(&all, r.Body)
			}
			add(s.TryInvite(email))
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
