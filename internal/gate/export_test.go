package gate

import (
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/caddy-invite/caddy-invite/internal/policy"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const MaxCacheAge, StreamGrace = maxCacheAge, streamGrace

// CleanUp lets the cache evict now what it would evict soon.
func (g *Gate) CleanUp() { g.cache.cache.CleanUp() }

// ManagedHeaders returns the names that a client must not be able to send.
func ManagedHeaders(t *testing.T, headers HeaderOptions) []string {
	site, err := NewSite(Options{Headers: headers}, policy.Policy{})
	kit.Must(t, err)
	return site.headers.managed
}

// Misses returns how many requests have not found their identity in the cache.
func (g *Gate) Misses(t testing.TB) int {
	registry := prometheus.NewRegistry()
	registry.MustRegister(g.cfg.Metrics.misses)
	families, err := registry.Gather()
	kit.Must(t, err)
	return int(families[0].GetMetric()[0].GetCounter().GetValue())
}
