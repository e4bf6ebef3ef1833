package console_test

import (
	"net/url"
	"strings"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestTheSearchBoxesAndTheExportFindTheBeginningsOfWords(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		s.Register(s.Invite("acme", "zm@acme.test", `"name":"Zoë Müller"`).AcceptURL, "Zoë Müller")
		s.Join("acme", "other@acme.test", "member")
		for typed, found := range map[string]bool{"MUL zoe": true, "zm@ac": true, "zm@acme.test": true, "ller": false, "zoe x": false} {
			for _, list := range []string{"members", "members.csv", "invites"} {
				body := ada.Open("/invite/admin/acme/" + list + "?q=" + url.QueryEscape(typed)).Want(200).Body
				kit.Equal(t, typed+" in "+list, strings.Contains(body, "Zoë Müller"), found)
				kit.Equal(t, "the hint for "+typed+" in "+list, strings.Contains(body, "beginnings of words"), !found && list != "members.csv")
				kit.Lacks(t, body, "other@acme.test")
			}
		}
	})
}

func TestASearchKeepsItsWordsOnTheNextPage(t *testing.T) {
	s := st.Embedded(t, nil)
	ada := s.Join("acme", "ada@acme.test", "owner")
	s.API("POST /orgs/acme/imports?send_email=false", st.Addresses(60)).Want(200)
	const invites = "/invite/admin/acme/invites"
	first := ada.Open(invites+"?q=p&status=pending").Want(200, "Next page")
	_, link, _ := strings.Cut(first.Body, "?cursor=")
	link, _, _ = strings.Cut(link, `"`)
	second := ada.Open(invites + "?cursor=" + strings.ReplaceAll(link, "&amp;", "&")).Want(200)
	kit.Equal(t, "rows", strings.Count(first.Body+second.Body, `name="id"`), 60)
}
