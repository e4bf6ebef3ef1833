package bench

import (
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// BenchmarkRestart sends every cookie to a node that has just been killed and started: one request for
// each, and then a burst for each, as a page's assets come.
func BenchmarkRestart(b *testing.B) {
	const people, connections = 10_000, 256
	c, redis := node(b, kit.Options{})
	cookies := signIn(c, people, address)
	transport := c.Transport.(*http.Transport)
	transport.MaxIdleConnsPerHost = connections
	for _, burst := range []int{1, 8} {
		c.Kill()
		transport.CloseIdleConnections()
		c.Start()
		var failures atomic.Int64
		took, before := make([]time.Duration, people*burst), redis.Calls("mget")
		total := timed(func() {
			inParallel(people, connections/burst, func(person int) {
				kit.Together(burst, func(i int) {
					took[person*burst+i] = timed(func() {
						if r, err := c.Browser().Try("GET", "/", nil, "Cookie", cookies[person]); err != nil || r.Status != 200 {
							failures.Add(1)
						}
					})
				})
			})
		})
		say("after a restart, %d cookies, %d at once for each, %d connections: %d errors in %v; %.2f reads per cookie; median %v, p99 %v, slowest %v",
			people, burst, connections, failures.Load(), total.Round(time.Millisecond), float64(redis.Calls("mget")-before)/people,
			median(took), quantile(took, 0.99), slices.Max(took))
		if failures.Load() > 0 {
			b.Fail()
		}
	}
}
