package org_test

import (
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestTheOperatorsLastWordOnAUserNameHolds(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		admin := org.Actor{Key: s.Key("acme").ID}
		name := func(email, username string) { s.API("PATCH /accounts/"+email, `{"username":`+username+`}`).Want(200) }
		for want, later := range map[string]func(email string){
			"kept":    func(string) {},
			"renamed": func(email string) { name(email, `"renamed"`) },
			"":        func(email string) { name(email, "null") },
			"again":   func(email string) { s.Invite("acme", email, `"username":"again"`) },
			"released": func(email string) { // which kept no time of its own
				kit.Must(t, kit.Err(s.Accounts.SetUsername(t.Context(), person(s, email), "released", "operator")))
			},
		} {
			email, first := "p"+want+"@acme.test", "first-"+want
			if person(s, email); want == "kept" {
				name(email, `"earlier"`)
				first = want
			}
			inv := s.Invite("acme", email, `"username":"`+first+`"`)
			s.Advance(8 * st.Day)
			later(email)
			s.Advance(8 * st.Day)
			resent, err := s.Orgs.Resend(t.Context(), admin, "acme", inv.ID, true)
			kit.Must(t, err)
			kit.Must(t, kit.Err(s.Orgs.Accept(t.Context(), person(s, email), org.Ref{Org: "acme", ID: resent.ID, Email: email})))
			kit.Equal(t, "the user name", person(s, email).Username, want)
		}
		s.API("DELETE /accounts/pkept@acme.test", "").Want(204)
		kit.Lacks(t, s.Contents(), string(account.Partition("pkept@acme.test"))+" record named")
	})
}
