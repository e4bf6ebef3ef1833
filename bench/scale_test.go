package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// grow takes an organisation from one size to another by the real steps: people are imported, and
// then each gets an account and accepts at a first request through a site with an existing login.
func grow(c *kit.Caddy, from, to int) {
	const step = 20_000
	site, browser := strings.Replace(c.URL, "localhost", "seed.test", 1), c.Browser()
	for ; from < to; from += step {
		importRows(c, "big", "?send_email=false", from, step)
		inParallel(step, 32, func(i int) { browser.Fetch(site, "Login", address(from+i)).Want(200) })
	}
}

func growingNode(b *testing.B) (*kit.Caddy, *kit.Redis) {
	c, redis := node(b, kit.Options{Global: unlimited + "cache_size 5000", Sites: `http://bare.test:PORT {
reverse_proxy APP
}
http://seed.test:PORT {
vars login {header.Login}
invite {
org big
trust_login {vars.login}
}
respond ok
}`})
	c.Org("big")
	return c, redis
}

// settledMemory waits until Redis has forgotten each commit's marker, which takes a minute.
func settledMemory(redis *kit.Redis) int {
	time.Sleep(70 * time.Second)
	return redis.Info("Memory", "used_memory")
}

func BenchmarkMemory(b *testing.B) {
	const members = 100_000
	c, redis := growingNode(b)
	before := redis.Info("Memory", "used_memory")
	grow(c, 0, members)
	say("Redis for each of %d members: %d B", members, (settledMemory(redis)-before)/members)
}

func BenchmarkScale(b *testing.B) {
	const probes, rounds = 1000, 7
	c, redis := growingNode(b)
	probe := func(i int) string { return fmt.Sprintf("probe%d@acme.test", i) }
	cookies := signIn(c, probes, probe)
	c.API("PATCH /orgs/acme", `{"auto_join_domains":[]}`).Want(200)
	before, size := redis.Info("Memory", "used_memory"), 0
	say("%9s %14s %22s %22s %12s %14s %12s", "members", "Redis a member", "gate p50 (of bare)", "accept p50 (of small)", "cold gate", "a list's page", "a search by q")
	for _, next := range []int{100_000, 1_000_000} {
		grow(c, size, next)
		size = next
		perMember := (settledMemory(redis) - before) / size
		var gate, accept, cold, page []time.Duration
		var ofBare, ofSmall []float64
		for round := range rounds {
			// The machine drifts over the minutes of growing, so each figure has a control beside it.
			small := fmt.Sprintf("small-%d-%d", size, round)
			c.Org(small)
			_, control := acceptAll(c, small, cookies, probe)
			_, accepts := acceptAll(c, "big", cookies, probe)
			accept, ofSmall = append(accept, median(accepts)), append(ofSmall, float64(median(accepts))/float64(median(control)))
			browser := c.Browser()
			for _, cookie := range cookies {
				cold = append(cold, timed(func() { browser.Fetch("/", "Cookie", cookie).Want(200) }))
			}
			gated, bare := wrk(b, c, "localhost", cookies, 2*time.Second), wrk(b, c, "bare.test", cookies, 2*time.Second)
			gate, ofBare = append(gate, gated.p50), append(ofBare, float64(gated.p50)/float64(bare.p50))
			inParallel(probes, 8, func(i int) {
				c.API("DELETE /orgs/big/members/"+kit.JSON[org.Identity](browser.Fetch("/invite/me", "Cookie", cookies[i])).ID, "").Want(204)
			})
		}
		for cursor := ""; len(page) < 200; {
			page = append(page, timed(func() {
				cursor = *kit.JSON[api.List[api.Member]](c.API("GET /orgs/big/members?cursor="+cursor, "")).NextCursor
			}))
		}
		search := timed(func() { c.API("GET /orgs/big/members?q=nobody", "").Want(200) })
		say("%9d %12d B %15v (%.2f) %15v (%.2f) %12v %14v %12v", size, perMember, median(gate), median(ofBare), median(accept), median(ofSmall), median(cold), median(page), search)
	}
}
