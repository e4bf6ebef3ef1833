package operator_test

import (
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	console = "/invite/operator"
	ada     = "ada@ops.test"
	eve     = "eve@ops.test"
)

func withOperators(c *st.Config) { c.Operators = []string{ada, eve} }

// enter signs up an operator who has no account, and gives them a second factor.
func enter(s *st.Site, email string) *kit.Browser {
	s.T.Helper()
	s.Drain() // so that the next mail is the code
	b := s.Browser()
	s.ByCode(b, b.Open("/invite/code?next="+console), email).At("/invite/verify")
	s.Enrol(b)
	return b
}

func TestAnOperatorGetsIntoAnEmptyStore(t *testing.T) {
	t.Parallel()
	s := st.New(t, nil, withOperators)
	b := s.Browser()
	kit.Equal(t, "next", b.Open(console).At("/invite/login").URL.Query().Get("next"), console)
	s.ByCode(b, b.Open("/invite/code?next="+console), ada).At("/invite/verify").Want(200, "Set up a second factor", "/invite/account/totp?next=%2Finvite%2Foperator")
	b.Post(console+"/orgs", "id", "early", "name", "Early").Want(403, "second factor")
	code, _, _ := s.Enrol(b)
	b.Open(console).Want(200, "no organisation yet")
	kit.Equal(t, "at the gate", b.Who(), "403")

	s.Clock.Add(16 * time.Minute)
	b.Open(console + "/state").At("/invite/login")
	kit.Contains(t, b.Post(console+"/orgs", "id", "late", "name", "Late").Body, "was not saved", "next=%2Finvite%2Foperator")
	b.Submit(s.ByCode(b, b.Open("/invite/code?next="+console), ada), "code", code()).At(console).Want(200, "no organisation yet")

	stranger := s.Browser()
	s.ByCode(stranger, stranger.Open("/invite/code?next="+console), "other@ops.test")
	kit.Equal(t, "codes for a stranger", len(s.Mail.To("other@ops.test")), 0)
}

func TestNobodyElseFindsTheConsole(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { withOperators(c); c.AppPasswords = true })
	b, owner := enter(s, ada), s.Join("acme", "olga@acme.test", "owner")
	s.Enrol(owner)
	absent := func(b *kit.Browser) {
		t.Helper()
		for _, path := range []string{"", "/state", "/orgs/acme", "/accounts?q=olga@acme.test", "/accounts/olga@acme.test/erase"} {
			b.Open(console+path).Want(404, "no such page")
		}
		b.Post(console+"/orgs/acme/delete", "repeat", "acme").Want(404, "no such page")
	}
	absent(owner)
	s.AsSite(server.SiteOptions{NoConsole: true}, func() { absent(b) })
	var upstream server.SiteOptions
	upstream.TrustLogin = st.LoginPlaceholder
	b.Header.Set(st.LoginHeader, ada)
	s.AsSite(upstream, func() { absent(b) })

	s.Add(b, "acme", ada, "member")
	script := s.Browser()
	script.Header.Set("Authorization", kit.Basic(ada, b.NewAppPassword()))
	kit.Equal(t, "the app password works", script.Who(), ada+" acme member")
	script.Open(console).At("/invite/login")
	b.Open(console).Want(200, "Acme")
	b.Open("/invite/admin/acme").Want(403, "Only owners and admins")
	b.Open("/invite/admin/" + s.NewOrg()).Want(404)

	s.Load(func(c *st.Config) { c.Operators = []string{eve} })
	absent(b)
	s.Load(nil)
	absent(s.Browser())
}
