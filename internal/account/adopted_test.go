package account_test

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/server"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/backup"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// adoptAda returns a browser in which she has signed in with her old password.
func adoptAda(s *st.Site) *kit.Browser {
	s.Adopt("acme", "domain=acme.test", "ada:HASH")
	b := s.Browser()
	s.SignIn(b, "ada", st.OldPassword).Want(200)
	return b
}

func TestAnOldHashIsReplacedAtItsFirstUse(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.RefuseCommonPasswords = true }, func(t *testing.T, s *st.Site) {
		kit.Lacks(t, s.Browser().Open("/invite/login").Body, "user name")
		s.Adopt("acme", "domain=acme.test", "ada:HASH")
		s.Browser().Open("/invite/login").Want(200, "E-mail address or user name")
		s.SignIn(s.Browser(), "ada", "fish").Want(401)
		s.SignIn(s.Browser(), "ada", st.OldHash).Want(401)
		kit.Contains(t, s.Contents(), st.OldHash)
		s.SignIn(s.Browser(), "ada@acme.test", st.OldPassword).Want(200)
		kit.Lacks(t, s.Contents(), st.OldHash)
		kit.Contains(t, s.Contents(), `"password":"$argon2id$`)
		s.SignIn(s.Browser(), "ADA", st.OldPassword).Want(200)
	})
}

func TestAnOldPasswordSurvivesABackup(t *testing.T) {
	s := st.OnRedis(t, nil)
	s.Adopt("acme", "domain=acme.test", "ada:HASH")
	dir := t.TempDir()
	backend, err := embedded.Open(filepath.Join(dir, "store.db"))
	kit.Must(t, err)
	db := store.New(backend, time.Now)
	kit.Must(t, backup.Restore(t.Context(), db, bytes.NewBufferString(s.API("GET /backup", "").Want(200).Body)))
	kit.Must(t, db.Close())
	restored := (&st.Site{DataDir: dir}).Start(t, nil)
	kit.Equal(t, "the costs", restored.Accounts.OldSchemes(t), "md5-crypt 1")
	restored.SignIn(restored.Browser(), "ada", st.OldPassword).Want(200)
}

func TestRefusalsWaitForTheCostliestHashesThatAreLeft(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		bcrypt := func(cost string) string { return "$2y$" + cost + "$" + strings.Repeat("a", 53) }
		s.Adopt("acme", "domain=acme.test", "ada:HASH\nbob:"+bcrypt("04")+"\neve:"+bcrypt("10")+"\nsam:"+bcrypt("05"))
		kit.Equal(t, "at first", s.Accounts.OldSchemes(t), "md5-crypt 1 bcrypt 1024")
		s.SignIn(s.Browser(), "ada", st.OldPassword).Want(200)
		s.API("DELETE /accounts/eve@acme.test", "").Want(204)
		kit.Equal(t, "after a sign-in and an erasure", s.Accounts.OldSchemes(t), "bcrypt 32")
		b := s.Browser()
		s.ByCode(b, b.Open("/invite/code"), "sam@acme.test")
		kit.Equal(t, "after a code", s.Accounts.OldSchemes(t), "bcrypt 16")

		kit.Must(t, s.DB.Update(t.Context(), store.Directory, func(tx *store.Tx) error {
			tx.Add("old-hashes", "bcrypt 000000000064 0 1 p:crashed")
			return nil
		}))
		s.Clock.Add(2 * time.Minute)
		s.SignIn(s.Browser(), "nobody", "wrong").Want(401)
		kit.Equal(t, "after a crash, and a refusal", s.Accounts.OldSchemes(t), "bcrypt 16")
	})
}

