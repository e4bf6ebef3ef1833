package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// acceptThrough runs a stream of accepts with a fault in the middle of it. Afterwards nothing that was
// acknowledged is lost, nothing is half done, and trying again grants nothing twice.
func acceptThrough(t *testing.T, c *kit.Caddy, fault func()) {
	const people, orgs = 4, 30
	var browsers [people]*kit.Browser
	var invites [people][orgs]api.Invite
	var acknowledged [people][orgs]bool
	for o := range orgs {
		c.Org(fmt.Sprint("org", o))
	}
	for p := range people {
		email := fmt.Sprintf("p%d@acme.test", p)
		browsers[p] = c.Join("acme", email, "member").Staying()
		for o := range orgs {
			invites[p][o] = c.Invite(fmt.Sprint("org", o), email, `"send_email":false`)
		}
	}
	accept := func(p, o int) bool {
		r, err := browsers[p].Try("GET", invites[p][o].AcceptURL, nil)
		return err == nil && r.Header.Get("Location") == "/"
	}
	begun, over := make(chan struct{}), make(chan struct{})
	kit.Together(people+1, func(p int) {
		if p == people {
			defer close(over)
			<-begun
			fault()
			return
		}
		for o := range orgs {
			if p == 0 && o == orgs/4 {
				close(begun)
			}
			acknowledged[p][o] = accept(p, o)
			select { // paced, so that the stream lasts through the fault
			case <-over:
			case <-time.After(time.Duration(max(o-orgs/2, 0)) * 20 * time.Millisecond):
			}
		}
	})
	kit.Eventually(t, "the node is ready", func() bool {
		r, err := c.Browser().Try("GET", "/invite/ready", nil)
		return err == nil && r.Status == 200
	})
	for o := range orgs {
		for p := range people {
			inv := invites[p][o]
			accepted := c.Invitation(inv).Status == org.Accepted
			kit.Equal(t, "acknowledged but lost", acknowledged[p][o] && !accepted, false)
			kit.Equal(t, "a member exactly if accepted", c.Member(inv.Org, inv.Email).ID != "", accepted)
			kit.Eventually(t, "the accept succeeds", func() bool { return accept(p, o) })
		}
		id := fmt.Sprint("org", o)
		kit.Equal(t, "members", len(c.Members(id)), people)
		kit.Equal(t, "events", len(kit.All[audit.Event](c.Site, "/orgs/"+id+"/events?type=member.added")), people)
	}
}

func TestCaddyIsKilledDuringAccepts(t *testing.T) {
	eachStore(t, kit.Options{}, func(t *testing.T, c *kit.Caddy) {
		acceptThrough(t, c, func() { c.Kill(); c.Start() })
	})
}

func TestRedisIsKilledDuringAccepts(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t, "appendonly yes", "appendfsync always")
	c := start(t, kit.Options{Redis: redis.URL()})
	acceptThrough(t, c, func() { redis.Kill(); redis.Start() })
	kit.Lacks(t, c.Stderr.String(), "does not persist", "may evict")
}

func TestRedisIsPausedDuringAccepts(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t)
	c := start(t, kit.Options{Redis: redis.URL()})
	acceptThrough(t, c, func() {
		redis.Signal(syscall.SIGSTOP)
		time.Sleep(5 * time.Second) // the fault itself
		redis.Signal(syscall.SIGCONT)
	})
}

func TestRedisDropsTheReplyToACommit(t *testing.T) {
	t.Parallel()
	proxy := kit.StartProxy(t, kit.StartRedis(t).Port)
	c := start(t, kit.Options{Redis: proxy.RedisURL()})
	// A resend of this commit would find its own invitation, and answer 409, but for the operation's id.
	proxy.DropReplyTo("invite.created")
	c.Invite("acme", "bob@acme.test")
	kit.Equal(t, "dropped", proxy.Dropped.Load(), 1)
	kit.Equal(t, "events", len(kit.All[audit.Event](c.Site, "/orgs/acme/events?type=invite.created")), 1)
	acceptThrough(t, c, func() { proxy.DropReplyTo("invite.accepted") })
	kit.Equal(t, "dropped", proxy.Dropped.Load(), 2)
}

