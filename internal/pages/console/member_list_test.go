package console_test

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const acmeMembers = acmeConsole + "/members"

// linkCalled returns the address of a page's link with a text.
func linkCalled(t *testing.T, page *kit.Response, label string) string {
	t.Helper()
	found := regexp.MustCompile(`href="([^"]*)">` + label).FindStringSubmatch(page.Body)
	if found == nil {
		t.Fatalf("no link %q in:\n%s", label, page.Body)
	}
	target, err := page.URL.Parse(html.UnescapeString(found[1]))
	kit.Must(t, err)
	return target.String()
}

func TestAChangeToManySaysWhoWasSkippedAndWhy(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		olga, ada := s.Join("acme", "olga@acme.test", "owner"), s.Join("acme", "ada@acme.test", "admin")
		bob, cleo := s.Join("acme", "bob@acme.test", "member"), s.Join("acme", "cleo@acme.test", "member")
		id := func(name string) string { return s.Member("acme", name+"@acme.test").ID }
		makeGroups(t, s, "eng")

		bob.Post(acmeMembers, "change", "remove", "all", "true").Want(403)
		ada.Post(acmeMembers, "change", "remove").Want(400, "Select some members")
		ada.Post(acmeMembers, "id", id("bob")).Want(400, "Choose a change", "checked")
		ada.Post(acmeMembers, "change", "role:owner", "id", id("bob")).Want(403, "above your own")
		ada.Post(acmeMembers, "change", "add:gone", "id", id("bob")).Want(422, "has no group")
		ada.Post(acmeMembers, "change", "add:eng", "id", id("ada"), "id", id("bob")).Want(200, "2 members added to the group")
		ada.Post(acmeMembers, "change", "take:eng", "id", id("ada")).Want(200, "1 member taken out")
		olga.Post(acmeMembers, "change", "role:admin", "id", id("olga"), "id", id("bob")).Want(200, "1 member given the role", "only owner")
		kit.Equal(t, "Bob", bob.Who()+" "+memberGroups(t, s, "bob@acme.test"), "bob@acme.test acme admin eng")

		question := ada.Post(acmeMembers, "change", "remove", "id", id("olga"), "id", id("ada"), "id", id("bob"), "id", "gone")
		question.Want(200, "Remove 1 member?", "Will be skipped", "API keys")
		bob.Fetch("/").Want(200)
		ada.Submit(question).Want(200, "1 member removed", "owner, is above your own", "cannot remove yourself", "Someone who has left")
		bob.Fetch("/").Want(403)
		cleo.Fetch("/").Want(200)
		kit.Equal(t, "members", len(s.Members("acme")), 3)
		kit.Equal(t, "events", len(s.Events("acme", "member.removed")), 1)
	})
}

func TestAFilterHoldsForPagesTheExportAndAllThatMatch(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "owner")
	makeGroups(t, s, "eng")
	s.API("PATCH /orgs/acme", `{"auto_join_domains":["acme.test"]}`).Want(200)
	for i := range 105 { // more than a page, and than a batch; without passwords, which are slow to hash
		kit.Must(t, kit.Err(s.Orgs.IdentifyUpstream(t.Context(), fmt.Sprintf("p%d@acme.test", i), "acme", true)))
	}
	ada.Submit(ada.Post(acmeMembers+"?role=member", "change", "add:eng", "all", "true").Want(200, "Add 105 members to eng?", "and 95 more")).Want(200, "105 members added")
	s.Join("acme", "zed@acme.test", "member")

	const filtered = acmeMembers + "?group=eng&role=member"
	first := ada.Open(filtered).Want(200)
	kit.Contains(t, linkCalled(t, first, "Next page"), "group=eng", "role=member")
	kit.Equal(t, "exported", strings.Count(ada.Open(linkCalled(t, first, "Export as CSV")).Want(200).Body, "@acme.test"), 105)

	question := ada.Post(filtered, "change", "remove", "all", "true").Want(200, "Remove 105 members?")
	ada.Post(acmeConsole+"/groups/eng", "add", "zed@acme.test").Want(200)
	again := ada.Submit(question).Want(400, "Who matches has changed", "Remove 106 members?")
	kit.Equal(t, "members before", len(s.Members("acme")), 107)
	kit.Equal(t, "the filter afterwards", ada.Submit(again).Want(200, "106 members removed").URL.Query().Get("group"), "eng")
	kit.Equal(t, "members after", len(s.Members("acme")), 1)
}

func TestThoseNotSeenForNinetyDaysAreOneClickAway(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "owner")
	s.Register(s.Invite("acme", "bob@acme.test").AcceptURL, "Bob")
	absent := linkCalled(t, ada.Open(acmeMembers), "Not seen for 90 days")
	ada.Open(absent).Want(200, "No member matches")
	s.Clock.Add(92 * st.Day)
	s.SignIn(ada, "ada@acme.test", kit.Password)
	kit.Eventually(t, "Ada's visit is noted", func() bool {
		return !strings.Contains(ada.Open(absent).Want(200, "bob@acme.test").Body, "ada@acme.test")
	})
	ada.Open(acmeMembers+"?role=owner").Want(200, `"Last seen">`+s.DB.Now().UTC().Format("2 Jan 2006"))
	kit.Lacks(t, ada.Open(linkCalled(t, ada.Open(absent), "Export as CSV")).Want(200, "bob@acme.test").Body, "ada@acme.test")
	ada.Open(acmeMembers+"?not_seen_days=x").Want(400, "whole number")
}
