package console_test

import (
	"fmt"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAPageThatStayedOpenUndoesNoOtherChange(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "owner")
	s.Join("acme", "bob@acme.test", "admin")
	for _, id := range []string{"eng", "fin", "ops", "web"} {
		s.API("POST /orgs/acme/groups", `{"id":"`+id+`"}`).Want(201)
	}
	path := "/acme/members/" + s.Member("acme", "bob@acme.test").ID
	s.API("PATCH /orgs"+path, `{"groups":["fin","ops"]}`).Want(200)
	ada.Open("/invite/admin"+path).Want(200, `name="was" value="admin  fin ops"`)
	s.API("PATCH /orgs"+path, `{"role":"member","groups":["eng","ops"]}`).Want(200)
	ada.Post("/invite/admin"+path, "was", "admin  fin ops", "role", "admin", "groups", "fin", "groups", "web").Want(200)
	bob := s.Member("acme", "bob@acme.test")
	kit.Equal(t, "his terms", fmt.Sprint(bob.Role, bob.Groups), "member[eng web]")
}
