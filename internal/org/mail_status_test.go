package org_test

import (
	"fmt"
	netmail "net/mail"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func rate(count int, window time.Duration) st.Setup {
	return func(c *st.Config) { c.MailPace.Rate = store.Rate{Count: count, Window: window} }
}

func awaitQueued(s *st.Site, n int) {
	s.T.Helper()
	kit.Eventually(s.T, fmt.Sprint(n, " are queued"), func() bool { return s.MailStatus().Queued == n })
}

func TestAWrongPasswordPausesAllMailAndLosesNothing(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "admin")
		s.Drain()
		server := kit.NewSMTP(t)
		server.User, server.Password = "me", "right"
		server.Start()
		login := func(password string) st.Setup {
			return func(c *st.Config) { c.SMTP.URL, c.SMTP.Username, c.SMTP.Password = server.URL(), "me", password }
		}
		s.Load(login("hunter2"))
		importResults(s, "", st.Addresses(30))
		kit.Contains(t, s.AwaitPause(), "refuses the login (535")
		page := ada.Post("/invite/admin/acme", "email", "bob@acme.test").Want(200, "1 invitation queued", "Mail is held up", "refuses the login", "31 invitations are queued")
		inv := s.Invite("acme", "eve@acme.test")
		kit.Contains(t, inv.DeliveryError, "535")
		for range 4 { // past the 72 hours after which one recipient's refusal is final
			before := server.Logins()
			s.Skip(st.Day)
			kit.Eventually(t, "a probe", func() bool { return server.Logins() > before })
			kit.Eventually(t, "it has failed", func() bool { p := s.MailStatus().Pause; return p != nil && p.NextTryAt.After(s.DB.Now()) })
		}
		kit.Equal(t, fmt.Sprint(server.Logins(), " logins are few"), server.Logins() < 12, true)
		for _, inv := range kit.All[api.Invite](s.Site, "/orgs/acme/invites?status=pending") {
			kit.Contains(t, string(inv.Delivery)+inv.DeliveryError, "queued", "refuses the login")
		}
		kit.Lacks(t, page.Body+s.Log.String()+s.Contents(), "hunter2")

		s.Load(login("right"))
		s.Drain()
		kit.Equal(t, "mails", server.Count(), 32)
		kit.Equal(t, "afterwards", s.MailStatus(), api.MailStatus{})
		kit.Equal(t, "the reason", s.Invitation(inv).DeliveryError, "")
		kit.Lacks(t, ada.Open("/invite/admin/acme").Body, "held up")
	})
}

func TestAPauseShowsNothingOfAnotherOrganisation(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "admin")
	s.Drain()
	s.Mail.OnMail(func(m kit.Mail) error { return kit.Refusal(554, "5.7.0 Limit on outgoing messages exceeded at "+m.To) })
	s.Invite(s.NewOrg(), "private@other.test")
	cause := s.AwaitPause()
	kit.Lacks(t, cause+ada.Open("/invite/admin/acme/invites").Want(200, "held up").Body, "private", "other.test", "is queued")
}

func TestTheRateHoldsAcrossNodesAndLeavesRoomForCodes(t *testing.T) {
	a := st.OnRedis(t, rate(10, time.Hour))
	a.Join("acme", "ada@acme.test", "member")
	a.Advance(2 * time.Hour)
	b := st.New(t, a.Redis, func(c *st.Config) { rate(10, time.Hour)(c); c.SMTP.URL = a.Mail.URL() })
	b.Skip(2 * time.Hour)
	before := a.Mail.Count()
	importResults(a, "", st.Addresses(20))
	b.Skip(0)
	awaitQueued(a, 12)
	kit.Equal(t, "hours to go", (time.Duration(a.MailStatus().WaitSeconds) * time.Second).Round(time.Hour), 2*time.Hour)
	for i := range 3 { // nothing is mailed to these, so they use none of the rate
		stranger := b.Browser()
		stranger.Submit(stranger.Open("/invite/code"), "email", fmt.Sprintf("nobody%d@acme.test", i))
	}
	a.Mail.Next(b.Invite("acme", "single@acme.test").Email, "Acme")
	ada := a.Browser()
	a.ProveByCode(ada, ada.Open("/invite/code"), "ada@acme.test").InApp()
	kit.Equal(t, "mails in the first hour", a.Mail.Count()-before, 10)
	for _, left := range []int{4, 0} {
		a.Clock.Add(62 * time.Minute)
		b.Skip(62 * time.Minute)
		a.Skip(0)
		awaitQueued(a, left)
		kit.Equal(t, "mails", a.Mail.Count()-before, 22-left)
	}
}

