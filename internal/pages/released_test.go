package pages_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// releasedTemplates copies the first release's templates, with each page made to print its name.
// An operator's directory began as such a copy, so never change them.
func releasedTemplates(t *testing.T) (dir string, marks []string) {
	dir = t.TempDir()
	kit.Must(t, os.CopyFS(dir, os.DirFS("testdata/released")))
	files, _ := filepath.Glob(dir + "/pages/*.html")
	for _, file := range files {
		const content = `{{define "content"}}`
		if text, mark := kit.ReadFile(t, file), "[released "+filepath.Base(file)+"]"; strings.Contains(text, content) {
			marks = append(marks, mark)
			kit.Must(t, os.WriteFile(file, []byte(strings.Replace(text, content, content+mark, 1)), 0o600))
		}
	}
	return dir, marks
}

func TestTheReleasedTemplatesStillWork(t *testing.T) {
	dir, marks := releasedTemplates(t)
	released, err := brand.Load("Widgets", "", "", dir)
	kit.Must(t, err)
	idp := kit.StartOIDC(t)
	s := st.Embedded(t, func(c *st.Config) {
		c.Brand, c.Passkeys, c.AppPasswords, c.Providers = released, true, true, []*sso.Provider{idp.Provider("corp")}
	})
	var shown strings.Builder
	see := func(page *kit.Response, parts ...string) *kit.Response {
		t.Helper()
		shown.WriteString(page.Want(200, parts...).Body)
		return page
	}
	s.API("PATCH /orgs/acme", `{"seats":9,"allow_domains":["acme.test"],"auto_join_domains":["other.test"]}`).Want(200)
	until := `"until":"` + s.In(9*st.Day) + `"`

	// Joining and signing in.
	old, stranger := s.Invite("acme", "ada@acme.test", `"role":"owner"`, `"message":"Hello"`), s.Browser()
	s.Mail.Next("ada@acme.test", "Acme")
	link := kit.JSON[api.Invite](s.Resend(old)).AcceptURL
	see(stranger.Open("/invite/invalid"))
	see(stranger.Submit(see(stranger.Open(old.AcceptURL), "newer link")), "Check your mail")
	see(stranger.Open(link), "Hello", "Continue with corp")
	ada := s.Register(link, "Ada")
	guest := s.Invite("acme", "guest@acme.test", until)
	see(ada.Open(guest.AcceptURL), "Switch account")
	s.Register(guest.AcceptURL, "Guest")
	joinLink, asker := s.Link("acme", `{"approval":true,"max_uses":5,"domains":["acme.test"],`+until+`}`).URL, s.Browser()
	see(ada.Open(joinLink), "already")
	entry := see(asker.Submit(see(asker.Open(joinLink), "ask to join"), "email", "asker@acme.test"))
	see(asker.Submit(see(asker.Submit(entry, "code", s.Mail.Next("asker@acme.test", "code").Code())), "name", "Asker"), "on its way")
	see(asker.Open("/invite/account"), "waiting for an admin")
	shown.WriteString(asker.Open("/").Want(403, "asker@acme.test").Body)
	see(stranger.Open("/invite/login"), "Use a passkey")
	stranger.Post("/invite/login", "email", "ada@acme.test", "password", "wrong password").Want(401, "do not match")
	see(stranger.Open("/invite/code"))

	// The account, with one of everything.
	idp.Next("ada@acme.test")
	ada.Open("/invite/sso/corp").InApp()
	s.Enrol(ada)
	s.AddPasskey(ada)
	ada.NewAppPassword()
	s.Invite(s.NewOrg(), "ada@acme.test")
	see(ada.Open("/invite/account"), "Invitations waiting", "Manage", "Linked to your login", "Recovery codes", "this one")
	for _, page := range []string{"account/password", "account/totp", "account/passkeys", "account/app-passwords", "account/delete", "verify", "logout"} {
		see(ada.Open("/invite/" + page))
	}

	// The console.
	const console = "/invite/admin/acme"
	pending := s.Invite("acme", "pending@acme.test", until, `"name":"P"`, `"message":"Hi"`)
	see(ada.Post(console+"/keys", "name", "A script"), "cik_")
	preview := see(ada.Post(console+"/import", "list", "a@acme.test\nguest@acme.test\nx@other.test"), "1 to invite", "1 already covered", "1 with a problem")
	see(ada.Submit(preview), "1 invited")
	for page, says := range map[string]string{
		"": "2 members", "/invites": "pending@acme.test", "/invites/" + pending.ID: "as a guest", "/import": "Import a list", "/links": "needs approval",
		"/requests": "asker@acme.test", "/members": "guest until", "/members/" + s.Member("acme", "guest@acme.test").ID: "a member since",
		"/events": "member.added", "/settings": "Nobody can auto-join", "/keys": "A script",
	} {
		see(ada.Open(console+page), says)
	}
	kit.Contains(t, shown.String(), marks...)
}

func TestTheProgressOfAnImportShowsInTheReleasedLayout(t *testing.T) {
	dir, _ := releasedTemplates(t)
	released, err := brand.Load("Widgets", "", "", dir)
	kit.Must(t, err)
	s := st.Embedded(t, func(c *st.Config) { c.Brand = released })
	ada := s.Join("acme", "ada@acme.test", "owner")
	s.Close() // ends background work, so the import waits
	progress := ada.Submit(ada.Post("/invite/admin/acme/import", "list", st.Addresses(1001))).Want(200, "0 of 1001 rows done")
	kit.Equal(t, "refresh", progress.Header.Get("Refresh"), "2")
	ada.Open("/invite/admin/acme/import").Want(200, "[released admin-import.html]")
}
