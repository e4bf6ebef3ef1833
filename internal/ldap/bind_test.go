package ldap_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/server"
	"github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func TestATicketOpensOneAppsDirectoryAndNothingElse(t *testing.T) {
	eachStore(t, apps, func(t *testing.T, d *directory) {
		d.add("acme", "ada", "Ada", "owner")
		bob := d.join("bob", `"role":"admin"`)
		name, ticket := bob.Fetch("/", "Authorization", kit.Basic("ada", "x"), "Connection", "Authorization").InApp().Ticket()
		kit.Equal(t, "the name", name, "bob")
		kit.Equal(t, "on a public path", d.Browser().Fetch("/public/x", "Authorization", kit.Basic("bob", ticket)).InApp().Header.Get("Authorization"), "")

		c := d.dial().As(person("BOB", wiki), ticket)
		kit.Equal(t, "sees", values(c, "dc=invite", "(|(uid=*)(uid=ada))", "uid"), "bob")
		kit.Equal(t, "in groups", values(c, wiki, "(cn=acme)", "member"), person("bob", wiki))
		kit.Equal(t, "someone else", c.TrySearch(person("ada", wiki)), noSuchObject)
		kit.Equal(t, "another app", c.TrySearch(forum), noSuchObject)
		for _, as := range []string{person("bob", forum), person("ada", wiki), "cn=reader," + wiki, "bob", ""} {
			kit.Equal(t, "as "+as, c.TryBind(as, ticket), wrong)
			kit.Equal(t, "after a failed bind", c.TrySearch(wiki), notBound)
		}
		kit.Equal(t, "altered", c.TryBind(person("bob", wiki), strings.Replace(ticket, ".acme.", ".acmf.", 1)), wrong)
		for _, header := range [][]string{{"Authorization", kit.Basic("bob", ticket)}, {"Authorization", "Bearer " + ticket}, {"Cookie", "caddy_invite=" + ticket}} {
			for _, path := range []string{"/", "/invite/me", "/invite/api/v1/orgs/acme"} {
				d.Browser().Fetch(path, header...).Want(401)
			}
		}
		kit.Lacks(t, d.Log.String()+d.Contents(), ticket, ticket[len(ticket)-32:])

		d.Secrets = []string{token.NewSecret(), kit.Secret}
		d.reload(apps)
		kit.Equal(t, "after a reload with a further secret", ticketOf(bob), ticket)
		c.As(person("bob", wiki), ticket)
		d.Secrets = d.Secrets[:1]
		d.reload(apps)
		kit.Equal(t, "without the cookie's secret", c.TryBind(person("bob", wiki), ticket), wrong)
	})
}

func TestTicketsAndAppPasswordsEndWithWhatTheyStandFor(t *testing.T) {
	eachStore(t, apps, func(t *testing.T, d *directory) {
		bob, name := d.join("bob"), person("bob", wiki)
		password := bob.NewAppPassword()
		ofPassword := ticketOf(d.Browser(), "Authorization", kit.Basic("x", password))
		secrets := []string{ticketOf(bob), password, ofPassword}
		var open []*kit.LDAP
		for _, secret := range secrets {
			open = append(open, d.dial().As(name, secret))
		}
		d.Remove("acme", "bob@acme.test")
		for _, c := range open {
			kit.Equal(t, "once removed", c.TrySearch(wiki), notBound)
		}
		d.Clock.Add(time.Second)
		d.Add(bob, "acme", "bob@acme.test", "member")
		for _, secret := range secrets {
			kit.Equal(t, "in a later membership", d.dial().TryBind(name, secret), wrong)
		}

		ticket, password := ticketOf(bob), bob.NewAppPassword()
		ofPassword = ticketOf(d.Browser(), "Authorization", "Bearer "+password)
		c := d.dial().As(name, ticket)
		bob.Post("/invite/logout")
		kit.Equal(t, "once signed out", fmt.Sprint(c.TrySearch(wiki), c.TryBind(name, ticket)), "50 49")
		c.As(name, ofPassword)
		d.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
		kit.Equal(t, "short of a second factor", fmt.Sprint(c.TryBind(name, password), c.TryBind(name, ofPassword)), "49 49")
	})
}

func TestATicketWorksWithCentralSignIn(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	others := d.Others()
	site := server.SiteOptions{Options: gate.Options{App: "forum", SignIn: "central", BasicUpstream: true}}
	kit.Must(t, others.Load(apps, servertest.Other{SiteOptions: site, Host: "forum.example.test"}))
	d.listener.Use(d.Directory)
	bob := d.join("bob")
	_, ticket := bob.Open(others.URL("forum.example.test") + "/").InApp().Ticket()
	c := d.dial().As(person("bob", forum), ticket)
	kit.Equal(t, "at another app", c.TryBind(person("bob", wiki), ticket), wrong)
	bob.Post("/invite/logout")
	kit.Equal(t, "once signed out", c.TryBind(person("bob", forum), ticket), wrong)
}

