package bench

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// rival runs oauth2-proxy with further flags, and returns the cookie of someone signed in to it.
func rival(b *testing.B, port int, flags ...string) string {
	provider := kit.StartOIDC(b)
	provider.AccessTTL = time.Hour
	base := "http://" + kit.Loopback(port)
	kit.NewProcess(b, append([]string{
		kit.Need(b, cmp.Or(os.Getenv("OAUTH2_PROXY"), "oauth2-proxy")), "--http-address", kit.Loopback(port), "--redirect-url", base + "/oauth2/callback",
		"--provider", "oidc", "--oidc-issuer-url", provider.Issuer(), "--client-id", provider.ClientID, "--client-secret", provider.ClientSecret,
		"--cookie-secret", kit.Secret[:32], "--cookie-secure=false", "--email-domain", "*", "--upstream", "static://200", "--reverse-proxy",
		"--set-xauthrequest", "--request-logging=false", "--auth-logging=false",
	}, flags...)...).Start(func() bool { return kit.Listening(port) })
	browser := kit.NewBrowser(b, base, kit.NewTransport(b))
	browser.Open("/oauth2/start?rd=/").Want(200)
	return browser.Cookies()
}

// rotated returns all the cookies, beginning with the nth.
func rotated(cookies []string, n int) []string {
	n %= len(cookies)
	return slices.Concat(cookies[n:], cookies[:n])
}

// warm sends every cookie at least once.
func warm(b *testing.B, c *kit.Caddy, host string, cookies []string) {
	for sent := 0; sent < len(cookies); {
		sent += int(wrk(b, c, host, rotated(cookies, sent), 3*time.Second).requests)
	}
}

// constantSite is the limit: it has no gate, and sends the headers of one.
const constantSite = `http://constant.test:PORT {
reverse_proxy APP {
header_up Remote-User person0@acme.test
header_up Remote-Email person0@acme.test
header_up Remote-Name "Some Person"
header_up Remote-Id 0123456789abcdefghjkmnpq
header_up Remote-Org acme
header_up Remote-Role member
header_up Remote-Groups acme,acme:member
}
}
`

// ratios divides one case's rates by another's, round by round.
func ratios(rates, others []float64) (byRound []float64) {
	for round, rate := range rates {
		byRound = append(byRound, rate/others[round])
	}
	return byRound
}

// plainSites need no second server: no gate at all, the gate's headers as constants, and basic_auth.
const plainSites = `http://bare.test:PORT {
reverse_proxy APP
}
` + constantSite + `http://basic.test:PORT {
basic_auth {
person %s
}
reverse_proxy APP
}
`

func BenchmarkGate(b *testing.B) {
	// Many short rounds, because a machine's speed drifts by more than the gate costs.
	const rounds, each, people = 60, time.Second, 10_000
	onRedis, inCookie := kit.FreePort(b), kit.FreePort(b)
	forwardAuth := func(host string, port int) string {
		return fmt.Sprintf("http://%s:PORT {\nforward_auth %s {\nuri /oauth2/auth\ncopy_headers X-Auth-Request-User X-Auth-Request-Email X-Auth-Request-Groups\n}\nreverse_proxy APP\n}\n",
			host, kit.Loopback(port))
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(kit.Password), bcrypt.DefaultCost)
	kit.Must(b, err)
	c, redis := node(b, kit.Options{Sites: fmt.Sprintf(plainSites, hash) + forwardAuth("redis.test", onRedis) + forwardAuth("cookie.test", inCookie)})
	cookies := signIn(c, people, address)
	cases := []struct {
		name, host string
		cookies    []string
	}{
		{"bare reverse_proxy", "bare.test", cookies[:1]},
		{"seven constant headers", "constant.test", cookies[:1]},
		{"basic_auth", "basic.test", []string{kit.Basic("person", kit.Password)}},
		{"this gate, one cookie", "localhost", cookies[:1]},
		{"this gate, 10,000 cookies", "localhost", cookies},
		{"oauth2-proxy, Redis state", "redis.test", []string{rival(b, onRedis, "--session-store-type", "redis", "--redis-connection-url", kit.StartRedis(b).URL())}},
		{"oauth2-proxy, cookie state", "cookie.test", []string{rival(b, inCookie)}},
	}
	const bare, limit, rivalOnRedis = 0, 1, 5
	for _, test := range cases {
		warm(b, c, test.host, test.cookies)
	}
	rates := make([][]float64, len(cases))
	var commands, requests float64
	for round := range rounds {
		for turn := range cases {
			i := (turn + round) % len(cases) // so that none always follows the same other
			before := redis.Info("Stats", "total_commands_processed")
			r := wrk(b, c, cases[i].host, rotated(cases[i].cookies, rand.Int()), each)
			if rates[i] = append(rates[i], r.perSecond); len(cases[i].cookies) == people {
				commands, requests = commands+float64(redis.Info("Stats", "total_commands_processed")-before), requests+r.requests
			}
		}
	}
	say("%-28s %10s %22s %14s %26s", "", "requests/s", "of bare (quartiles)", "of the limit", "of oauth2-proxy on Redis")
	for i, test := range cases {
		ofBare := ratios(rates[i], rates[bare])
		say("%-28s %10.0f %10.3f (%.2f-%.2f) %14.3f %26.2f", test.name, median(rates[i]),
			median(ofBare), quantile(ofBare, 0.25), quantile(ofBare, 0.75), median(ratios(rates[i], rates[limit])), median(ratios(rates[i], rates[rivalOnRedis])))
	}
	say("Redis commands per request over 10,000 cookies, background work included: %.4f", commands/requests)
}