func TestAUserNameIsLimitedAsAnAddressIsAndRevealsNone(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.AccountLimits.Login = store.Rate{Count: 2, Window: time.Hour} })
	known := adoptAda(s)
	answers := func(name string) (all string) {
		for _, typed := range []string{name, strings.ToUpper(name), name} {
			r := s.SignIn(s.Browser(), typed, "wrong")
			all += strings.ReplaceAll(r.Body, `value="`+typed+`"`, "")
		}
		return all
	}
	hers := answers("ada")
	kit.Contains(t, hers, "do not match", "too many attempts")
	kit.Equal(t, "the answers for nobody", answers("nobody"), hers)
	s.SignIn(s.Browser(), "ada", st.OldPassword).Want(429)
	s.SignIn(s.Browser(), "ada@acme.test", st.OldPassword).Want(401) // no further guess, and no sign that the two are one
	s.SignIn(known, "ada", st.OldPassword).Want(200)
	s.Clock.Add(time.Hour)
	s.SignIn(s.Browser(), "ada", st.OldPassword).Want(200)
}

func TestAnOldPasswordOpensNothingThatIsMeantForTheMailbox(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Org("auto", `"auto_join_domains":["acme.test"]`)
	s.Org("inviting")
	s.Org("linked")
	b := adoptAda(s)
	link, invitation := s.Link("linked", "").URL, s.Invite("inviting", "ada@acme.test", `"send_email":false`)
	b.Submit(b.Open(link)).Want(403, "mailed code")
	kit.Lacks(t, b.Open("/invite/account").Want(200).Body, invitation.ID)
	b.Post("/invite/join/inviting/" + invitation.ID)
	b.Post("/invite/join/inviting/" + invitation.ID + "/decline")
	kit.Equal(t, "without its link", s.Invitation(invitation).Status, "pending")
	page := b.Open(invitation.AcceptURL).Want(200, "Confirm your address")
	kit.Equal(t, "joined", len(s.Members("auto"))+len(s.Members("inviting"))+len(s.Members("linked")), 0)
	s.Load(func(c *st.Config) { c.Operators = []string{"ada@acme.test"} })
	b.Open("/invite/operator").Want(200, "Confirm your address")

	page = b.Submit(page)
	b.Submit(page, "code", s.Mail.Next("ada@acme.test", "code").Code())
	kit.Equal(t, "after the code", b.Who(), "ada@acme.test inviting member")
	kit.Equal(t, "auto-joined", len(s.Members("auto")), 1)
	s.SignIn(s.Browser(), "ada", st.OldPassword).Want(200)
}

func TestTheMailboxEndsWhatTheOldPasswordOpened(t *testing.T) {
	for name, prove := range map[string]func(*st.Site, *kit.Browser){
		"a code": func(s *st.Site, b *kit.Browser) {
			s.ByCode(b, b.Open("/invite/code"), "ada@acme.test")
			kit.Equal(s.T, "the mailbox's owner", b.Who(), "ada@acme.test acme member")
		},
		"an earlier handler": func(s *st.Site, b *kit.Browser) {
			s.AsSite(server.SiteOptions{Options: gate.Options{TrustLogin: st.LoginPlaceholder}}, func() {
				b.Fetch("/", st.LoginHeader, "ada@acme.test").Want(200)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := st.Embedded(t, func(c *st.Config) { c.AppPasswords = true })
			stranger := adoptAda(s)
			stranger.Post("/invite/account/password", "password", kit.Password).Want(200)
			appPassword := kit.Basic("ada", stranger.NewAppPassword())
			s.Browser().Fetch("/", "Authorization", appPassword).Want(200)
			prove(s, s.Browser())
			kit.Equal(t, "the stranger", stranger.Who(), "401")
			s.Browser().Fetch("/", "Authorization", appPassword).Want(401)
			s.SignIn(s.Browser(), "ada", kit.Password).Want(401)
		})
	}
}

func TestTheMailboxAloneRemovesNoFactorOfAnAdoptedAccount(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Passkeys = true })
	passkey := s.AddPasskey(adoptAda(s))
	b := s.Browser()
	s.ByCode(b, b.Open("/invite/code"), "ada@acme.test").At("/invite/verify")
	kit.Equal(t, "without the passkey", b.Who(), "401")
	b.Post("/invite/verify", "credential", passkey.Assert(s, b))
	kit.Equal(t, "with it", b.Who(), "ada@acme.test acme member")
	s.SignIn(s.Browser(), "ada", st.OldPassword).Want(200)
}
