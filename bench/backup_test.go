package bench

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// writesDuring times invitations, made by four clients without a break, for as long as f runs.
func writesDuring(c *kit.Caddy, next *atomic.Int64, f func()) (each []time.Duration, failed int) {
	var mu sync.Mutex
	var clients sync.WaitGroup
	var done atomic.Bool
	for range 4 {
		clients.Go(func() {
			for more := true; more; more = !done.Load() {
				body, status := fmt.Sprintf(`{"email":%q,"send_email":false}`, address(int(next.Add(1)))), 0
				took := timed(func() { status = c.API("POST /orgs/acme/invites", body).Status })
				mu.Lock()
				if each = append(each, took); status != http.StatusCreated {
					failed++
				}
				mu.Unlock()
			}
		})
	}
	f()
	done.Store(true)
	clients.Wait()
	return each, failed
}

func downloadBackup(c *kit.Caddy, query string) {
	caller := c.As(kit.OperatorToken)
	request, err := http.NewRequest(http.MethodGet, caller.Base+"/backup"+query, nil)
	kit.Must(c.T, err)
	request.Header, caller.Client.Timeout = caller.Header, 10*time.Minute
	response, err := caller.Client.Do(request)
	kit.Must(c.T, err)
	defer func() { _ = response.Body.Close() }()
	kit.Equal(c.T, "the backup's status", response.StatusCode, http.StatusOK)
	kit.Must(c.T, kit.Err(io.Copy(io.Discard, response.Body)))
}

func BenchmarkBackup(b *testing.B) {
	const rows = 100_000
	fmt.Println(b.Name())
	for _, kind := range []string{"single", "Cluster"} {
		b.Run(kind, func(b *testing.B) {
			var url string
			if kind == "single" {
				url = kit.StartRedis(b).URL()
			} else {
				url = kit.StartCluster(b, nil).URL()
			}
			c := kit.StartCaddy(b, kit.Options{Redis: url, Global: unlimited})
			c.Org("acme")
			importRows(c, "acme", "?send_email=false", 0, rows)
			var next atomic.Int64
			next.Store(rows)
			say("%s Redis, writes to an organisation with %d invitations", kind, rows)
			say("%-20s %14s %8s %7s %14s %14s %14s", "during", "which took", "writes", "failed", "p50", "p99", "slowest")
			for _, during := range []struct {
				name string
				run  func()
			}{
				{"no backup", func() { time.Sleep(3 * time.Second) }},
				{"a backup", func() { downloadBackup(c, "") }},
				{"one that pauses", func() { downloadBackup(c, "?pause_writes=true") }},
			} {
				var took time.Duration
				each, failed := writesDuring(c, &next, func() { took = timed(during.run) })
				say("%-20s %14v %8d %7d %14v %14v %14v", during.name, took, len(each), failed, median(each), quantile(each, 0.99), slices.Max(each))
			}
		})
	}
}
