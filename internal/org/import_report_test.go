package org_test

import (
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAPreviewSaysHowMuchFitsInTheLimitAndWhenTheRestCanGo(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.OrgLimits.Org.Count, c.OrgLimits.Recipient.Count = 10, 1 }, func(t *testing.T, s *st.Site) {
		notes := func(query, list string) string {
			return strings.Join(kit.JSON[api.Imported](s.API("POST /orgs/acme/imports?dry_run=true"+query, list).Want(200)).Notes, " ")
		}
		kit.Equal(t, "a list that just fits", notes("", st.Addresses(10)), "")
		kit.Contains(t, notes("&send_email=false", st.Addresses(12)), "10 of 12 fit now", "other 2 can go in about 24 hours")

		ada := s.Join("acme", "ada@acme.test", "owner")
		s.Revoke(s.Invite("acme", "mailed@acme.test")).Want(200)
		s.Advance(20 * time.Minute)
		kit.Equal(t, "a recipient's limit", notes("&reinvite=true", "a@acme.test\nmailed@acme.test"), "")
		kit.Contains(t, notes("&reinvite=true", "mailed@acme.test\n"+st.Addresses(9)), "8 of 9 fit now")
		s.Advance(4 * time.Hour)
		kit.Contains(t, notes("", st.Addresses(29)), "8 of 29 fit now", "21 take 3 more imports", "first in about 20 hours", "last in about 3 days")

		ada.Submit(ada.Post("/invite/admin/acme/import", "list", st.Addresses(12)).Want(200, "8 of 12 fit now")).Want(200, "8 invited")
		kit.Contains(t, notes("", st.Addresses(12)), "0 of 4 fit now")
		s.Advance(20 * time.Hour)
		kit.Equal(t, "the next day", notes("", st.Addresses(12)), "")
	})
}