func TestSentinelFailsOverDuringAccepts(t *testing.T) {
	t.Parallel()
	sentinel := kit.StartSentinel(t, nil)
	c := start(t, kit.Options{Redis: sentinel.URL() + " {\nwait_replicas 1\n}"})
	acceptThrough(t, c, func() {
		sentinel.Servers[0].Kill()
		kit.Eventually(t, "the new master has its replica", func() bool {
			return sentinel.Servers[1].Info("Replication", "connected_slaves")+sentinel.Servers[2].Info("Replication", "connected_slaves") == 1
		})
	})
	for _, server := range sentinel.Servers[1:] {
		if server.Info("Replication", "connected_slaves") == 0 {
			server.Kill()
		}
	}
	c.API("POST /orgs", `{"id":"unreplicated"}`).Refused(503, "store_unavailable")
}

func TestClusterSlotsMoveDuringAccepts(t *testing.T) {
	t.Parallel()
	ctx, cluster := t.Context(), kit.StartCluster(t, nil)
	from, to := cluster[0].Client, cluster[1].Client
	acceptThrough(t, start(t, kit.Options{Redis: cluster.URL()}), func() {
		slots := map[int]bool{}
		for _, key := range from.Keys(ctx, "*").Val() {
			slots[int(from.ClusterKeySlot(ctx, key).Val())] = true
		}
		kit.Equal(t, "there are slots to move", len(slots) > 3, true)
		for slot := range slots {
			kit.Must(t, to.Do(ctx, "cluster", "setslot", slot, "importing", from.ClusterMyID(ctx).Val()).Err())
			kit.Must(t, from.Do(ctx, "cluster", "setslot", slot, "migrating", to.ClusterMyID(ctx).Val()).Err())
			for from.ClusterCountKeysInSlot(ctx, slot).Val() > 0 {
				for _, key := range from.ClusterGetKeysInSlot(ctx, slot, 50).Val() {
					kit.Must(t, from.Migrate(ctx, "127.0.0.1", fmt.Sprint(cluster[1].Port), key, 0, 5*time.Second).Err())
				}
			}
			for _, server := range []*kit.Redis{cluster[1], cluster[0], cluster[2]} {
				kit.Must(t, server.Client.Do(ctx, "cluster", "setslot", slot, "node", to.ClusterMyID(ctx).Val()).Err())
			}
		}
	})
}

func TestWhileRedisIsAwayTheGateAnswers503(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t, "appendonly yes", "timeout 1", "maxmemory-policy allkeys-lru")
	c := start(t, kit.Options{Redis: redis.URL(), Directive: "public /health", Sites: "http://other.test:PORT {\nrespond other\n}"})
	ada := c.Join("acme", "ada@acme.test", "member")
	answers := func(status int) {
		t.Helper()
		kit.Eventually(t, fmt.Sprint("the gate answers ", status), func() bool {
			r := ada.Fetch("/")
			if r.Status != 200 {
				kit.Equal(t, "Retry-After", r.Refused(503, "store_unavailable").Header.Get("Retry-After"), "5")
			}
			return r.Status == status
		})
	}
	for name, fault := range map[string][2]func(){
		"paused":        {func() { redis.Signal(syscall.SIGSTOP) }, func() { redis.Signal(syscall.SIGCONT) }},
		"down at start": {func() { redis.Kill(); c.Kill(); c.Start() }, redis.Start},
	} {
		answers(200)
		fault[0]()
		answers(503)
		kit.Equal(t, name+": cookies", ada.Open("/").Want(503, "Back in a moment").Header.Get("Set-Cookie"), "")
		ada.Fetch("/health").InApp()
		ada.Fetch("/invite/ready").Want(503)
		ada.Fetch(strings.Replace(c.URL, "localhost", "other.test", 1)).Want(200, "other")
		fault[1]()
	}
	answers(200)
	kit.Eventually(t, "Redis has closed idle connections", func() bool { return redis.Info("Clients", "connected_clients") <= 3 })
	kit.Must(t, redis.Client.ClientKillByFilter(t.Context(), "TYPE", "normal").Err())
	c.Invite("acme", "bob@acme.test")
	kit.Eventually(t, "it is ready", func() bool { return ada.Fetch("/invite/ready").Status == 200 })
	kit.Contains(t, c.Stderr.String(), "may evict")
}