// BenchmarkAgeing lasts as long as a cached identity can, so that it counts the reading of each anew.
func BenchmarkAgeing(b *testing.B) {
	const lasting, people = 15 * time.Minute, 10_000
	c, redis := node(b, kit.Options{})
	cookies := signIn(c, people, address)
	warm(b, c, "localhost", cookies)
	before := redis.Info("Stats", "total_commands_processed")
	r := wrk(b, c, "localhost", cookies, lasting)
	commands := float64(redis.Info("Stats", "total_commands_processed") - before)
	say("%v of load over 10,000 cookies: %.0f requests, %.0f Redis commands, %.4f per request", lasting, r.requests, commands, commands/r.requests)
}

func BenchmarkFlood(b *testing.B) {
	const rounds, each, guessers = 5, 4 * time.Second, 64
	// With the limits off every guess is hashed, as when they come from many clients for many addresses.
	c, _ := node(b, kit.Options{Global: unlimited + "limit login off"})
	cookies := signIn(c, 1, address)
	wrk(b, c, "localhost", cookies, each)
	before := memory(b, c.Pid(), "VmHWM")
	var quiet, flooded []time.Duration
	var guesses atomic.Int64
	for range rounds {
		quiet = append(quiet, wrk(b, c, "localhost", cookies, each).p99)
		var over atomic.Bool
		kit.Together(guessers+1, func(i int) {
			if i == guessers {
				defer over.Store(true)
				flooded = append(flooded, wrk(b, c, "localhost", cookies, each).p99)
			}
			for i < guessers && !over.Load() {
				c.SignIn(c.Browser(), address(0), "wrong password")
				guesses.Add(1)
			}
		})
	}
	say("gate p99: quiet %v, during %d wrong passwords from %d connections %v: %.2f times", median(quiet), guesses.Load(), guessers, median(flooded), float64(median(flooded))/float64(median(quiet)))
	say("Caddy's peak memory: %.0f MiB before, %.0f MiB after", before, memory(b, c.Pid(), "VmHWM"))
}

// refusalAfterRemoval returns how long after a removal was asked for on one node another refused.
func refusalAfterRemoval(from, at *kit.Caddy, email, cookie string, beforehand func()) time.Duration {
	browser, path := at.Browser(), "DELETE /orgs/acme/members/"+from.Member("acme", email).ID
	for range 3 {
		browser.Fetch("/", "Cookie", cookie).Want(200)
	}
	beforehand()
	start := time.Now()
	from.API(path, "").Want(204)
	// What counts is the last request that was let in, or else the removal's own time.
	last := time.Now()
	for time.Since(start) < time.Minute && browser.Fetch("/", "Cookie", cookie).Status == 200 {
		last = time.Now()
		time.Sleep(time.Millisecond)
	}
	return last.Sub(start)
}

func BenchmarkRemoval(b *testing.B) {
	const people, faults = 300, 5
	first, redis := node(b, kit.Options{})
	proxy, cookies := kit.StartProxy(b, redis.Port), signIn(first, people+2*faults, address)
	second := kit.StartCaddy(b, kit.Options{Redis: proxy.RedisURL(), App: tinyApp, SMTP: first.Mail})
	kit.Must(b, redis.Client.ACLSetUser(b.Context(), "mute", "on", ">x", "~*", "resetchannels", "+@all").Err())
	mute := kit.StartCaddy(b, kit.Options{Redis: strings.Replace(redis.URL(), "//", "//mute:x@", 1), SMTP: first.Mail})
	trusted := func() {
		kit.Eventually(b, "the node trusts its cache", func() bool { return strings.Contains(second.Admin("/metrics"), "\ncaddy_invite_cache_trusted 1") })
	}
	var usual, cutOff, lost []time.Duration
	for i, cookie := range cookies {
		switch trusted(); {
		case i < people:
			usual = append(usual, refusalAfterRemoval(first, second, address(i), cookie, func() {}))
		case i%2 == 0:
			cutOff = append(cutOff, refusalAfterRemoval(first, second, address(i), cookie, func() { proxy.Silent.Store(true) }))
			proxy.Silent.Store(false)
		default:
			lost = append(lost, refusalAfterRemoval(mute, second, address(i), cookie, func() {}))
		}
	}
	say("removal on one node to refusal on another: median %v, p99 %v", median(usual), quantile(usual, 0.99))
	say("worst of %d: that node cut off %v, the notice lost %v", faults, slices.Max(cutOff), slices.Max(lost))
}

func BenchmarkOutage(b *testing.B) {
	c, redis := node(b, kit.Options{})
	cookie := signIn(c, 1, address)[0]
	redis.Signal(syscall.SIGSTOP)
	kit.Eventually(b, "the gate refuses", func() bool { return c.Browser().Fetch("/", "Cookie", cookie).Status == 503 })
	took := make([]time.Duration, 200)
	kit.Together(len(took), func(i int) { took[i] = timed(func() { c.Browser().Fetch("/", "Cookie", cookie).Want(503) }) })
	say("Redis paused: the slowest of %d requests at once got its 503 after %v", len(took), slices.Max(took))
}
