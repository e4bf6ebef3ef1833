package launcher_test

import (
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestARefusalNamesTheWayInThatSomeoneHas(t *testing.T) {
	books := func(c *st.Config) {
		c.Apps, c.App, c.Operators = []*org.App{{ID: "books", Name: "Books", Groups: []string{"fin"}}}, "books", []string{"bob@acme.test"}
	}
	s := st.Embedded(t, books)
	s.Org("beta")
	s.API("POST /orgs/acme/groups", `{"id":"fin"}`).Want(201)
	bob := s.Register(s.Invite("acme", "bob@acme.test", `"groups":["fin"]`).AcceptURL, "Bob")
	bob.Open(s.Invite("beta", "bob@acme.test").AcceptURL).Want(403)
	bob.Open("/report?n=7").Want(403, "switch to Acme", `href="/invite/operator"`, "/invite/logout?next=%2Freport%3Fn%3D7")

	cy := s.Browser()
	cy.Submit(cy.Open(s.Invite("beta", "cy@acme.test").AcceptURL), "name", "Cy", "password", kit.Password).Want(403)
	s.Invite("acme", "cy@acme.test")
	s.Load(func(c *st.Config) { books(c); c.Org = "acme" })
	kit.Lacks(t, cy.Open("/").Want(403, "You have an invitation to Acme").Body, "/invite/operator")
}

func TestAnApprovalLeadsToTheLauncher(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Apps = []*org.App{{ID: "books", Name: "Books"}} })
	asker := s.Browser()
	s.ByCode(asker, asker.Open(s.Link("acme", `{"approval":true}`).URL), "eve@acme.test").Want(200, "on its way")
	s.API("POST /orgs/acme/requests/"+kit.All[struct{ ID string }](s.Site, "/orgs/acme/requests")[0].ID+"/approve", "").Want(200)
	kit.Equal(t, "the link", s.Mail.Next("eve@acme.test", "Acme").Link(), s.URL+"/invite/apps")
}