func twoNodes(t *testing.T, first, second, global string) (a, b *kit.Caddy) {
	a = start(t, kit.Options{Redis: first, Global: global})
	return a, kit.StartCaddy(t, kit.Options{Redis: second, Global: global, SMTP: a.Mail})
}

func warm(t *testing.T, node *kit.Caddy, b *kit.Browser) {
	t.Helper()
	kit.Eventually(t, "the identity is cached", func() bool {
		node.Visiting(b).Fetch("/").Want(200)
		return regexp.MustCompile(`cache_lookups_total\{result="hit"\} [1-9]`).MatchString(node.Admin("/metrics"))
	})
}

func TestRemovalOnOneNodeReachesAnother(t *testing.T) {
	t.Parallel()
	for name, status := range map[string]int{"by notice": 403, "when the notice is lost": 403, "when the node is cut off": 503} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			redis := kit.StartRedis(t, "user mute on >x ~* resetchannels +@all")
			proxy, remover := kit.StartProxy(t, redis.Port), redis.URL()
			a, b := twoNodes(t, remover, proxy.RedisURL(), "")
			ada := a.Join("acme", "ada@acme.test", "member")
			if strings.Contains(name, "lost") {
				a = kit.StartCaddy(t, kit.Options{Redis: strings.Replace(remover, "//", "//mute:x@", 1)})
			}
			warm(t, b, ada)
			if strings.Contains(name, "lost") {
				kit.Eventually(t, "the missing channel is named", func() bool { return strings.Contains(a.Stderr.String(), "invite:notices:0") })
			}
			proxy.Silent.Store(status == 503)
			a.Remove("acme", "ada@acme.test")
			kit.Eventually(t, "the other node refuses", func() bool { return b.Visiting(ada).Fetch("/").Status == status })
			proxy.Silent.Store(false)
			kit.Eventually(t, "it knows why", func() bool {
				r := b.Visiting(ada).Fetch("/")
				kit.Equal(t, "let in again", r.Status == 200, false)
				return r.Status == 403
			})
		})
	}
}

func TestLimitsHoldAcrossNodes(t *testing.T) {
	t.Parallel()
	url := kit.StartRedis(t).URL()
	a, b := twoNodes(t, url, url, "limit login 2 1h")
	a.SignIn(a.Browser(), "x@acme.test", "wrong password").Want(401)
	b.SignIn(b.Browser(), "x@acme.test", "wrong password").Want(401)
	a.SignIn(a.Browser(), "x@acme.test", "wrong password").Want(429)
}

func TestAnotherNodeFinishesADeadNodesMail(t *testing.T) {
	t.Parallel()
	url := kit.StartRedis(t).URL()
	a := start(t, kit.Options{Redis: url})
	sending, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	a.Mail.OnMail(func(kit.Mail) error {
		close(sending)
		<-release
		return kit.Refusal(451, "too late")
	})
	inv := a.Invite("acme", "bob@acme.test")
	<-sending
	kit.Contains(t, a.Admin("/metrics"), `caddy_invite_outbox_depth{queue="mail"} 1`, `caddy_invite_outbox_age_seconds{queue="mail"}`, `caddy_invite_store_seconds_count{operation="commit"}`)
	a.Kill()
	a.Mail.OnMail(nil)
	b := kit.StartCaddy(t, kit.Options{Redis: url, SMTP: a.Mail})
	b.Register(b.Mail.Next(inv.Email, "Acme").Link(), "Bob")
	kit.Eventually(t, "it is marked as sent", func() bool { return b.Invitation(inv).Delivery == org.Sent })
}

// step is one call in a history, and chain is the model: one address's invitations to one organisation.
type (
	step struct{ action, id string }
	done struct {
		ok bool
		id string
	}
	chain struct {
		pending string
		member  bool
	}
)

func chainModel(first string) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return chain{pending: first} },
		Step: func(state, input, output any) (bool, any) {
			c, in, out := state.(chain), input.(step), output.(done)
			live := c.pending == in.id
			switch {
			case in.action == "accept" && c.member:
				return out.ok, c
			case !live:
				return !out.ok, c
			}
			return out.ok, chain{pending: out.id, member: in.action == "accept"}
		},
	}
}