func TestMailThatWaitsItsTurnIsNotGivenUp(t *testing.T) {
	st.EachStore(t, rate(1, 4*st.Day), func(t *testing.T, s *st.Site) {
		s.Mail.Next(s.Invite("acme", "first@acme.test").Email, "Acme")
		s.Mail.OnMail(func(kit.Mail) error { return kit.Refusal(450, "greylisted") })
		inv := s.Invite("acme", "second@acme.test")
		s.Skip(4*st.Day + 3*time.Hour)
		kit.Eventually(t, "the reason shows", func() bool { return strings.Contains(s.Invitation(inv).DeliveryError, "greylisted") })
		kit.Equal(t, "after the first refusal", s.Invitation(inv).Delivery, org.Queued)
		kit.Equal(t, "paused by one recipient", s.MailStatus().Pause, nil)
	})
}

func TestAnAddressThatIsNotRelayedToHoldsUpNoOtherForLong(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Mail.OnMail(func(m kit.Mail) error {
			if strings.HasSuffix(m.To, "@other.test") {
				return kit.Refusal(554, "5.7.1 Relay access denied")
			}
			return nil
		})
		outsider := s.Invite("acme", "out@other.test")
		kit.Contains(t, s.AwaitPause(), "refuses to relay")
		s.Mail.Next(s.Invite("acme", "in@acme.test").Email, "Acme")
		kit.Eventually(t, "it waits alone", func() bool { return strings.Contains(s.Invitation(outsider).DeliveryError, "Relay access denied") })
		kit.Equal(t, "the pause", s.MailStatus().Pause, nil)
		kit.Equal(t, "its mail", s.Invitation(outsider).Delivery, org.Queued)
	})
}

func TestTheLastProbeGoesAtOnceAfterAReload(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Mail.OnMail(func(kit.Mail) error { return kit.Refusal(421, "4.3.2 Server busy") })
		inv := s.Invite("acme", "bob@acme.test")
		for range 7 { // until the probes are minutes apart
			s.Skip(10 * time.Minute)
			kit.Eventually(t, "a probe has failed", func() bool { p := s.MailStatus().Pause; return p != nil && p.NextTryAt.After(s.DB.Now()) })
		}
		s.Mail.OnMail(func(kit.Mail) error { return nil })
		s.Load(nil)
		s.Mail.Next(inv.Email, "Acme")
	})
}

func TestMailThatMetAPassingProblemCanBeRetried(t *testing.T) {
	st.EachStore(t, rate(1, time.Hour), func(t *testing.T, s *st.Site) {
		s.Mail.Next(s.Invite("acme", "first@acme.test").Email, "Acme")
		s.Drain()
		inv := s.Invite("acme", "bob@acme.test")
		s.API("PATCH /orgs/acme", `{"allow_domains":["other.test"]}`).Want(200)
		s.Skip(2 * time.Hour)
		s.Drain()
		kit.Equal(t, "at its turn", s.Invitation(inv).Delivery, org.Failed)
		kit.Contains(t, s.Invitation(inv).DeliveryError, "domain_not_allowed")
		s.API("PATCH /orgs/acme", `{"allow_domains":[]}`).Want(200)
		kit.Equal(t, "retried", kit.JSON[api.Retried](s.API("POST /orgs/acme/mail/retry", "").Want(200)), api.Retried{Queued: 1})
		s.Mail.Next(inv.Email, "Acme")
	})
}

