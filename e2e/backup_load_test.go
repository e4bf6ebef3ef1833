package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/backup"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// comer is a client whose people join one after the other. Every other one is then removed. Its steps
// are numbered: 2n is person n's joining, and 2n+1 their removal, or nothing.
type comer struct {
	id   int
	done atomic.Int64 // how many steps were acknowledged
}

func (w *comer) email(person int) string { return fmt.Sprintf("w%d-%d@acme.test", w.id, person) }

func (w *comer) run(c *kit.Caddy, stop *atomic.Bool) {
	for person := 0; !stop.Load(); person++ {
		id := c.Browser().Fetch("/", "Login", w.email(person)).InApp().Header.Get("Remote-Id")
		w.done.Add(1)
		if person%2 == 1 {
			c.API("DELETE /orgs/acme/members/"+id, "").Want(204)
		}
		w.done.Add(1)
	}
}

// membersAfter lists who is a member after so many steps.
func (w *comer) membersAfter(steps int) (emails []string) {
	for person := 0; 2*person < steps; person++ {
		if removed := person%2 == 1 && 2*person+1 < steps; !removed {
			emails = append(emails, w.email(person))
		}
	}
	slices.Sort(emails)
	return emails
}

// taken is a backup, with each comer's acknowledged steps before it began and after it ended.
type taken struct {
	file          string
	before, after []int
}

func TestABackupUnderJoinsAndRemovalsRestoresToOneMoment(t *testing.T) {
	t.Parallel()
	for kind, url := range map[string]func(*testing.T) string{
		"single":  func(t *testing.T) string { return kit.StartRedis(t).URL() },
		"cluster": func(t *testing.T) string { return kit.StartCluster(t, nil).URL() },
	} {
		t.Run(kind, func(t *testing.T) {
			c := kit.StartCaddy(t, kit.Options{
				Redis: url(t), Global: "limit client off\nlimit org off",
				Block: "vars login {header.Login}\ninvite {\norg acme\ntrust_login {vars.login}\n}\nreverse_proxy APP",
			})
			c.Org("acme", `"auto_join_domains":["acme.test"]`)
			comers := []*comer{{id: 0}, {id: 1}, {id: 2}, {id: 3}}
			for _, b := range backUpUnderLoad(t, c, comers) {
				checkRestored(t, restored(t, b.file), comers, b)
			}
		})
	}
}

func backUpUnderLoad(t *testing.T, c *kit.Caddy, comers []*comer) (backups []taken) {
	var load sync.WaitGroup
	var stop atomic.Bool
	defer load.Wait()
	defer stop.Store(true)
	for _, w := range comers {
		load.Go(func() { w.run(c, &stop) })
	}
	progress := func() (steps []int) {
		for _, w := range comers {
			steps = append(steps, int(w.done.Load()))
		}
		return steps
	}
	for _, query := range []string{"", "", "?pause_writes=true", ""} {
		from := slices.Max(progress())
		kit.Eventually(t, "more people have come and gone", func() bool { return t.Failed() || slices.Min(progress()) > from+8 })
		b := taken{before: progress()}
		b.file = c.API("GET /backup"+query, "").Want(200).Body
		b.after = progress()
		backups = append(backups, b)
	}
	return backups
}

func restored(t *testing.T, file string) *st.Site {
	dir := t.TempDir()
	backend, err := embedded.Open(filepath.Join(dir, "store.db"))
	kit.Must(t, err)
	db := store.New(backend, time.Now)
	kit.Must(t, backup.Restore(t.Context(), db, strings.NewReader(file)))
	kit.Must(t, db.Close())
	return (&st.Site{DataDir: dir}).Start(t, nil)
}

func checkRestored(t *testing.T, s *st.Site, comers []*comer, b taken) {
	members := s.Members("acme")
	for i, w := range comers {
		var found []string
		for _, m := range members {
			if strings.HasPrefix(m.Email, fmt.Sprintf("w%d-", w.id)) {
				found = append(found, m.Email)
			}
		}
		slices.Sort(found)
		possible := false
		for steps := b.before[i]; steps <= b.after[i]+1; steps++ { // one more may have been on its way
			possible = possible || slices.Equal(found, w.membersAfter(steps))
		}
		if !possible {
			t.Fatalf("from step %d to %d, the members were never %v", b.before[i], b.after[i], found)
		}
	}
	for _, m := range members {
		// From the directory to the account, and from the person's index back to the organisation.
		s.API("GET /accounts/"+m.ID, "").Want(200, m.Email, `"id":"acme"`)
		s.API("GET /orgs/acme/members/"+m.ID, "").Want(200, m.Email)
	}
	count := func(kind string) int { return len(kit.All[audit.Event](s.Site, "/orgs/acme/events?type="+kind)) }
	kit.Equal(t, "members by the audit log", count("member.added")-count("member.removed"), len(members))
}

func TestABackupStopsNoSignInOrRemovalButOnlyASecondBackup(t *testing.T) {
	s := st.OnRedis(t, nil)
	s.API("GET /backup?pause_writes=perhaps", "").Refused(400, "invalid_request")
	ada := s.Join("acme", "ada@acme.test", "admin")
	held := false
	kit.Must(t, s.DB.Dump(t.Context(), func(*store.Commit) error {
		if !held {
			held = true
			s.API("GET /backup", "").Refused(503, "store_unavailable").Want(503, "another backup is running")
			// That refusal has left the first backup's hold alone, and the hold stops nobody.
			s.SignIn(s.Browser(), "ada@acme.test", kit.Password).InApp()
			s.Remove("acme", "ada@acme.test")
			kit.Equal(t, "after her removal", ada.Who(), "403")
		}
		return nil
	}))
	kit.Equal(t, "the dump was held open", held, true)
}