func TestRacesOnTwoNodesAreLinearisable(t *testing.T) {
	t.Parallel()
	url := kit.StartRedis(t).URL()
	a, b := twoNodes(t, url, url, "limit resend off")
	bob := a.Join("acme", "bob@acme.test", "member").Staying()
	for round := range 40 {
		id := fmt.Sprint("org", round)
		a.Org(id)
		var mu sync.Mutex
		var history []porcupine.Operation
		known, began := []api.Invite{a.Invite(id, "bob@acme.test", `"send_email":false`)}, time.Now()
		kit.Together(6, func(client int) {
			node, random := []*kit.Caddy{a, b}[client%2], rand.New(rand.NewPCG(uint64(round), uint64(client)))
			for range 5 {
				mu.Lock()
				inv := known[len(known)-1-random.IntN(min(len(known), 2))]
				mu.Unlock()
				in, out := step{[]string{"resend", "resend", "resend", "resend", "accept", "accept", "revoke"}[random.IntN(7)], inv.ID}, done{}
				var issued api.Invite
				called := time.Since(began)
				if in.action == "accept" {
					out.ok = node.Visiting(bob).Fetch(kit.Path(inv.AcceptURL)).Want(303).Header.Get("Location") == "/"
				} else if r := node.API("POST /orgs/"+id+"/invites/"+inv.ID+"/"+in.action, `{"send_email":false}`); r.Status == 201 {
					issued = kit.JSON[api.Invite](r)
					out = done{true, issued.ID}
				} else if out.ok = r.Status == 200; !out.ok {
					r.Want(410)
				}
				returned := time.Since(began)
				mu.Lock()
				history = append(history, porcupine.Operation{ClientId: client, Input: in, Output: out, Call: int64(called), Return: int64(returned)})
				if issued.ID != "" {
					known = append(known, issued)
				}
				mu.Unlock()
			}
		})
		if !porcupine.CheckOperations(chainModel(known[0].ID), history) {
			t.Fatalf("not linearisable: %+v", history)
		}
		kit.Equal(t, "one event for one member", len(kit.All[audit.Event](b.Site, "/orgs/"+id+"/events?type=invite.accepted")), len(b.Members(id)))
	}
}

func TestFiftyReloadsUnderLoadLeakNothing(t *testing.T) {
	// reverse_proxy itself keeps, for two minutes, the connections of requests that span a reload.
	eachStore(t, kit.Options{Routes: "reverse_proxy APP {\ntransport http {\nkeepalive off\n}\n}"}, func(t *testing.T, c *kit.Caddy) {
		ada := c.Join("acme", "ada@acme.test", "member")
		ada.Header.Set("Connection", "close")
		usage := func() (goroutines, files int) {
			c.Transport.(*http.Transport).CloseIdleConnections()
			_, _ = fmt.Sscanf(c.Admin("/debug/pprof/goroutine?debug=1"), "goroutine profile: total %d", &goroutines)
			open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", c.Pid()))
			kit.Must(t, err)
			return goroutines, len(open)
		}
		goroutines, files := usage()
		config := c.Admin("/config/")
		admin := kit.NewBrowser(t, "http://"+kit.Loopback(c.AdminPort), kit.NewTransport(t))
		var finished atomic.Bool
		var served atomic.Int32
		kit.Together(3, func(i int) {
			for n := 0; i == 0 && n < 50; n++ {
				admin.Do("POST", "/load", strings.NewReader(config), "Content-Type", "application/json", "Cache-Control", "must-revalidate", "Connection", "close").Want(200)
				finished.Store(n == 49)
			}
			for !finished.Load() {
				// Caddy itself may reset a connection as it swaps listeners. Any answer must be the right one.
				if r, err := ada.Try("GET", "/", nil); err == nil {
					r.InApp()
					served.Add(1)
				}
			}
		})
		kit.Equal(t, "there was load", served.Load() > 50, true)
		kit.Eventually(t, "goroutines and connections are back where they were", func() bool {
			// The margin is for pools that have grown to their size. A leak would add 50.
			g, f := usage()
			return g < goroutines+15 && f < files+15
		})
	})
}
