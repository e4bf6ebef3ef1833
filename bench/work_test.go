package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// acceptAll invites people who are signed in, then times their accepts, 32 at a time.
func acceptAll(c *kit.Caddy, org string, cookies []string, address func(int) string) (perSecond float64, each []time.Duration) {
	links, browser := make([]string, len(cookies)), c.Browser().Staying()
	inParallel(len(links), 8, func(i int) { links[i] = c.Invite(org, address(i), `"send_email":false`).AcceptURL })
	each = make([]time.Duration, len(links))
	took := timed(func() {
		inParallel(len(links), 32, func(i int) {
			each[i] = timed(func() {
				kit.Equal(c.T, "where it led", browser.Fetch(links[i], "Cookie", cookies[i]).Header.Get("Location"), "/")
			})
		})
	})
	return float64(len(links)) / took.Seconds(), each
}

func BenchmarkAccepts(b *testing.B) {
	c, _ := node(b, kit.Options{})
	cookies := signIn(c, 1000, address)
	for name, setting := range map[string]string{"without a seat limit": "null", "with a seat limit": "1000"} {
		var rates []float64
		for round := range 5 {
			org := fmt.Sprint("org", round, setting)
			c.Org(org, `"seats":`+setting)
			rate, _ := acceptAll(c, org, cookies, address)
			rates = append(rates, rate)
			kit.Equal(b, "members", len(c.Members(org)), len(cookies))
		}
		say("1,000 accepts into one organisation, %s: %.0f a second; none failed", name, median(rates))
	}
}

func importRows(c *kit.Caddy, org, query string, from, n int) time.Duration {
	var file strings.Builder
	file.WriteString("email,name,role\n")
	for i := range n {
		fmt.Fprintf(&file, "%s,Some Person,member\n", address(from+i))
	}
	caller := c.As(kit.OperatorToken)
	caller.Client.Timeout = 10 * time.Minute
	var answer string
	took := timed(func() { answer = caller.Call("POST /orgs/"+org+"/imports"+query, file.String()).Want(200).Body })
	kit.Equal(c.T, "invited", strings.Count(answer, `"result":"invited"`), n)
	return took
}

func BenchmarkImport(b *testing.B) {
	var times []time.Duration
	var peaks []float64
	for _, rows := range []int{10_000, 100_000} {
		c, redis := node(b, kit.Options{})
		signIn(c, 1, func(int) string { return "ada@acme.test" })
		times, peaks = append(times, importRows(c, "acme", "", 0, rows)), append(peaks, memory(b, c.Pid(), "VmHWM"))
		code := timed(func() { signIn(c, 1, func(int) string { return "ada@acme.test" }) })
		say("%d rows, while their mail goes out: %v; Caddy's peak %.0f MiB; Redis %d MiB; signing in by code with %d mails still queued: %v",
			rows, times[len(times)-1], peaks[len(peaks)-1], redis.Info("Memory", "used_memory")>>20, rows-c.Mail.Count(), code)
		c.Kill()
	}
	var rates []float64
	for range 3 {
		c, redis := node(b, kit.Options{})
		rates = append(rates, 100_000/importRows(c, "acme", "?send_email=false", 0, 100_000).Seconds())
		c.Kill()
		redis.Kill()
	}
	say("100,000 rows without mail: %.0f a second (of %.0f)", median(rates), rates)
	say("100,000 rows took %.1f times as long, and %.0f MiB more in Caddy", float64(times[1])/float64(times[0]), peaks[1]-peaks[0])
}

func BenchmarkEnumeration(b *testing.B) {
	const rounds = 200
	c, _ := node(b, kit.Options{Global: unlimited + "limit login off"})
	limited := kit.StartCaddy(b, kit.Options{Redis: c.Redis, SMTP: c.Mail, Global: "limit client off\nlimit login 1 1h"})
	c.Join("acme", "known@other.test", "member")
	emails := []string{"known@other.test", "nobody@other.test", "nobody@acme.test"}
	for _, email := range emails {
		limited.SignIn(limited.Browser(), email, "wrong password")
	}
	for round := range rounds {
		c.Org(fmt.Sprint("org", round))
	}
	say("%-22s %14s %14s %14s", "median", "has an account", "has none", "may auto-join")
	for _, route := range []struct {
		name string
		call func(email string, round int)
	}{
		{"inviting", func(email string, round int) { c.Invite(fmt.Sprint("org", round), email, `"send_email":false`) }},
		{"a wrong password", func(email string, _ int) { c.SignIn(c.Browser(), email, "wrong password").Want(401) }},
		{"asking for a code", func(email string, _ int) { c.Browser().Staying().Post("/invite/code", "email", email).Want(303) }},
		{"hitting a limit", func(email string, _ int) { limited.SignIn(limited.Browser(), email, "wrong password").Want(429) }},
	} {
		var took [3][]time.Duration
		for round := range rounds {
			for turn := range emails {
				i := (turn + round) % len(emails)
				took[i] = append(took[i], timed(func() { route.call(emails[i], round) }))
				time.Sleep(5 * time.Millisecond) // so that one call's mail is not charged to the next
			}
		}
		say("%-22s %14v %14v %14v", route.name, median(took[0]), median(took[1]), median(took[2]))
	}
}
