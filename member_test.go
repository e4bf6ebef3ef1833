package invite

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func refused(t *testing.T, err error, code fault.Code) {
	t.Helper()
	if !fault.Is(err, code) {
		t.Fatalf("got %v, want %s", err, code)
	}
}

func second[T any](_ T, err error) error { return err }

func TestNobodyReachesAboveTheirRole(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		ctx, orgs := t.Context(), s.rt().orgs
		owner, admin, member := s.actor(s.Join("acme", "o@acme.test", "owner")), s.actor(s.Join("acme", "a@acme.test", "admin")), s.actor(s.Join("acme", "m@acme.test", "member"))
		pending := s.Invite("acme", "p@acme.test", `"role":"owner"`).ID
		for _, err := range []error{
			second(orgs.Invite(ctx, admin, "acme", org.Invitation{Email: "x@acme.test", Role: "owner"})),
			second(orgs.Invite(ctx, member, "acme", org.Invitation{Email: "x@acme.test"})),
			second(orgs.Invite(ctx, owner, "acme", org.Invitation{Email: "x@acme.test", Username: "admin"})),
			second(orgs.UpdateMember(ctx, admin, "acme", admin.ID, org.MemberChange{Role: "owner"})),
			second(orgs.UpdateMember(ctx, admin, "acme", owner.ID, org.MemberChange{Role: "member"})),
			orgs.RemoveMember(ctx, admin, "acme", owner.ID),
			second(orgs.Resend(ctx, admin, "acme", pending, false)),
			second(orgs.Revoke(ctx, admin, "acme", pending)),
			second(orgs.SetInviteRole(ctx, admin, "acme", pending, "member")),
			second(orgs.Update(ctx, owner, "acme", org.Settings{URL: new("https://other.test")})),
			second(orgs.Update(ctx, owner, "acme", org.Settings{Seats: new(99)})),
			second(orgs.Update(ctx, admin, "acme", org.Settings{AutoJoinDomains: &[]string{"acme.test"}})),
			second(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"other.test"}})),
			second(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"*.acme.test"}})),
			orgs.Delete(ctx, owner, "acme"),
		} {
			refused(t, err, fault.Forbidden)
		}
		kit.Must(t, second(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"acme.test"}})))
		kit.Must(t, second(orgs.UpdateMember(ctx, admin, "acme", member.ID, org.MemberChange{Role: "admin"})))
		kit.Must(t, orgs.RemoveMember(ctx, admin, "acme", member.ID))
	})
}

func TestAnOwnerRemains(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		path := "/orgs/acme/members/" + s.actor(ada).ID
		s.API("PATCH "+path, `{"role":"admin"}`).Refused(409, "last_owner")
		s.API("DELETE "+path, "").Refused(409, "last_owner")
		s.API("DELETE /accounts/ada@acme.test", "").Refused(409, "last_owner")
		ada.Post("/invite/account/orgs/acme/leave").Want(409, "only owner")
		ada.Post("/invite/account/delete").Want(409, "only owner")
		owners := []org.Actor{s.actor(ada), s.actor(s.Join("acme", "bob@acme.test", "owner"))}
		for round := range 20 {
			kit.Together(2, func(i int) { // each other, then themselves
				_, _ = s.rt().orgs.UpdateMember(t.Context(), owners[i], "acme", owners[(i+1+round/10)%2].ID, org.MemberChange{Role: "admin"})
			})
			kit.Equal(t, "owners", strings.Count(fmt.Sprint(s.Members("acme")), "owner"), 1)
			for _, owner := range owners {
				s.API("PATCH /orgs/acme/members/"+owner.ID, `{"role":"owner"}`).Want(200)
			}
		}
	})
}

func TestAutoJoinAdmitsWhoeverProvesTheDomain(t *testing.T) {
	eachStore(t, setup{global: "roles viewer"}, func(t *testing.T, s *site) {
		s.Org("home")
		old := s.Join("home", "old@acme.test", "member")
		s.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"],"default_role":"viewer"}`).Want(200)

		fresh := s.Browser()
		ask := s.ProveByCode(fresh, fresh.Open("/invite/code?next=/docs"), "new@acme.test").Want(200, "What is your name")
		kit.Lacks(t, ask.Body, `name="password"`)
		fresh.Fetch("/").Want(401)
		fresh.Submit(ask, "name", "New").At("/docs")
		kit.Equal(t, "a new account", fresh.Who(), "new@acme.test acme viewer")

		s.SignIn(old, "old@acme.test", kit.Password)
		kit.Equal(t, "an existing account joins", s.Member("acme", "old@acme.test").Role, "viewer")
		kit.Equal(t, "and is not switched", old.Who(), "old@acme.test home member")

		inv, boss := s.Invite("acme", "boss@acme.test", `"role":"admin"`), s.Browser()
		boss.Submit(s.ProveByCode(boss, boss.Open("/invite/code"), "boss@acme.test"), "name", "Boss")
		kit.Equal(t, "invited", boss.Who()+" "+string(s.Invitation(inv).Status), "boss@acme.test acme admin accepted")

		s.Remove("acme", "new@acme.test")
		s.ProveByCode(fresh, fresh.Open("/invite/code"), "new@acme.test").Want(403)
		old.Submit(old.Open("/invite/account/orgs/acme/leave")).Want(200, "You have left")
		s.SignIn(old, "old@acme.test", kit.Password)
		kit.Equal(t, "those removed or gone stay out", len(s.Members("acme")), 1)
		s.Add(fresh, "acme", "new@acme.test", "member")

		s.Browser().Post("/invite/code", "email", "x@eu.acme.test").Want(200)
		s.drain()
		kit.Equal(t, "mail to a stranger", len(s.Mail.To("x@eu.acme.test")), 0)
	})
}

