// Package servertest is the harness that tests of rules, pages, API and gate share: the whole product
// in this process, without Caddy, on a real store and a real mail server, with a clock that the test
// moves. The tests in e2e run the built binary.
package servertest

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/mail"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	"github.com/caddy-invite/caddy-invite/internal/server"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	redisstore "github.com/caddy-invite/caddy-invite/internal/store/redis"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// Day is for moving the clock.
const Day = 24 * time.Hour

// Config is what an operator would write, for the global block and for one site.
type Config struct {
	server.Settings
	server.SiteOptions

	Roles []string // further ones
	Apps  []*org.App
	Brand *brand.Brand
	SMTP  mail.Config // makes the Transport, unless that is set
}

// Setup changes the default configuration. It may be nil.
type Setup func(*Config)

// Site is a running server with one site.
type Site struct {
	*kit.Site
	*server.Server // the one that was loaded last

	Redis   *kit.Redis // nil for the embedded store
	DataDir string
	Clock   kit.Clock
	Log     kit.Output
	Secrets []string // for the next Load

	store   *server.Store
	serving atomic.Pointer[serving]
	app     atomic.Pointer[http.HandlerFunc]
}

type serving struct {
	server *server.Server
	site   *server.Site
}

// New starts a site without organisations, on Redis unless that is nil.
func New(t testing.TB, redis *kit.Redis, setup Setup) *Site {
	return (&Site{Redis: redis, DataDir: t.TempDir()}).Start(t, setup)
}

// Embedded is for tests that do not depend on the store. It has the organisation acme.
func Embedded(t *testing.T, setup Setup) *Site {
	t.Parallel()
	return New(t, nil, setup).WithAcme()
}

// OnRedis is for tests of what only Redis does. It has the organisation acme.
func OnRedis(t *testing.T, setup Setup) *Site {
	t.Parallel()
	return New(t, kit.StartRedis(t), setup).WithAcme()
}

// EachStore runs a test on both stores, with the organisation acme.
func EachStore(t *testing.T, setup Setup, test func(*testing.T, *Site)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { test(t, Embedded(t, setup)) })
	t.Run("redis", func(t *testing.T) { test(t, OnRedis(t, setup)) })
}

// WithAcme creates the organisation acme, unless the configuration has.
func (s *Site) WithAcme() *Site {
	if s.API("GET /orgs/acme", "").Status == http.StatusNotFound {
		s.Org("acme")
	}
	return s
}

// RedisBackend connects to a server as the default configuration does.
func RedisBackend(server *kit.Redis, log *zap.Logger) store.Backend {
	client := redis.NewClient(&redis.Options{Addr: kit.Loopback(server.Port), ContextTimeoutEnabled: true, DialerRetries: 1})
	return redisstore.New(client, redisstore.Config{Prefix: "invite:", Log: log})
}

// Start runs a site on the store that Redis or DataDir names.
func (s *Site) Start(t testing.TB, setup Setup) *Site {
	s.Secrets = []string{kit.Secret}
	listener := httptest.NewUnstartedServer(s)
	s.Site = &kit.Site{
		T: t, URL: "http://" + strings.Replace(listener.Listener.Addr().String(), "127.0.0.1", "app.example.test", 1),
		Transport: validating{t, kit.NewTransport(t)}, Mail: kit.NewSMTP(t).Start(),
	}
	s.store = server.NewStore(s.openBackend(), s.Clock.Now)
	s.ServeWith(kit.Echo)
	s.Load(setup)
	listener.Start()
	t.Cleanup(func() {
		listener.CloseClientConnections()
		listener.Close()
		s.Close()
		kit.Must(t, s.store.Close())
		if t.Failed() {
			t.Log(s.Log.String())
		}
	})
	return s
}

func (s *Site) openBackend() store.Backend {
	if s.Redis != nil {
		return RedisBackend(s.Redis, s.Log.Logger())
	}
	backend, err := embedded.Open(filepath.Join(s.DataDir, "store.db"))
	kit.Must(s.T, err)
	return backend
}

func (s *Site) configure(setup Setup) *Config {
	from, err := mail.ParseFrom("Gadgets <invites@example.test>")
	kit.Must(s.T, err)
	c := &Config{Settings: server.Defaults()}
	c.BaseURL, c.OperatorToken = s.URL, kit.OperatorToken
	c.SMTP = mail.Config{URL: s.Mail.URL(), From: from, Helo: c.Helo()}
	c.Brand, err = brand.Load(from.Name, "", "", "")
	kit.Must(s.T, err)
	if setup != nil {
		setup(c)
	}
	if c.Transport == nil {
		c.SMTP.Connections = c.MailPace.Connections
		c.Transport, err = mail.NewSMTP(c.SMTP)
		kit.Must(s.T, err)
	}
	labels := map[string]string{}
	for _, p := range c.Providers {
		labels[p.Name] = p.Label
	}
	c.Policy, err = policy.New(c.Roles, labels)
	c.Policy = c.Policy.WithApps(c.Apps)
	kit.Must(s.T, errors.Join(err, c.LoadTemplates(c.Brand)))
	return c
}

// Load starts a configuration and then ends the one before, as a reload does.
func (s *Site) Load(setup Setup) {
	t := s.T
	t.Helper()
	c := s.configure(setup)
	site, err := server.NewSite(c.SiteOptions, c.Policy)
	kit.Must(t, err)
	keys, err := token.NewKeys(s.Secrets...)
	kit.Must(t, err)
	started, err := server.Start(server.Config{
		Settings: c.Settings, Sites: []*server.Site{site}, Store: s.store, Keys: keys, WebServer: webServer{},
		Metrics: server.NewMetrics(), Log: s.Log.Logger(), Emit: func(*audit.Event) {}, Release: func() error { return nil },
	})
	kit.Must(t, err)
	kit.Must(t, started.Activate())
	s.serving.Store(&serving{started, site})
	if s.Server != nil {
		s.Close()
	}
	s.Server, s.Prefix = started, c.Prefix
	kit.Eventually(t, "the node follows notices", s.DB.Changes.Trusted)
}

// AsSite runs f with another of the same server's sites in place of the usual one.
func (s *Site) AsSite(options server.SiteOptions, f func()) {
	site, err := server.NewSite(options, s.Orgs.Policy.(policy.Policy))
	kit.Must(s.T, err)
	defer s.serving.Store(s.serving.Swap(&serving{s.Server, site}))
	f()
}

// ServeWith replaces the app behind the gate.
func (s *Site) ServeWith(app http.HandlerFunc) { s.app.Store(&app) }

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	at := s.serving.Load()
	if err := at.server.Serve(w, r, at.site, app(*s.app.Load())); err != nil {
		s.T.Errorf("the server returned %v", err)
	}
}
