package invite

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
)

const metricPrefix = "caddy_invite_"

// metrics has its counters looked up beforehand, so that the gate pays only for an addition.
type metrics struct {
	allowed, public prometheus.Counter
	hits, misses    prometheus.Counter
	decisions       *prometheus.CounterVec
	lookups         *prometheus.CounterVec
	storeSeconds    *prometheus.HistogramVec
}

func newMetrics() *metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: metricPrefix + name, Help: help}, []string{label})
	}
	m := &metrics{
		decisions: counter("decisions_total", "Requests at the gate, by what it decided.", "decision"),
		lookups:   counter("cache_lookups_total", "Looks into the identity cache.", "result"),
		storeSeconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: metricPrefix + "store_seconds", Help: "How long the store took to read or commit.", Buckets: prometheus.ExponentialBuckets(0.0001, 3, 10),
		}, []string{"operation"}),
	}
	m.allowed, m.public = m.decisions.WithLabelValues("allowed"), m.decisions.WithLabelValues("public")
	m.hits, m.misses = m.lookups.WithLabelValues("hit"), m.lookups.WithLabelValues("miss")
	return m
}

func (m *metrics) register(registry *prometheus.Registry, app *App) error {
	return errors.Join(registry.Register(m.decisions), registry.Register(m.lookups), registry.Register(m.storeSeconds), registry.Register(gauges{app}))
}

func (m *metrics) observeStore(operation string, took time.Duration) {
	m.storeSeconds.WithLabelValues(operation).Observe(took.Seconds())
}

var (
	cacheEntries = prometheus.NewDesc(metricPrefix+"cache_entries", "Identities in this node's cache.", nil, nil)
	cacheTrusted = prometheus.NewDesc(metricPrefix+"cache_trusted", "1 while change notices are known to arrive.", nil, nil)
	outboxDepth  = prometheus.NewDesc(metricPrefix+"outbox_depth", "Mails or webhooks not yet delivered.", []string{"queue"}, nil)
	outboxAge    = prometheus.NewDesc(metricPrefix+"outbox_age_seconds", "Age of the oldest among those next in line.", []string{"queue"}, nil)
)

// gauges reads its values when it is scraped.
type gauges struct{ app *App }

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{cacheEntries, cacheTrusted, outboxDepth, outboxAge} {
		out <- desc
	}
}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	rt := g.app.running.Load()
	if rt == nil {
		return
	}
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	gauge(cacheEntries, float64(rt.identities.cache.EstimatedSize()))
	if !rt.db.Changes.Trusted() {
		gauge(cacheTrusted, 0)
		return // the scrape must not wait for a store that is away
	}
	gauge(cacheTrusted, 1)
	for _, queue := range outbox.Deliveries {
		depth, age, err := outbox.Backlog(context.Background(), rt.db.DB, queue)
		if err != nil {
			return
		}
		gauge(outboxDepth, float64(depth), queue)
		gauge(outboxAge, age.Seconds(), queue)
	}
}
