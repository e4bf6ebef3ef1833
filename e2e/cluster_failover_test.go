package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// churner is invited to an organisation of their own, joins and is removed, again and again. Each step
// is repeated until it is acknowledged, and the next one fails if that was lost.
type churner struct {
	t          *testing.T
	c          *kit.Caddy
	org, email string
	browser    *kit.Browser
	member     string // the path of the membership
	rounds     atomic.Int32
}

// answer returns the first answer other than 503, and whether an earlier try may have been applied.
func (ch *churner) answer(try func() *kit.Response) (r *kit.Response, repeated bool) {
	kit.Eventually(ch.t, "the store answers", func() bool {
		r = try()
		repeated = repeated || r.Status == 503
		return r.Status != 503
	})
	return r, repeated
}

func (ch *churner) call(call, body string) (*kit.Response, bool) {
	return ch.answer(func() *kit.Response { return ch.c.API(call, body) })
}

func (ch *churner) visit(path string) *kit.Response {
	r, _ := ch.answer(func() *kit.Response { return ch.browser.Fetch(path) })
	return r
}

func (ch *churner) invite() api.Invite {
	invites := "/orgs/" + ch.org + "/invites"
	for {
		r, repeated := ch.call("POST "+invites, fmt.Sprintf(`{"email":%q,"send_email":false}`, ch.email))
		if !repeated || r.Status == 201 {
			return kit.JSON[api.Invite](r.Want(201))
		}
		r.Refused(409, "invite_already_pending") // its link was in the answer that never came
		r, _ = ch.call("GET "+invites+"?status=pending", "")
		for _, inv := range kit.JSON[api.List[api.Invite]](r.Want(200)).Data {
			ch.call("POST "+invites+"/"+inv.ID+"/revoke", "")
		}
	}
}

func (ch *churner) round() {
	if r, repeated := ch.call("DELETE "+ch.member, ""); !repeated || r.Status != 404 {
		r.Want(204)
	}
	ch.visit("/").Want(403)
	inv := ch.invite()
	ch.visit("/").Want(403)
	kit.Equal(ch.t, "accepted", ch.visit(inv.AcceptURL).Header.Get("Location"), "/")
	ch.visit("/").InApp()
	ch.rounds.Add(1)
}

func TestAClusterMasterFailsUnderLoad(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]syscall.Signal{"frozen": syscall.SIGSTOP, "killed": syscall.SIGKILL} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			failOverUnderLoad(t, signal)
		})
	}
}

func failOverUnderLoad(t *testing.T, signal syscall.Signal) {
	cluster := kit.StartCluster(t, nil)
	replicas := cluster.AddReplicas()
	c := start(t, kit.Options{Redis: cluster.URL() + " {\nwait_replicas 1\n}", Global: "limit recipient off\nlimit org off\nlimit resend off"})
	churners := make([]*churner, 4)
	for i := range churners {
		ch := &churner{t: t, c: c, org: fmt.Sprint("org", i), email: fmt.Sprintf("p%d@acme.test", i)}
		c.Org(ch.org)
		ch.browser = c.Join(ch.org, ch.email, "member").Staying()
		ch.member, churners[i] = "/orgs/"+ch.org+"/members/"+c.Member(ch.org, ch.email).ID, ch
	}
	var stop atomic.Bool
	var load sync.WaitGroup
	finish := func() {
		stop.Store(true)
		load.Wait()
	}
	defer finish()
	for _, ch := range churners {
		load.Go(func() {
			for !stop.Load() {
				ch.round()
			}
		})
	}
	awaitRounds := func(more int32) {
		want := map[*churner]int32{}
		for _, ch := range churners {
			want[ch] = ch.rounds.Load() + more
		}
		for _, ch := range churners {
			kit.Eventually(t, "the load goes on", func() bool { return t.Failed() || ch.rounds.Load() >= want[ch] })
		}
	}

	awaitRounds(3)
	master := cluster.Holding("o:org0")
	master.Signal(signal)
	kit.Eventually(t, "a replica has taken over", func() bool {
		return slices.ContainsFunc(replicas[master], func(r *kit.Redis) bool {
			return strings.Contains(r.Client.Info(t.Context(), "replication").Val(), "role:master")
		})
	})
	failover := time.Now()
	awaitRounds(2) // so that one of them is all after the failover
	// Generous, for a busy machine. A client that waits for go-redis's own reread takes about 50 s.
	t.Log("service was back", time.Since(failover).Round(10*time.Millisecond), "after the failover")
	kit.Equal(t, "back soon after the failover", time.Since(failover) < 20*time.Second, true)
	master.Signal(syscall.SIGCONT) // a frozen one wakes with old requests, and believes that it is the master
	awaitRounds(5)
	finish()

	for _, ch := range churners {
		rounds := int(ch.rounds.Load())
		for kind, want := range map[string]int{"member.removed": rounds, "member.added": rounds + 1, "invite.accepted": rounds + 1} {
			kit.Equal(t, kind, len(kit.All[audit.Event](c.Site, "/orgs/"+ch.org+"/events?type="+kind)), want)
		}
		kit.Equal(t, "members", len(c.Members(ch.org)), 1)
	}
}
