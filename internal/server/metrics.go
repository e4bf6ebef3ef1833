package server

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
)

const metricPrefix = "caddy_invite_"

// Metrics is one configuration's. They can be registered before its server has started.
type Metrics struct {
	gate         *gate.Metrics
	storeSeconds *prometheus.HistogramVec
}

// NewMetrics returns metrics at zero.
func NewMetrics() *Metrics {
	return &Metrics{gate: gate.NewMetrics(), storeSeconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "store_seconds", Help: "How long the store took to read or commit.", Buckets: prometheus.ExponentialBuckets(0.0001, 3, 10),
	}, []string{"operation"})}
}

// Register adds the metrics to a registry. running returns the server, or nil until there is one.
func (m *Metrics) Register(registry prometheus.Registerer, running func() *Server) error {
	registry = prometheus.WrapRegistererWithPrefix(metricPrefix, registry)
	return errors.Join(m.gate.Register(registry), registry.Register(m.storeSeconds), registry.Register(gauges{running}))
}

func (m *Metrics) observeStore(operation string, took time.Duration) {
	m.storeSeconds.WithLabelValues(operation).Observe(took.Seconds())
}

var (
	cacheEntries  = prometheus.NewDesc("cache_entries", "Identities in this node's cache.", nil, nil)
	cacheTrusted  = prometheus.NewDesc("cache_trusted", "1 while change notices are known to arrive.", nil, nil)
	storeFull     = prometheus.NewDesc("store_full", "1 while the store has no room for additions.", nil, nil)
	outboxDepth   = prometheus.NewDesc("outbox_depth", "Mails or webhooks not yet delivered.", []string{"queue"}, nil)
	outboxAge     = prometheus.NewDesc("outbox_age_seconds", "Age of the oldest among those next in line.", []string{"queue"}, nil)
	mailPaused    = prometheus.NewDesc("mail_paused", "1 while trouble with the mail server or the sender holds up all mail.", nil, nil)
	mailPausedFor = prometheus.NewDesc("mail_paused_seconds", "How long mail has been held up.", nil, nil)
)

// gauges reads its values when it is scraped.
type gauges struct{ running func() *Server }

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{cacheEntries, cacheTrusted, storeFull, outboxDepth, outboxAge, mailPaused, mailPausedFor} {
		out <- desc
	}
}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	s := g.running()
	if s == nil {
		return
	}
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	gauge(cacheEntries, float64(s.Gate.Cached()))
	if s.DB.Full() {
		gauge(storeFull, 1)
	} else {
		gauge(storeFull, 0)
	}
	if !s.DB.Changes.Trusted() {
		gauge(cacheTrusted, 0)
		return // the scrape must not wait for a store that is away
	}
	gauge(cacheTrusted, 1)
	for _, queue := range outbox.Deliveries {
		depth, age, err := outbox.Backlog(context.Background(), s.DB.DB, queue)
		if err != nil {
			return
		}
		gauge(outboxDepth, float64(depth), queue)
		gauge(outboxAge, age.Seconds(), queue)
	}
	switch state, err := s.outbox.MailState(context.Background(), 0); {
	case err != nil:
	case state.Pause == nil:
		gauge(mailPaused, 0)
		gauge(mailPausedFor, 0)
	default:
		gauge(mailPaused, 1)
		gauge(mailPausedFor, s.DB.Now().Sub(state.Pause.Since).Seconds())
	}
}
