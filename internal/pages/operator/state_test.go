package operator_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/brand"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/webhook"
)

func TestTheStateShowsTroubleAndNoSecret(t *testing.T) {
	const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	st.EachStore(t, withOperators, func(t *testing.T, s *st.Site) {
		b := enter(s, ada)
		calm := b.Open(console+"/state").Want(200, "has room", "0 waiting", "No endpoint", "none in the last")
		kit.Equal(t, "says Redis", strings.Contains(calm.Body, "<dd>Redis</dd>"), s.Redis != nil)

		var got kit.Output
		receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(&got, r.Body)
			w.WriteHeader(http.StatusBadGateway)
		}))
		t.Cleanup(receiver.Close)
		host := receiver.Listener.Addr().String()
		endpoint, err := webhook.NewEndpoint("http://hooker:hunter2@"+host+"/hidden?k=hidden", []string{secret}, []string{"invite.*"})
		kit.Must(t, err)
		s.Mail.Stop()
		s.Load(func(c *st.Config) { withOperators(c); c.Webhooks = []*webhook.Endpoint{endpoint} })
		b.Post(console+"/orgs/acme/invites", "email", "bob@acme.test").Want(200)
		var page *kit.Response
		kit.Eventually(t, "both failures show", func() bool {
			page = b.Open(console + "/state")
			return strings.Contains(page.Body, "Held up") && strings.Contains(page.Body, host+" answered 502")
		})
		kit.Lacks(t, page.Want(200, "1 waiting", "invite.*").Body, "hooker", "hunter2", "hidden", secret[6:])
		kit.Contains(t, got.String(), `"actor":"`+ada+`"`)
	})
}

func TestAFullStoreShowsAndStillLetsAccessEnd(t *testing.T) {
	s := st.OnRedis(t, withOperators)
	b := enter(s, ada)
	s.Join("acme", "bob@acme.test", "member")
	s.Redis.Fill()
	b.Post(console+"/orgs", "id", "beta", "name", "Beta").Want(503, "full")
	b.Open(console+"/state").Want(200, "Raise maxmemory", "Redis is full")
	b.Post(accounts+"/bob@acme.test/disable").Want(200, "is disabled")
	b.Post(console+"/orgs/acme/delete", "repeat", "acme").Want(200, "is deleted")
}

func TestThePagesShowInTheReleasedLayout(t *testing.T) {
	released, err := brand.Load("Widgets", "", "", "../testdata/released")
	kit.Must(t, err)
	s := st.Embedded(t, func(c *st.Config) { withOperators(c); c.Brand = released })
	b := enter(s, ada)
	for path, says := range map[string]string{
		"": "Acme", "/orgs": "Create organisation", "/orgs/acme?done=org-saved": "is saved", "/orgs/acme/delete": "type acme",
		"/accounts": "Find an account", "/accounts/" + ada: "This is you", "/state": "embedded",
	} {
		b.Open(console+path).Want(200, "\n<main>\n", "Operator’s console", says)
	}
}