func TestAutoJoinRefusesPublicDomainsAndOwners(t *testing.T) {
	s := embedded(t, setup{})
	for _, domain := range []string{"gmail.com", "GMail.com", "yahoo.co.uk", "hotmail.fr", "*.co.uk", "*.onmicrosoft.com"} {
		s.API("PATCH /orgs/acme", `{"auto_join_domains":["`+domain+`"]}`).Refused(422, "public_mail_domain")
	}
	s.API("PATCH /orgs/acme", `{"auto_join_domains":["live.acme.com","acme.onmicrosoft.com","*.acme.test"]}`).Want(200)
	s.API("PATCH /orgs/acme", `{"default_role":"owner"}`).Refused(422, "invalid_role")
}

func TestAnOrgBlockIsAppliedAndFixed(t *testing.T) {
	const block = "org acme {\nname %q\nowner ada@acme.test\nallow_domains acme.test\n}"
	eachStore(t, setup{global: fmt.Sprintf(block, "Acme")}, func(t *testing.T, s *site) {
		link := s.Mail.Next("ada@acme.test", "Acme").Link()
		s.API("PATCH /orgs/acme", `{"name":"Other"}`).Refused(409, "set_in_config")
		s.API("PATCH /orgs/acme", `{"allow_domains":[]}`).Refused(409, "set_in_config")
		s.API("DELETE /orgs/acme", "").Refused(409, "set_in_config")
		s.API("PATCH /orgs/acme", `{"seats":5}`).Want(200)
		s.load(setup{global: fmt.Sprintf(block, "Acme Ltd")})
		s.API("GET /orgs/acme", "").Want(200, `"name":"Acme Ltd"`, `"seats":5`)
		kit.Equal(t, "who", s.Register(link, "Ada").Who(), "ada@acme.test acme owner")
		s.load(setup{global: fmt.Sprintf(block, "Acme Ltd")})
		kit.Equal(t, "invitations", len(kit.All[api.Invite](s.Site, "/orgs/acme/invites")), 1)
		s.load(setup{})
		s.API("PATCH /orgs/acme", `{"name":"Free again"}`).Want(200)
	})
}

func TestADeletedOrganisationLeavesNothingToItsSuccessor(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"]}`).Want(200)
		ada := s.Join("acme", "ada@acme.test", "owner")
		s.Join("acme", "gone@acme.test", "member")
		s.Remove("acme", "gone@acme.test")
		inv := s.Invite("acme", "bob@other.test")
		for range 250 {
			s.Invite("acme", token.Random(8)+"@other.test", `"send_email":false`)
		}
		s.drain()
		s.API("DELETE /orgs/acme", "").Want(204)
		s.API("GET /orgs", "").Want(200, `"data":[]`)
		kit.Eventually(t, "nothing lasting is left", func() bool {
			for line := range strings.Lines(s.contents()) {
				if !strings.Contains(line, "expiring=true") && (strings.HasPrefix(line, "o:acme") || strings.Contains(line, " ties ") || strings.HasPrefix(line, "d index")) {
					return false
				}
			}
			return true
		})
		s.Org("acme")
		ada.Fetch("/").Want(403)
		s.Browser().Open(inv.AcceptURL).At("/invite/expired")
	})
}

func TestEveryChangeHasItsEvent(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.API("PATCH /orgs/acme", `{"name":"Acme Ltd"}`).Want(200)
		quiet := `{"send_email":false}`
		inv := s.Invite("acme", "bob@acme.test", `"send_email":false`)
		s.API("PATCH /orgs/acme/invites/"+inv.ID, `{"role":"admin"}`).Want(200)
		s.revoke(kit.JSON[api.Invite](s.API("POST /orgs/acme/invites/"+inv.ID+"/resend", quiet))).Want(200)
		s.Join("acme", "ada@acme.test", "member")
		s.tryInvite("ada@acme.test").Want(409)
		s.API("PATCH /orgs/acme/members/"+s.Member("acme", "ada@acme.test").ID, `{"role":"admin"}`).Want(200)
		s.Remove("acme", "ada@acme.test")
		var types []string
		for _, e := range s.events("acme", "") {
			types = append([]string{e.Type}, types...)
		}
		kit.Equal(t, "events", strings.Join(types, " "), "org.created org.updated invite.created invite.updated invite.superseded invite.resent "+
			"invite.revoked invite.created invite.accepted member.added member.updated member.removed")
		removal := s.events("acme", "member.removed")[0]
		kit.Equal(t, "removal", removal.Actor+" "+removal.Data.Email, "operator ada@acme.test")
	})
}
