package server_test

import (
	"slices"
	"strings"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func TestSimilarPathsAreTheApps(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "member")
	for _, path := range []string{"/invitees", "/invite-list", "/a/invite/login"} {
		kit.Equal(t, "path", ada.Fetch(path).InApp().URI, path)
	}
	ada.Open("/invite/nothing").Want(404)
	ada.Open("/invite").At("/invite/account")
}

func TestASiteForAnUnknownOrganisationIsWarnedOf(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Org = "acmee" })
	kit.Eventually(t, "the log names it", func() bool { return strings.Contains(s.Log.String(), `create it","org":"acmee"`) })
}

func TestRotatingTheSecretLosesNothing(t *testing.T) {
	st.EachStore(t, nil, func(_ *testing.T, s *st.Site) {
		ada, inv := s.Join("acme", "ada@acme.test", "member"), s.Invite("acme", "bob@acme.test")
		waiting := s.Browser()
		entry := waiting.Post("/invite/code", "email", "ada@acme.test")
		fresh := token.NewSecret()
		s.Secrets = []string{fresh, kit.Secret}
		s.Load(nil)
		ada.Fetch("/").Want(200)
		bob := s.Register(inv.AcceptURL, "Bob")
		waiting.Submit(entry, "code", s.Mail.Next("ada@acme.test", "code").Code()).InApp()
		s.Secrets = []string{fresh}
		s.Load(nil)
		ada.Fetch("/").Want(401)
		bob.Fetch("/").Want(200)
	})
}

func TestWhatHasFinishedIsCleanedUp(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.AuditRetention = 30 * st.Day }, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		s.Revoke(s.Invite("acme", "revoked@acme.test"))
		s.Resend(s.Invite("acme", "lapsed@acme.test"))
		s.SignIn(s.Browser(), "nobody@acme.test", "wrong password")
		s.Browser().Post("/invite/code", "email", "nobody@acme.test")
		s.API("POST /orgs/acme/imports", st.Addresses(30), "Idempotency-Key", "k").Want(200)
		s.SignIn(ada, "ada@acme.test", kit.Password)
		s.Advance(8 * st.Day)
		kit.Eventually(t, "they have expired", func() bool { return len(s.Events("acme", "invite.expired")) == 31 })
		s.Advance(31 * st.Day)
		kit.Equal(t, "events past their retention", len(s.Events("acme", "")), 0)
		s.Advance(60 * st.Day)
		// What is left is the organisation, and Ada with her one entry for a sign-in, which her next one clears.
		const want = "index:managers index:member-words index:member-words index:member-words index:members index:orgs index:owners index:sessions record:account record:account record:member record:member-id record:name record:org record:ties"
		var got string
		defer func() { t.Log(got) }()
		kit.Eventually(t, "only what lasts is left", func() bool {
			var kinds []string
			for line := range strings.Lines(s.Contents()) {
				if fields := strings.Fields(line); !strings.Contains(line, "expiring=true") {
					kinds = append(kinds, fields[1]+":"+strings.Split(fields[2], ":")[0])
				}
			}
			slices.Sort(kinds)
			got = strings.Join(kinds, " ")
			return got == want
		})
	})
}
