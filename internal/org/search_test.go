package org_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

type addressed struct{ Email string }

func found(s *st.Site, list, prefix string) string {
	var locals []string
	for cursor := ""; ; {
		page := kit.JSON[api.List[addressed]](s.API("GET /orgs/acme/"+list+"limit=2&cursor="+cursor+"&prefix="+url.QueryEscape(prefix), "").Want(200))
		for _, item := range page.Data {
			locals = append(locals, strings.Split(item.Email, "@")[0])
		}
		if page.NextCursor == nil {
			slices.Sort(locals)
			return strings.Join(locals, " ")
		}
		cursor = *page.NextCursor
	}
}

func TestListsAreSearchedByPrefix(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		var zoe *kit.Browser
		for _, p := range [][2]string{
			{"ada.l@acme.test", "Ada Lovelace"}, {"adam@acme.test", "Adam Adler"}, {"al@acme.test", "Al"}, {"alan@other.test", "Alan Ádáms"},
			{"bo@münchen.test", "Bo"}, {"cy@acme.test", "Cy"}, {"di@acme.test", "Di"}, {"z1@acme.test", "Zoë Møller"},
		} {
			zoe = s.Register(s.Invite("acme", p[0], `"send_email":false,"name":"`+p[1]+`"`).AcceptURL, p[1])
		}
		for prefix, want := range map[string]string{
			"ad": "ada.l adam alan", "ADAMS": "alan", "lov ada": "ada.l", "al@": "al", "al@acme.test": "al", "zoe moll": "z1", "oth": "alan",
			"münch": "bo", "xn--": "bo", "ad acme": "ada.l adam", "ovelace": "", "ada cy": "", "%": "", "te": "ada.l adam al alan bo cy di z1",
		} {
			kit.Equal(t, "members for "+prefix, found(s, "members?", prefix), want)
			kit.Equal(t, "invitations for "+prefix, found(s, "invites?", prefix), want)
		}
		kit.Equal(t, "with q", found(s, "members?q=dler&", "ad"), "adam")
		s.Invite("acme", "adele@acme.test")
		kit.Equal(t, "with a status", found(s, "invites?status=pending&", "ad"), "adele")
		s.API("GET /orgs/acme/members?prefix=zo&cursor=YWRhIGE", "").Want(400, "cursor")

		zoe.Post("/invite/account/name", "name", "Zoë Quist").Want(200)
		kit.Equal(t, "by the old name, and the new", found(s, "members?", "moll")+"/"+found(s, "members?", "qui"), "/z1")
		s.Remove("acme", "adam@acme.test")
		kit.Equal(t, "after a removal", found(s, "members?", "ad"), "ada.l alan")
		s.API("DELETE /accounts/z1@acme.test", "").Want(204)
		kit.Lacks(t, s.Contents(), "z1@", "zoe", "moller", "quist")
		s.API("DELETE /orgs/acme", "").Want(204)
		kit.Lacks(t, s.Contents(), "-words")
	})
}

func TestASearchReadsOnlyWhatItsRarestWordLeadsTo(t *testing.T) {
	s := st.OnRedis(t, nil)
	var file strings.Builder
	for i := range 900 {
		fmt.Fprintf(&file, "person%d@acme.test\n", i)
	}
	s.API("POST /orgs/acme/imports?send_email=false", file.String()).Want(200)
	lookups := func() int { return s.Redis.Info("Stats", "keyspace_hits") }
	before := lookups()
	kit.Equal(t, "found", found(s, "invites?", "acme person77@"), "person77")
	if n := lookups() - before; n > 100 {
		t.Errorf("the search looked up %d keys", n)
	}
}