func TestConnectionsAreCapped(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.MailPace.Connections = 2 })
	importResults(s, "", st.Addresses(20))
	kit.Together(10, func(i int) { s.Invite("acme", fmt.Sprintf("single%d@acme.test", i)) })
	s.Drain()
	kit.Equal(t, "mails", s.Mail.Count(), 30)
	kit.Equal(t, fmt.Sprint(s.Mail.PeakSessions(), " is within the cap"), s.Mail.PeakSessions() <= 2, true)
}

func TestTheFailedAreRetriedAtOnePress(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "admin")
		s.Drain()
		var mended atomic.Bool
		s.Mail.OnMail(func(kit.Mail) error {
			if mended.Load() {
				return nil
			}
			return kit.Refusal(550, "no such mailbox")
		})
		bob, owner := s.Invite("acme", "bob@acme.test"), s.Invite("acme", "owner@acme.test", `"role":"owner"`)
		revoked := s.Invite("acme", "revoked@acme.test")
		s.Drain()
		s.Revoke(revoked).Want(200)
		mended.Store(true)
		ada.Open("/invite/admin/acme/invites").Want(200, "The mail for 2 invitations", "Retry the failed")
		ada.Post("/invite/admin/acme/mail/retry").Want(400, "1 invitation queued. 1 could not be")
		kit.Equal(t, "the link", s.Mail.Next(bob.Email, "Acme").Link(), bob.AcceptURL)
		kit.Equal(t, "by the operator", kit.JSON[api.Retried](s.API("POST /orgs/acme/mail/retry", "").Want(200)), api.Retried{Queued: 1})
		s.Drain()
		kit.Equal(t, "the owner's", s.Invitation(owner).Delivery, org.Sent)
		kit.Lacks(t, ada.Open("/invite/admin/acme/invites").Body, "Retry the failed")

		mended.Store(false)
		erased := s.Invite("acme", "erased@acme.test")
		s.Invite("acme", "left@acme.test")
		s.Drain()
		s.API("DELETE /accounts/erased@acme.test", "").Want(204)
		kit.Lacks(t, s.Contents(), "failed "+erased.ID)
		s.API("DELETE /orgs/acme", "").Want(204)
		kit.Lacks(t, s.Contents(), "invites-mail")
	})
}

func TestAnImportTooLargeForThePaceIsWarnedOf(t *testing.T) {
	s := st.Embedded(t, rate(100, st.Day))
	for mails, want := range map[int]bool{0: false, 560: false, 561: true} {
		warning, err := s.Orgs.MailWarning(t.Context(), mails, 7*st.Day)
		kit.Must(t, err)
		kit.Equal(t, fmt.Sprint(mails, warning), strings.Contains(warning, "could expire"), want)
	}
	s.Load(nil)
	warning, err := s.Orgs.MailWarning(t.Context(), 1_000_000, 7*st.Day)
	kit.Must(t, err)
	kit.Equal(t, "without a rate", warning, "")
}

func TestRepliesGoWhereTheOperatorSays(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "admin")
	for want, setup := range map[string]st.Setup{
		"":                 nil,
		"<ada@acme.test>":  func(c *st.Config) { c.SMTP.ReplyToInviter = true },
		"<help@acme.test>": func(c *st.Config) { c.SMTP.ReplyTo = &netmail.Address{Address: "help@acme.test"} },
	} {
		s.Load(setup)
		to := fmt.Sprintf("p%d@acme.test", len(want))
		ada.Post("/invite/admin/acme", "email", to).Want(200)
		kit.Equal(t, "Reply-To", s.Mail.Next(to, "Acme").Header.Get("Reply-To"), want)
	}
}
