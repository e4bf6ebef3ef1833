package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/bcrypt"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const wikiDN = "ou=wiki,dc=invite"

func wikiDirectory(listener, password string) string {
	return "ldap " + listener + "\napp wiki {\norg acme\nldap {\npassword " + password + "\n}\n}"
}

func TestTheDirectorySurvivesReloadsAndKeepsTicketsOutOfTheLog(t *testing.T) {
	t.Parallel()
	port, cert := kit.FreePort(t), kit.NewCertificate(t)
	at := kit.Loopback(port)
	c := kit.NewCaddy(t, kit.Options{Global: wikiDirectory(at, "first"), Directive: "app wiki\nbasic_upstream", Routes: "log\nreverse_proxy APP"})
	c.MustRun("validate", "--config", c.Caddyfile())
	kit.Contains(t, c.Run("invite", "check", "--config", c.Caddyfile()).Out, "start or reload Caddy")
	c.Start()
	c.Org("acme")
	seen := c.Join("acme", "bob@acme.test", "member").Fetch("/").InApp()
	name, ticket := seen.Ticket()
	bob := kit.DialLDAP(t, "ldap://"+at).As("uid="+name+",ou=people,"+wikiDN, ticket)
	reader := kit.DialLDAP(t, "ldap://"+at).As("cn=reader,"+wikiDN, "first")
	kit.Contains(t, c.MustRun("invite", "check", "--config", c.Caddyfile()), at+" is this directory")

	c.Global, c.Sites = wikiDirectory(at, "second"), "http://localhost:"+fmt.Sprint(c.Mail.Port)+" {\nrespond taken\n}"
	kit.Equal(t, "a reload onto a port that is taken fails", c.TryReload().Exit != 0, true)
	kit.Equal(t, "the reader after that", reader.TrySearch(wikiDN), 0)
	c.Sites = ""
	c.Reload()
	kit.Equal(t, "the reader, with its old password", reader.TrySearch(wikiDN), ldap.LDAPResultInsufficientAccessRights)
	kit.Equal(t, "bob", strings.Join(bob.Values(wikiDN, "(uid=*)", "mail"), " "), "bob@acme.test")

	c.Global = wikiDirectory(fmt.Sprintf("%s {\ncert %q\nkey %q\n}", at, cert.File, cert.KeyFile), "second")
	c.Reload()
	kit.Equal(t, "without TLS", reader.TryBind("cn=reader,"+wikiDN, "second"), ldap.LDAPResultConfidentialityRequired)
	kit.DialLDAP(t, "ldaps://"+at, ldap.DialWithTLSConfig(cert.Client)).As("cn=reader,"+wikiDN, "second")

	c.Global, c.Directive = "", ""
	c.Reload()
	kit.Eventually(t, "the port and its connections are closed", func() bool { return !kit.Listening(port) && bob.IsClosing() })
	kit.Lacks(t, c.Stderr.String(), ticket, seen.Header.Get("Authorization"))
}

func TestATicketReplacesAnEarlierLoginsPassword(t *testing.T) {
	t.Parallel()
	hash, err := bcrypt.GenerateFromPassword([]byte(kit.Password), bcrypt.MinCost)
	kit.Must(t, err)
	at := kit.Loopback(kit.FreePort(t))
	c := kit.StartCaddy(t, kit.Options{Global: wikiDirectory(at, "first"), Block: `route {
		@people not path /invite/api/* /invite/ready
		basic_auth @people {
			bob ` + string(hash) + `
		}
		invite {
			app wiki
			basic_upstream
			trust_login {http.auth.user.id}@acme.test
		}
		reverse_proxy APP
	}`})
	c.Org("acme")
	c.Invite("acme", "bob@acme.test", `"send_email":false`)
	name, ticket := c.Browser().Fetch("/", "Authorization", kit.Basic("bob", kit.Password)).InApp().Ticket()
	bob := kit.DialLDAP(t, "ldap://"+at).As("uid="+name+",ou=people,"+wikiDN, ticket)
	c.Remove("acme", "bob@acme.test")
	kit.Equal(t, "once removed", bob.TrySearch(wikiDN), ldap.LDAPResultInsufficientAccessRights)
}

func TestALaterGateForAnotherAppDropsTheTicket(t *testing.T) {
	t.Parallel()
	c := kit.StartCaddy(t, kit.Options{
		Global:    wikiDirectory(kit.Loopback(kit.FreePort(t)), "first") + "\napp books",
		Directive: "app wiki\nbasic_upstream",
		Routes:    "handle /books/* {\ninvite {\napp books\n}\nreverse_proxy APP\n}\nhandle {\nreverse_proxy APP\n}",
	})
	c.Org("acme")
	bob := c.Join("acme", "bob@acme.test", "member")
	kit.Contains(t, bob.Fetch("/").InApp().Header.Get("Authorization"), "Basic ")
	kit.Equal(t, "the other app's", bob.Fetch("/books/").InApp().Header.Get("Authorization"), "")
}
