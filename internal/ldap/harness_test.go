package ldap_test

import (
	"net"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/ldap"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	wiki  = "ou=wiki,dc=invite"
	books = "ou=books,dc=invite"
	forum = "ou=forum,dc=invite"

	wrong, notBound, noSuchObject = 49, 50, 32
)

// apps has a wiki for acme, behind the gate; books for its group finance; and a forum for anyone.
func apps(c *servertest.Config) {
	c.LDAP = &ldap.Settings{}
	c.Apps = []*org.App{
		{ID: "wiki", Name: "Wiki", Org: "acme", LDAP: &org.LDAPClient{Password: secretOf(wiki)}},
		{ID: "books", Name: "Books", Org: "acme", Groups: []string{"finance"}, LDAP: &org.LDAPClient{Password: secretOf(books), AccountPasswords: true}},
		{ID: "forum", Name: "Forum", LDAP: &org.LDAPClient{Password: secretOf(forum), AccountPasswords: true}},
	}
	c.App, c.BasicUpstream, c.AppPasswords, c.Public = "wiki", true, true, []string{"/public/*"}
}

func appsWith(change servertest.Setup) servertest.Setup {
	return func(c *servertest.Config) { apps(c); change(c) }
}

func secretOf(app string) string { return "the reader's password at " + app }

type directory struct {
	*servertest.Site
	listener *ldap.Listener
	address  string
}

func serve(s *servertest.Site) *directory {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Must(s.T, err)
	d := &directory{Site: s, listener: ldap.Serve(socket, s.Directory), address: socket.Addr().String()}
	s.T.Cleanup(func() { kit.Must(s.T, d.listener.Close()) })
	return d
}

func eachStore(t *testing.T, setup servertest.Setup, test func(*testing.T, *directory)) {
	servertest.EachStore(t, setup, func(t *testing.T, s *servertest.Site) { test(t, serve(s)) })
}

func (d *directory) reload(setup servertest.Setup) {
	d.Load(setup)
	d.listener.Use(d.Directory)
}

func (d *directory) dial() *kit.LDAP { return kit.DialLDAP(d.T, "ldap://"+d.address) }

func (d *directory) reader(app string) *kit.LDAP { return d.dial().As("cn=reader,"+app, secretOf(app)) }

// add makes <name>@<org>.test a member, with the name as their user name and without a password.
func (d *directory) add(orgID, name, fullName, role string, groups ...string) {
	email, ctx := strings.ToLower(name)+"@"+orgID+".test", d.T.Context()
	a, err := d.Accounts.FindOrCreate(ctx, email, fullName)
	kit.Must(d.T, err)
	d.Invite(orgID, email, `"role":"`+role+`"`, `"send_email":false`, `"username":"`+name+`"`)
	kit.Must(d.T, d.Orgs.AcceptPending(ctx, a, orgID))
	if len(groups) > 0 {
		d.PutInGroups(orgID, email, groups...)
	}
}

// join is add in acme, for someone with a password and a browser.
func (d *directory) join(name string, fields ...string) *kit.Browser {
	return d.Register(d.Invite("acme", name+"@acme.test", append(fields, `"send_email":false`, `"username":"`+name+`"`)...).AcceptURL, name)
}

func ticketOf(b *kit.Browser, headers ...string) string {
	_, ticket := b.Fetch("/", headers...).InApp().Ticket()
	return ticket
}

func person(name, app string) string { return "uid=" + name + ",ou=people," + app }

func group(name, app string) string { return "cn=" + name + ",ou=groups," + app }

func values(c *kit.LDAP, base, filter, attribute string) string {
	return strings.Join(c.Values(base, filter, attribute), " ")
}
