package server_test

import (
	"fmt"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestGroupsAreTakenAwayInAFullStore(t *testing.T) {
	eachFillable(t, nil, func(t *testing.T, s fillable) {
		const both = `"groups":["a","b"]`
		s.Groups("acme", "a", "b")
		ada := s.Register(s.Invite("acme", "ada@acme.test", both).AcceptURL, "Ada")
		paths := []string{
			"members/" + s.Member("acme", "ada@acme.test").ID, "invites/" + s.Invite("acme", "bob@acme.test", both).ID, "links/" + s.Link("acme", "{"+both+"}").ID,
		}
		s.fill()
		for _, path := range paths {
			s.API("PATCH /orgs/acme/"+path, `{"groups":["a"]}`).Want(200)
			s.API("PATCH /orgs/acme/"+path, "{"+both+"}").Want(503, "store is full")
		}
		s.API("POST /orgs/acme/groups", `{"id":"c"}`).Want(503, "store is full")
		s.API("DELETE /orgs/acme/groups/a", "").Want(204)
		kit.Equal(t, "groups", ada.Fetch("/").InApp().Header.Get("Remote-Groups"), "acme,acme:member")
		s.Advance(st.Day)
		ada.Fetch("/").InApp()
		kit.Eventually(t, "a visit is still noted", func() bool { return len(kit.All[api.Member](s.Site.Site, "/orgs/acme/members?not_seen_days=1")) == 0 })
		kit.Lacks(t, s.Log.String(), "background work")
		s.wantStillFull()
	})
}

func TestABackupKeepsGroupsAndWhatWasDeleted(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Groups("acme", "kept", "gone")
	s.Register(s.Invite("acme", "ada@acme.test", `"groups":["kept","gone"]`).AcceptURL, "Ada")
	inv := s.Invite("acme", "bob@acme.test", `"groups":["kept","gone"]`, `"send_email":false`)
	s.API("PATCH /orgs/acme", `{"default_groups":["kept","gone"]}`).Want(200)
	s.API("DELETE /orgs/acme/groups/gone", "").Want(204)
	redis := kit.StartRedis(t)
	restoreInto(t, st.RedisBackend(redis, zap.NewNop()), s.API("GET /backup", "").Want(200).Body)

	restored := st.New(t, redis, nil)
	restored.Groups("acme", "gone")
	for _, path := range []string{"", "/members?group=kept", "/invites/" + inv.ID} {
		restored.API("GET /orgs/acme"+path, "").Want(200, `groups":["kept"]`)
	}
	restored.API("GET /orgs/acme/groups", "").Want(200, `"name":"gone","member_count":0`, `"name":"kept","member_count":1`)
}

func TestAbsenceCountsFromTheMigration(t *testing.T) {
	t.Parallel()
	for _, onRedis := range []bool{false, true} {
		t.Run(fmt.Sprint("on Redis: ", onRedis), func(t *testing.T) {
			s := heldMigrationAfter(t, onRedis, 3, 200*st.Day)
			count := func(query string) int { return len(kit.All[api.Member](s.Site, "/orgs/acme/members?"+query)) }
			s.Advance(time.Minute)
			kit.Equal(t, "absent meanwhile", count("not_seen_days=90"), 0)
			kit.Equal(t, "owners meanwhile", count("role=owner"), 1)
			migrated(s)
			kit.Equal(t, "absent after it", count("not_seen_days=90"), 0)
			s.Advance(91 * st.Day)
			kit.Equal(t, "absent since", count("not_seen_days=90"), 4)
		})
	}
}
