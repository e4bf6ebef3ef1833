package org_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// admitted makes a member of acme without a password, with further members of the invitation's JSON object.
func admitted(s *st.Site, email string, fields ...string) *org.Member {
	s.T.Helper()
	inv := s.Invite("acme", email, append(fields, `"send_email":false`)...)
	membership, err := s.Orgs.Accept(s.T.Context(), person(s, email), org.Ref{Org: "acme", ID: inv.ID, Email: email})
	kit.Must(s.T, err)
	return membership.Member
}

func TestTheAppIsToldOfEachChangeToGroups(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Groups("acme", "eng", "admin")
		ada := s.Register(s.Invite("acme", "ada@acme.test", `"groups":["eng"]`).AcceptURL, "Ada")
		told := func(want string) {
			t.Helper()
			kit.Equal(t, "Remote-Groups", ada.Fetch("/").InApp().Header.Get("Remote-Groups"), want)
		}
		told("acme,acme:member,acme/eng")
		s.SetGroups("acme", "ada@acme.test", "eng", "admin")
		told("acme,acme:member,acme/admin,acme/eng")
		ada.Open("/invite/admin/acme").Want(403)
		s.API("DELETE /orgs/acme/groups/eng", "").Want(204)
		s.Groups("acme", "eng")
		told("acme,acme:member,acme/admin")
		s.SetGroups("acme", "ada@acme.test")
		told("acme,acme:member")
	})
}

func TestEventsCarryGroups(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Groups("acme", "a", "b")
		const toB = `{"groups":["b"]}`
		s.API("PATCH /orgs/acme/groups/a", `{"name":"First"}`).Want(200)
		inv := s.Invite("acme", "bob@acme.test", `"groups":["a"]`, `"send_email":false`)
		s.API("PATCH /orgs/acme/invites/"+inv.ID, toB).Want(200)
		s.Revoke(kit.JSON[api.Invite](s.API("POST /orgs/acme/invites/"+inv.ID+"/resend", `{"send_email":false}`))).Want(200)
		admitted(s, "ada@acme.test", `"groups":["b","a"]`)
		s.SetGroups("acme", "ada@acme.test", "b")
		s.SetGroups("acme", "ada@acme.test", "b")
		s.Remove("acme", "ada@acme.test")
		link := s.Link("acme", `{"groups":["a"],"approval":true}`)
		kit.Must(t, useLink(s, link, "cy@acme.test"))
		s.API("PATCH /orgs/acme/links/"+link.ID, toB).Want(200)
		s.API("POST /orgs/acme/requests/"+requests(s)[0].ID+"/approve", "").Want(200, `"groups":["a"]`)
		s.API("DELETE /orgs/acme/links/"+link.ID, "").Want(204)
		s.Invite("acme", "late@acme.test", `"groups":["a","b"]`, `"send_email":false`)
		s.API("DELETE /orgs/acme/groups/b", "").Want(204)
		s.Advance(8 * st.Day)
		kit.Eventually(t, "it has expired", func() bool { return len(s.Events("acme", "invite.expired")) == 1 })
		var got []string
		for _, e := range s.Events("acme", "") {
			line := fmt.Sprint(e.Type, e.Data.PreviousGroups, e.Data.Groups)
			if strings.HasPrefix(e.Type, "group.") {
				line = e.Type + ":" + e.Data.ItemID + ":" + e.Data.Name
			}
			got = append([]string{strings.Replace(line, "[] ", "", 1)}, got...)
		}
		kit.Equal(t, "events", strings.Join(got[1:], " "), "group.created:a:a group.created:b:b group.updated:a:First "+
			"invite.created[a] invite.updated[a] [b] invite.superseded[b] invite.resent[b] invite.revoked[b] "+
			"invite.created[a b] invite.accepted[a b] member.added[a b] member.updated[a b] [b] member.removed[b] "+
			"link.created[a] request.created[a] link.updated[a] [b] request.approved[a] member.added[a] link.revoked[b] "+
			"invite.created[a b] group.deleted:b:b invite.expired[a]")
	})
}

func TestGroupsHaveLimits(t *testing.T) {
	s := st.Embedded(t, nil)
	var ids []string
	for i := range org.MaxGroups {
		ids = append(ids, fmt.Sprintf("%063d", i))
	}
	long := strings.Repeat("o", 63)
	s.Org(long)
	s.Groups(long, ids...)
	s.API("POST /orgs/"+long+"/groups", `{"id":"more"}`).Refused(422, "invalid_group")
	most := `"groups":["` + strings.Join(ids[:org.MaxMemberGroups], `","`) + `"]`
	ada := s.Register(s.Invite(long, "ada@acme.test", most).AcceptURL, "Ada")
	header := ada.Fetch("/").InApp().Header.Get("Remote-Groups")
	kit.Equal(t, "all are in a header of under 7 KiB", strings.Count(header, "/") == org.MaxMemberGroups && len(header) < 7<<10, true)
	member, add := "PATCH /orgs/"+long+"/members/"+s.Member(long, "ada@acme.test").ID, `"add_groups":["`+ids[60]+`"]`
	s.API(member, "{"+add+"}").Refused(422, "invalid_group").Want(422, "at most 50")
	s.API(member, "{"+add+`,"remove_groups":["`+strings.Join(ids[:60], `","`)+`"]}`).Want(200, `"groups":["`+ids[60]+`"]`)
}

func TestNothingIsLeftOfAGroupOrOfThoseInIt(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Groups("acme", "big", "kept")
		kit.Together(4, func(part int) {
			for i := range 26 { // more than one batch
				admitted(s, fmt.Sprintf("p%d-%d@acme.test", part, i), `"groups":["big","kept"]`)
			}
		})
		s.API("DELETE /accounts/p0-0@acme.test", "").Want(204)
		kit.Lacks(t, s.Contents(), "p0-0@")
		s.API("GET /orgs/acme/groups/big", "").Want(200, `"member_count":103`)
		s.API("DELETE /orgs/acme/groups/big", "").Want(204)
		kit.Eventually(t, "the members' records are cleared", func() bool { return !strings.Contains(s.Contents(), "ungroup") })
		kit.Equal(t, "members in the other group alone", strings.Count(s.Contents(), `"groups":[2]`), 103)
		kit.Lacks(t, s.Contents(), "members-in:1")

		s.Groups("acme", "last")
		s.SetGroups("acme", "p0-1@acme.test", "last")
		s.API("DELETE /orgs/acme/groups/kept", "").Want(204)
		s.API("DELETE /orgs/acme", "").Want(204)
		kit.Eventually(t, "nothing lasting is left", func() bool {
			for line := range strings.Lines(s.Contents()) {
				if strings.HasPrefix(line, "o:acme") && !strings.Contains(line, "expiring=true") {
					return false
				}
			}
			return true
		})
		s.Org("acme")
		s.Groups("acme", "a", "b", "last")
		s.API("GET /orgs/acme/groups/last", "").Want(200, `"member_count":0`)
	})
}
