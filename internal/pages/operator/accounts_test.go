package operator_test

import (
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const accounts = console + "/accounts"

func lastActor(s *st.Site, email, kind string) string {
	s.T.Helper()
	return kit.All[audit.Event](s.Site, "/accounts/"+email+"/events?type="+kind)[0].Actor
}

func TestAnAccountIsFoundAndChanged(t *testing.T) {
	st.EachStore(t, withOperators, func(t *testing.T, s *st.Site) {
		const email = "bob@acme.test"
		b, bob := enter(s, ada), s.Join("acme", email, "member")
		_, _, seed := s.Enrol(bob)
		id := s.Member("acme", email).ID
		path := accounts + "/" + id
		page := b.Open(accounts+"?q=BOB@acme.test").At(path).Want(200, "Acme", "password", "authenticator app", "totp.enabled")
		kit.Lacks(t, page.Body, seed, "argon2")
		b.Submit(page, "username", "no spaces").Want(400, "ASCII")
		b.Submit(page, "username", "Bobby").Want(200, "is saved")
		b.Open(accounts + "?q=bobby").At(path)
		b.Open(accounts + "?q=" + id).At(path)
		for _, unknown := range []string{"bob", "nobody@acme.test", "a/b"} {
			b.Open(accounts+"?q="+unknown).Want(404, "Nobody here")
		}

		b.Submit(b.Open(path+"/reset")).Want(200, "are removed")
		s.API("GET /accounts/"+id, "").Want(200, `"second_factor":false`, `"username":"Bobby"`)
		s.SignIn(bob, email, kit.Password).InApp()
		b.Submit(b.Open(path+"/disable")).Want(200, "is disabled")
		kit.Equal(t, "disabled", bob.Who(), "401")
		b.Post(path+"/enable").Want(200, "is enabled")
		s.SignIn(bob, email, kit.Password).InApp()
		for _, kind := range []string{"account.updated", "factors.reset", "account.disabled", "account.enabled"} {
			kit.Equal(t, kind, lastActor(s, email, kind), ada)
		}

		question := b.Open(path + "/erase")
		b.Submit(question, "repeat", "bob").Want(400, "nothing was done")
		b.Submit(question, "repeat", email).Want(200, "is erased")
		kit.Equal(t, "removed by", s.Events("acme", "member.removed")[0].Actor, ada)

		s.Invite("acme", "a/b@acme.test", `"send_email":false`)
		invited := b.Open(accounts+"?q=a/b@acme.test").Want(200, "has no account", "invited", "a%2Fb@acme.test/erase")
		b.Submit(b.Open(invited.URL.EscapedPath()+"/erase"), "repeat", "a/b@acme.test").Want(200, "is erased")
		kit.Lacks(t, s.Contents(), email, "a/b@acme.test")
	})
}

func TestNeitherOneselfNorAnOnlyOwnerIsShutOut(t *testing.T) {
	s := st.Embedded(t, withOperators)
	b := enter(s, ada)
	kit.Lacks(t, b.Open(accounts+"?q="+ada).Want(200, "This is you").Body, "/erase", "/disable", "/reset")
	for _, change := range []string{"/disable", "/reset", "/erase"} {
		b.Open(accounts+"/"+ada+change).Want(403, "your own account")
		b.Post(accounts+"/"+ada+change, "repeat", ada).Want(403, "your own account")
	}
	owner := s.Join("acme", "olga@acme.test", "owner")
	b.Post(accounts+"/olga@acme.test/erase", "repeat", "olga@acme.test").Want(409, "owner")
	kit.Equal(t, "the owner", owner.Who(), "olga@acme.test acme owner")
}

func TestErasingAnOperatorTakesThemOutOfEverythingTheyDid(t *testing.T) {
	st.EachStore(t, withOperators, func(t *testing.T, s *st.Site) {
		b := enter(s, ada)
		// Each organisation and each account is touched in one way only, so each needs its own pointer.
		changed, invitedTo, erasedIn := s.NewOrg(), s.NewOrg(), s.NewOrg()
		s.Join("acme", "named@acme.test", "member")
		s.Join("acme", "disabled@acme.test", "member")
		s.Join(erasedIn, "gone@acme.test", "member")
		b.Post(console+"/orgs", "id", "made", "name", "Made").Want(200)
		b.Post(console+"/orgs/"+changed, "seats", "4").Want(200)
		b.Post(console+"/orgs/"+invitedTo+"/invites", "email", "bob@acme.test").Want(200)
		b.Post(accounts+"/named@acme.test", "username", "named").Want(200)
		b.Post(accounts + "/disabled@acme.test/disable").Want(200)
		b.Post(accounts+"/gone@acme.test/erase", "repeat", "gone@acme.test").Want(200)
		link := s.Mail.Next("bob@acme.test", "").Link()

		other := enter(s, eve)
		other.Submit(other.Open(accounts+"/"+ada+"/erase").Want(200, "can make a new account"), "repeat", ada).Want(200, "is erased")
		s.Drain()
		kit.Lacks(t, s.Contents(), ada)
		kit.Equal(t, "pointers, which are the other operator's one", strings.Count(s.Contents(), "acted-on"), 1)
		kit.Equal(t, "in an organisation's log", s.Events("made", "org.created")[0].Actor, audit.Erased)
		kit.Equal(t, "in an account's log", lastActor(s, "named@acme.test", "account.updated"), audit.Erased)
		kit.Equal(t, "the account's own events", lastActor(s, "named@acme.test", "account.created"), "named@acme.test")
		kit.Equal(t, "the invitee", s.Register(link, "Bob").Who(), "bob@acme.test "+invitedTo+" owner")
	})
}
