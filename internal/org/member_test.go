package org_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func refused(t *testing.T, err error, code fault.Code) {
	t.Helper()
	if !fault.Is(err, code) {
		t.Fatalf("got %v, want %s", err, code)
	}
}

func TestNobodyReachesAboveTheirRole(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ctx, orgs := t.Context(), s.Orgs
		owner, admin, member := s.Actor(s.Join("acme", "o@acme.test", "owner")), s.Actor(s.Join("acme", "a@acme.test", "admin")), s.Actor(s.Join("acme", "m@acme.test", "member"))
		pending := s.Invite("acme", "p@acme.test", `"role":"owner"`).ID
		for _, err := range []error{
			kit.Err(orgs.Invite(ctx, admin, "acme", org.Invitation{Email: "x@acme.test", Role: "owner"})),
			kit.Err(orgs.Invite(ctx, member, "acme", org.Invitation{Email: "x@acme.test"})),
			kit.Err(orgs.Invite(ctx, owner, "acme", org.Invitation{Email: "x@acme.test", Username: "admin"})),
			kit.Err(orgs.UpdateMember(ctx, admin, "acme", admin.ID, org.MemberChange{Role: "owner"})),
			kit.Err(orgs.UpdateMember(ctx, admin, "acme", owner.ID, org.MemberChange{Role: "member"})),
			orgs.RemoveMember(ctx, admin, "acme", owner.ID, org.Handover{}),
			kit.Err(orgs.Resend(ctx, admin, "acme", pending, false)),
			kit.Err(orgs.Revoke(ctx, admin, "acme", pending)),
			kit.Err(orgs.UpdateInvite(ctx, admin, "acme", pending, org.InviteChange{Role: "member"})),
			kit.Err(orgs.Update(ctx, owner, "acme", org.Settings{URL: new("https://other.test")})),
			kit.Err(orgs.Update(ctx, owner, "acme", org.Settings{Seats: new(99)})),
			kit.Err(orgs.Update(ctx, admin, "acme", org.Settings{AutoJoinDomains: &[]string{"acme.test"}})),
			kit.Err(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"other.test"}})),
			kit.Err(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"*.acme.test"}})),
			orgs.Delete(ctx, owner, "acme"),
		} {
			refused(t, err, fault.Forbidden)
		}
		kit.Must(t, kit.Err(orgs.Update(ctx, owner, "acme", org.Settings{AutoJoinDomains: &[]string{"acme.test"}})))
		kit.Must(t, kit.Err(orgs.UpdateMember(ctx, admin, "acme", member.ID, org.MemberChange{Role: "admin"})))
		kit.Must(t, orgs.RemoveMember(ctx, admin, "acme", member.ID, org.Handover{}))
	})
}

func TestAnOwnerRemains(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		path := "/orgs/acme/members/" + s.Actor(ada).ID
		s.API("PATCH "+path, `{"role":"admin"}`).Refused(409, "last_owner")
		s.API("DELETE "+path, "").Refused(409, "last_owner")
		s.API("DELETE /accounts/ada@acme.test", "").Refused(409, "last_owner")
		ada.Post("/invite/account/orgs/acme/leave").Want(409, "only owner")
		ada.Post("/invite/account/delete").Want(409, "only owner")
		owners := []org.Actor{s.Actor(ada), s.Actor(s.Join("acme", "bob@acme.test", "owner"))}
		for round := range 20 {
			kit.Together(2, func(i int) { // each other, then themselves
				_, _ = s.Orgs.UpdateMember(t.Context(), owners[i], "acme", owners[(i+1+round/10)%2].ID, org.MemberChange{Role: "admin"})
			})
			kit.Equal(t, "owners", strings.Count(fmt.Sprint(s.Members("acme")), "owner"), 1)
			for _, owner := range owners {
				s.API("PATCH /orgs/acme/members/"+owner.ID, `{"role":"owner"}`).Want(200)
			}
		}
	})
}

func TestADisabledOwnerNeitherCountsNorIsMailed(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		s.Join("acme", "off@acme.test", "owner")
		s.API("PATCH /accounts/off@acme.test", `{"disabled":true}`).Want(200)
		ada.Post("/invite/account/orgs/acme/leave").Want(409, "only owner of Acme who can sign in")
		s.API("PATCH /orgs/acme/members/"+s.Actor(ada).ID, `{"role":"admin"}`).Refused(409, "last_owner")
		s.API("DELETE /accounts/ada@acme.test", "").Refused(409, "last_owner")

		kit.Must(t, useLink(s, s.Link("acme", `{"approval":true}`), "asker@acme.test"))
		s.Invite(s.NewOrg(), "off@acme.test")
		s.Drain()
		kit.Equal(t, "mails to each owner", fmt.Sprint(len(s.Mail.To("ada@acme.test")), len(s.Mail.To("off@acme.test"))), "1 0")
		s.Remove("acme", "off@acme.test")
	})
}