func TestATicketFromAnEarlierLoginRunsOut(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	d.add("acme", "bob", "Bob", "member")
	v, err := d.Orgs.IdentifyUpstream(t.Context(), "bob@acme.test", "acme", false)
	kit.Must(t, err)
	membership, err := d.Orgs.Membership(t.Context(), v, "acme")
	kit.Must(t, err)
	ticket := d.Accounts.IssueTicket(v, v.Email, "wiki", "acme", membership.Member.JoinedAt)
	for _, want := range []int{0, 0, wrong} {
		kit.Equal(t, "the bind", d.dial().TryBind(person("bob", wiki), ticket), want)
		d.Clock.Add(12 * time.Hour)
	}
}

func TestAnAppWithoutAnOrganisationShowsOneMembership(t *testing.T) {
	d := serve(servertest.Embedded(t, appsWith(func(c *servertest.Config) { c.App = "forum" })))
	d.Org("globex")
	bob, name := d.join("bob"), person("bob", forum)
	ticket, password := ticketOf(bob), bob.NewAppPassword()
	d.Add(bob, "globex", "bob@acme.test", "admin")
	c := d.dial().As(name, ticket)
	kit.Equal(t, "groups", values(d.reader(forum), "ou=groups,"+forum, "(cn=*)", "cn"), "globex globex:admin")
	kit.Equal(t, "another organisation's app password", c.TryBind(name, password), wrong)
	d.API("PATCH /orgs/globex", `{"require_second_factor":true}`).Want(200)
	kit.Equal(t, "a sign-in that the shown organisation would refuse", c.TryBind(name, ticket), wrong)
}

func TestOwnPasswordsWorkOnlyWhereNothingAsksForMore(t *testing.T) {
	d := serve(servertest.Embedded(t, appsWith(func(c *servertest.Config) { c.Providers = []*sso.Provider{{Name: "corp", Label: "Corp"}} })))
	bob, name, c := d.join("bob"), person("bob", forum), d.dial()
	kit.Equal(t, "without account_passwords", c.TryBind(person("bob", wiki), kit.Password), wrong)
	kit.Equal(t, "where he may not go", c.TryBind(person("bob", books), kit.Password), wrong)
	for _, as := range []string{name, "cn=reader," + forum} {
		kit.Equal(t, "an empty password", fmt.Sprint(c.TryBind(as, ""), c.TrySearch(forum)), "53 50")
	}
	for _, setting := range [][2]string{{`{"require_sso":"corp"}`, `{"require_sso":""}`}, {`{"require_second_factor":true}`, `{"require_second_factor":false}`}} {
		c.As(name, kit.Password)
		d.API("PATCH /orgs/acme", setting[0]).Want(200)
		kit.Equal(t, setting[0], fmt.Sprint(c.TrySearch(forum), c.TryBind(name, kit.Password)), "50 49")
		d.API("PATCH /orgs/acme", setting[1]).Want(200)
	}
	d.Enrol(bob)
	kit.Equal(t, "with a second factor", c.TryBind(name, kit.Password), wrong)
}

func TestOnePersonsMistakesShutOutNobodyElse(t *testing.T) {
	eachStore(t, appsWith(func(c *servertest.Config) {
		c.App, c.AccountLimits.Login, c.AccountLimits.Client = "forum", store.Rate{Count: 3, Window: time.Hour}, store.Rate{Count: 3, Window: time.Hour}
	}), func(t *testing.T, d *directory) {
		bob, c := d.join("bob"), d.dial()
		d.join("cy")
		answers := func(name string) (all string) {
			for range 4 {
				all += fmt.Sprintln(c.Bind(person(name, forum), "a wrong guess"))
			}
			return all
		}
		known := answers("bob")
		kit.Contains(t, known, "too many attempts")
		kit.Equal(t, "for a name without an account", answers("nobody"), known)
		kit.Equal(t, "his own password", c.TryBind(person("bob", forum), kit.Password), wrong)
		d.SignIn(d.Browser(), "bob@acme.test", "a wrong guess").Want(401) // not 429, which would tie the name to the address
		c.As(person("bob", forum), ticketOf(bob)).As(person("cy", forum), kit.Password)
		kit.Equal(t, "a third name", c.TryBind(person("other", forum), "a wrong guess"), wrong)
		kit.Equal(t, "after guesses at many names", c.TryBind(person("cy", forum), kit.Password), wrong)
		c.As(person("bob", forum), ticketOf(bob)).As("cn=reader,"+forum, secretOf(forum))

		for range 3 {
			kit.Equal(t, "another app's password", c.TryBind("cn=reader,"+wiki, secretOf(forum)), wrong)
		}
		kit.Equal(t, "the reader, past the limit", c.TryBind("cn=reader,"+wiki, secretOf(wiki)), wrong)
		d.reader(forum)
		d.Clock.Add(time.Hour)
		d.reader(wiki).As(person("bob", forum), kit.Password)
		kit.Lacks(t, d.Log.String(), "a wrong guess", secretOf(forum))
	})
}
