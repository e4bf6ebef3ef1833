package bench

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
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

func BenchmarkScale(b *testing.B) {
	const probes, rounds = 1000, 7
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
	probe := func(i int) string { return fmt.Sprintf("probe%d@acme.test", i) }
	cookies := signIn(c, probes, probe)
	c.API("PATCH /orgs/acme", `{"auto_join_domains":[]}`).Want(200)
	before, size := redis.Info("Memory", "used_memory"), 0
	say("%9s %14s %22s %22s %12s %14s %12s", "members", "Redis a member", "gate p50 (of bare)", "accept p50 (of small)", "cold gate", "a list's page", "a search by q")
	for _, next := range []int{100_000, 1_000_000} {
		grow(c, size, next)
		size = next
		// Redis forgets each commit's marker after a minute.
		time.Sleep(70 * time.Second)
		perMember := (redis.Info("Memory", "used_memory") - before) / size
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
		searchByPrefix(c, size)
	}
}

// searchByPrefix times what people type: a whole address, the start of one, a common word, two words
// of which one is rare, and what nobody has.
func searchByPrefix(c *kit.Caddy, size int) {
	admin := c.Join("big", fmt.Sprintf("admin%d@acme.test", size), "admin")
	for name, search := range map[string]func(typed string){
		"members, API":     func(typed string) { c.API("GET /orgs/big/members?prefix="+typed, "").Want(200) },
		"invitations, API": func(typed string) { c.API("GET /orgs/big/invites?prefix="+typed, "").Want(200) },
		"members, console": func(typed string) { admin.Open("/invite/admin/big/members?q=" + typed).Want(200) },
	} {
		var took []time.Duration
		for range 200 {
			i := rand.N(size)
			for _, typed := range []string{address(i), fmt.Sprint("person", i/100), "so", fmt.Sprint("some person", i), "nobody"} {
				took = append(took, timed(func() { search(url.QueryEscape(typed)) }))
			}
		}
		say("%9s by prefix, %s: p50 %v, p99 %v", "", name, median(took), quantile(took, 0.99))
	}
}

func BenchmarkMigration(b *testing.B) {
	const members = 100_000
	fmt.Println(b.Name())
	file := filepath.Join(b.TempDir(), "format-1.gz")
	kit.Must(b, os.WriteFile(file, kit.Format1Backup(b, members), 0o600))
	for name, redis := range map[string]string{"Redis": kit.StartRedis(b).URL(), "the embedded store": ""} {
		c := kit.NewCaddy(b, kit.Options{Redis: redis, Global: unlimited, App: tinyApp})
		c.Write()
		c.MustRun("invite", "restore", file, "--config", c.Caddyfile())
		var gate []time.Duration
		took := timed(func() {
			c.Start()
			member := c.Join("acme", "new@acme.test", "member")
			for !strings.Contains(c.Stderr.String(), "migration has finished") {
				gate = append(gate, timed(func() { member.Fetch("/").Want(200) }))
				time.Sleep(10 * time.Millisecond)
			}
		})
		say("%d members on %s: %v; the gate meanwhile: p99 %v, no error", members, name, took, quantile(gate, 0.99))
		c.Kill()
	}
}
