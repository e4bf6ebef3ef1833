package server_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/backup"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// heldMigration starts on format 1 with n more members. The migration has begun, but waits for an hour.
func heldMigration(t *testing.T, onRedis bool, n int) *st.Site {
	return heldMigrationAfter(t, onRedis, n, time.Minute)
}

// heldMigrationAfter is heldMigration for a store that was last used some time ago.
func heldMigrationAfter(t *testing.T, onRedis bool, n int, idle time.Duration) *st.Site {
	var k kept
	kit.Must(t, json.Unmarshal([]byte(kit.ReadFile(t, fixtureDirectory(1)+"held.json")), &k))
	s := &st.Site{DataDir: t.TempDir()}
	if onRedis {
		s.Redis = kit.StartRedis(t)
	}
	open := func() store.Backend {
		if onRedis {
			return st.RedisBackend(s.Redis, zap.NewNop())
		}
		backend, err := embedded.Open(s.DataDir + "/store.db")
		kit.Must(t, err)
		return backend
	}
	restoreInto(t, open(), string(kit.Format1Backup(t, n)))
	s.Clock.Add(time.Until(k.At.Add(idle)))
	db := store.New(open(), s.Clock.Now)
	kit.Must(t, errors.Join(db.Update(t.Context(), store.Directory, func(tx *store.Tx) error {
		kit.Equal(t, "the migration has begun", tx.Has(store.MigrationRecord), true)
		tx.Schedule(store.TimersQueue, store.MigrationRecord, tx.Now().Add(time.Hour))
		return nil
	}), db.Close()))
	return s.Start(t, func(c *st.Config) {
		fixtureSetup(c)
		c.AuditRetention = 36500 * st.Day
	})
}

func migrated(s *st.Site) {
	s.Advance(time.Hour)
	kit.Eventually(s.T, "the migration has finished", func() bool { return strings.Contains(s.Log.String(), "migration has finished") })
}

// answers is what the lists say, in an order that does not depend on how they were read.
func answers(s *st.Site) string {
	var lines []string
	for _, path := range []string{
		"/orgs/acme/members", "/orgs/acme/members?prefix=sean+old1", "/orgs/acme/members?prefix=gu", "/orgs/acme/invites",
		"/orgs/acme/invites?prefix=old2&status=accepted", "/orgs/acme/events?type=member.added", "/orgs/acme/events?q=old3", "/accounts/ada@acme.test/events",
	} {
		for _, item := range kit.All[json.RawMessage](s.Site, path) {
			lines = append(lines, path+" "+string(item))
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func TestListsSayTheSameBeforeAndAfterTheMigration(t *testing.T) {
	t.Parallel()
	for _, onRedis := range []bool{false, true} {
		t.Run(fmt.Sprint("on Redis: ", onRedis), func(t *testing.T) {
			s := heldMigration(t, onRedis, 250)
			s.Advance(time.Minute)
			s.API("PATCH /orgs/acme", `{"seats":null}`).Want(200)
			s.Invite("acme", "old1000@acme.test", `"send_email":false`)
			s.Remove("acme", "old10@acme.test")
			s.API("DELETE /accounts/old11@acme.test", "").Want(204)
			kit.Lacks(t, s.Contents(), "old11@")
			kit.Equal(t, "found meanwhile", len(kit.All[api.Member](s.Site, "/orgs/acme/members?prefix=sean+old1")), 109)
			before, events := answers(s), kit.All[audit.Event](s.Site, "/orgs/acme/events")
			kit.Equal(t, "newest first", slices.IsSortedFunc(events, func(a, b audit.Event) int { return strings.Compare(b.ID, a.ID) }), true)

			migrated(s)
			kit.Equal(t, "the lists", answers(s), before)
			kit.Equal(t, "the audit log", fmt.Sprint(kit.All[audit.Event](s.Site, "/orgs/acme/events")), fmt.Sprint(events))
			kit.Lacks(t, s.Contents(), "o:acme record event:", "o:acme index events ", "o:acme index events:", "index invites ", "migration", "old11@")
			s.API("DELETE /accounts/old12@acme.test", "").Want(204)
			kit.Lacks(t, s.Contents(), "old12@")
		})
	}
}

func TestAnOrganisationDeletedBeforeItsMigrationLeavesNothing(t *testing.T) {
	t.Parallel()
	s := heldMigration(t, false, 120)
	s.Advance(time.Minute)
	s.API("DELETE /orgs/acme", "").Want(204)
	migrated(s)
	for line := range strings.Lines(s.Contents()) {
		if strings.HasPrefix(line, "o:acme") && !strings.Contains(line, "expiring=true") {
			t.Error("left: ", line)
		}
	}
}

// The first release's commit script refuses while this key is there.
const format1Pause = "invite:{0}x:paused"

type watchingWriter struct {
	strings.Builder
	watch func()
}

func (w *watchingWriter) Write(p []byte) (int, error) {
	w.watch()
	return w.Builder.Write(p)
}

func TestTheFirstReleaseIsPausedByABackupAndStoppedByTheMigration(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t)
	restoreInto(t, st.RedisBackend(redis, zap.NewNop()), string(kit.Format1Backup(t, 300)))
	db := store.New(st.RedisBackend(redis, zap.NewNop()), time.Now)
	defer func() { kit.Must(t, db.Close()) }()
	keys, err := token.NewKeys(kit.Secret)
	kit.Must(t, err)
	flag := func() time.Duration { return redis.Client.PTTL(t.Context(), format1Pause).Val() }
	var paused bool
	saved := &watchingWriter{watch: func() { paused = paused || flag() > 0 }}
	kit.Must(t, kit.Err(backup.Write(t.Context(), db, keys, saved, backup.Options{})))
	kit.Equal(t, "paused meanwhile, and after", fmt.Sprint(paused, flag() != -2), "true false")
	kit.Equal(t, "the store's format", redis.Client.Get(t.Context(), "invite:{0}r:d/format").Val(), "1")

	copied := kit.StartRedis(t)
	restoreInto(t, st.RedisBackend(copied, zap.NewNop()), saved.String())
	kit.Equal(t, "the copy's format", copied.Client.Get(t.Context(), "invite:{0}r:d/format").Val(), "1")

	kit.Must(t, db.Check(t.Context()))
	kit.Equal(t, "the flag's lifetime", flag(), -1)
}
