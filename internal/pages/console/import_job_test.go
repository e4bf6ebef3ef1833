package console_test

import (
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const importTab = "/invite/admin/acme/import"

// confirmUnattended confirms a long list on a server that does no background work until its next Load.
func confirmUnattended(s *st.Site, admin *kit.Browser, pairs ...string) (path string) {
	s.T.Helper()
	s.Drain()
	s.Mail.Stop() // so that the import's mail stays in its queue, where it can be counted
	s.Load(nil)
	s.Close()
	preview := admin.Post(importTab, append([]string{"list", st.Addresses(1001) + "oops@"}, pairs...)...).Want(200, "1001 to invite")
	kit.Together(2, func(int) { admin.Post(preview.URL.Path).Want(200, "0 of 1001 rows done", "<progress") })
	return preview.URL.Path
}

func awaitPage(s *st.Site, b *kit.Browser, path, says string) (page *kit.Response) {
	s.T.Helper()
	kit.Eventually(s.T, says, func() bool {
		page = b.Open(path)
		return strings.Contains(page.Body, says)
	})
	return page
}

func queuedMail(s *st.Site) (total int) {
	for _, queue := range []string{outbox.Mail, outbox.Bulk} {
		n, err := s.DB.Backlog(s.T.Context(), queue)
		kit.Must(s.T, err)
		total += n
	}
	return total
}

func TestALongImportShowsItsProgressAndOutlivesItsServer(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada, bob := s.Join("acme", "ada@acme.test", "owner"), s.Join("acme", "bob@acme.test", "admin")
		path := confirmUnattended(s, ada)
		kit.Equal(t, "refresh", ada.Open(path).Header.Get("Refresh"), "2")
		kit.Equal(t, "refresh, turned off", ada.Open(path+"?still=true").Want(200, "<progress").Header.Get("Refresh"), "")
		ada.Open(importTab).Want(200, "is running", path)
		bob.Open(path).Want(404)
		bob.Post(path, "stop", "true").Want(404)
		kit.Lacks(t, s.Contents(), "p1000@")
		next := ada.Post(importTab, "list", "later@acme.test")
		ada.Submit(next).Want(409, "still running", "1 to invite")
		s.Clock.Add(time.Minute)
		ada.Open(path).Want(200, "import is held up")

		s.Load(nil)
		result := awaitPage(s, ada, path, "1001 invited").Want(200, "0 skipped", "1 with a problem")
		kit.Equal(t, "refresh of the result", result.Header.Get("Refresh"), "")
		ada.Post(path).Want(200, "1001 invited")
		ada.Open(path+"?csv").Want(200, "1001,p1000@acme.test,,member,invited")
		ada.Open(importTab).Want(200, "has finished", path)
		kit.Equal(t, "mails", queuedMail(s), 1001)

		ada.Submit(next).Want(200, "1 invited")
		ada.Open(path).Want(404)
		kit.Equal(t, "parts kept", strings.Count(s.Contents(), "record import-rows:"), 1)
	})
}

func TestAStoppedImportGoesOnWithoutInvitingTwice(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Join("acme", "ada@acme.test", "owner")
		bob := s.Join("acme", "bob@acme.test", "admin")
		path, actor := confirmUnattended(s, bob, "reinvite", "true"), s.Actor(bob)
		stopped := bob.Post(path, "stop", "true").Want(200, "You stopped it", "Go on with the import")
		kit.Equal(t, "refresh", stopped.Header.Get("Refresh"), "")
		bob.Post(path).Want(200, "You stopped it")
		bob.Post(path, "resume", "true").Want(200, "Stop the import")

		// What a step leaves when it is cut short: some invitations, and no result for them.
		_, err := s.Orgs.Import(t.Context(), actor, "acme", []roster.Row{{Email: "p0@acme.test"}, {Email: "p1@acme.test"}}, org.Import{NoMail: true})
		kit.Must(t, err)
		s.Revoke(kit.All[api.Invite](s.Site, "/orgs/acme/invites?q=p0@")[0]).Want(200)
		s.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
		s.Load(nil)
		kit.Eventually(t, "it has stopped", func() bool { return strings.Contains(s.Contents(), `"stopped":`) })
		kit.Equal(t, "mails", queuedMail(s), 0)

		s.API("PATCH /orgs/acme", `{"require_second_factor":false}`).Want(200)
		bob.Open(importTab).Want(200, "has stopped: at least 0")
		bob.Open(path).Want(200, "requires a second factor", "perhaps some of the next")
		bob.Post(path, "resume", "true").Want(200)
		awaitPage(s, bob, path, "1001 invited")
		kit.Equal(t, "mails, without the two from before", queuedMail(s), 999)
		kit.Equal(t, "invitations of the one who was revoked", len(kit.All[api.Invite](s.Site, "/orgs/acme/invites?q=p0@")), 1)
	})
}

func TestAnImportEndsForGoodWithItsAdminsRights(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Join("acme", "ada@acme.test", "owner")
	bob := s.Join("acme", "bob@acme.test", "admin")
	path, member := confirmUnattended(s, bob), "PATCH /orgs/acme/members/"+s.Member("acme", "bob@acme.test").ID
	s.API(member, `{"role":"member"}`).Want(200)
	s.Load(nil)
	kit.Eventually(t, "it has stopped", func() bool { return strings.Contains(s.Contents(), `"stopped":`) })
	s.API(member, `{"role":"admin"}`).Want(200)
	bob.Post(path, "resume", "true").Want(404, "Upload the list again")
	kit.Equal(t, "mails", queuedMail(s), 0)
}

func TestARemovedAdminsImportInvitesNobody(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Join("acme", "ada@acme.test", "owner")
	confirmUnattended(s, s.Join("acme", "bob@acme.test", "admin"))
	s.Remove("acme", "bob@acme.test")
	s.Load(nil)
	kit.Eventually(t, "it has stopped", func() bool { return strings.Contains(s.Contents(), "You were removed") })
	kit.Lacks(t, s.Contents(), "p0@")
}

func TestAShortImportGoesStraightToAResultThatIsKeptForAnHour(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		preview := ada.Post(importTab, "list", st.Addresses(3)).Want(200, "3 to invite")
		s.Invite("acme", "p1@acme.test")
		ada.Submit(preview).Want(200, "2 invited", "1 skipped", "has a pending invitation")
		s.Advance(org.KeepImport - time.Minute)
		ada.Open(preview.URL.Path).Want(200, "2 invited")
		s.Advance(time.Minute)
		ada.Open(preview.URL.Path).Want(404, "no longer kept")
		kit.Eventually(t, "it is deleted", func() bool { return !strings.Contains(s.Contents(), " import") })
		kit.Equal(t, "mails", len(s.Mail.To("p0@acme.test")), 1)
	})
}

func TestADeletedOrganisationsListsDoNotPassToItsNamesake(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "owner")
	result := ada.Submit(ada.Post(importTab, "list", "a@acme.test")).Want(200, "1 invited")
	preview := ada.Post(importTab, "list", "b@acme.test").Want(200, "1 to invite")
	s.Advance(time.Second)
	s.API("DELETE /orgs/acme", "").Want(204)
	kit.Lacks(t, s.Contents(), " import")
	s.Org("acme")
	s.Add(ada, "acme", "ada@acme.test", "owner")
	ada.Open(result.URL.Path).Want(404)
	ada.Open(preview.URL.Path).Want(404)
	kit.Lacks(t, ada.Open(importTab).Want(200).Body, "Your import")
}
