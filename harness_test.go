package invite

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// site is the app and one handler in this process, on a real store and a real mail server, with a
// clock that the test can advance. The tests in e2e run the built binary.
type site struct {
	*kit.Site
	redis   *kit.Redis
	dataDir string
	log     kit.Output
	skew    atomic.Int64
	secrets string

	app      *App
	handler  atomic.Pointer[Handler]
	upstream atomic.Pointer[http.HandlerFunc]
}

// setup is further lines of Caddyfile, for the global block and for the directive.
type setup struct{ global, directive string }

func newSite(t testing.TB, redis *kit.Redis, config setup) *site {
	return (&site{redis: redis, dataDir: t.TempDir()}).start(t, config)
}

func (s *site) start(t testing.TB, config setup) *site {
	s.secrets = kit.Secret
	server := httptest.NewUnstartedServer(s)
	s.Site = &kit.Site{
		T: t, URL: "http://" + strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "app.example.test", 1),
		Prefix: "/invite", Transport: validating{t, kit.NewTransport(t)}, Mail: kit.NewSMTP(t).Start(),
	}
	s.serveWith(kit.Echo)
	s.load(config)
	server.Start()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		kit.Must(t, s.app.Cleanup())
		if t.Failed() {
			t.Log(s.log.String())
		}
	})
	return s
}

// embedded is for tests that do not depend on the store. It has the organisation acme.
func embedded(t *testing.T, config setup) *site {
	t.Parallel()
	return withAcme(newSite(t, nil, config))
}

// onRedis is for tests of what only Redis does.
func onRedis(t *testing.T, config setup) *site {
	t.Parallel()
	return withAcme(newSite(t, kit.StartRedis(t), config))
}

func withAcme(s *site) *site {
	if _, declared := s.rt().declared["acme"]; !declared {
		s.Org("acme")
	}
	return s
}

func eachStore(t *testing.T, config setup, test func(*testing.T, *site)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { test(t, embedded(t, config)) })
	t.Run("redis", func(t *testing.T) { test(t, onRedis(t, config)) })
}

func parseBlock(t testing.TB, lines string, known func(*parser) options) {
	t.Helper()
	d := caddyfile.NewTestDispenser("invite {\n" + lines + "\n}")
	d.Next()
	p := newParser(d)
	kit.Must(t, p.block("", known(p)))
}

// load starts a configuration and then ends the one before, as a reload does.
func (s *site) load(config setup) {
	t, app, h := s.T, new(App), new(Handler)
	t.Helper()
	where := fmt.Sprintf("data_dir %q", s.dataDir)
	if s.redis != nil {
		where = "redis " + s.redis.URL()
	}
	parseBlock(t, fmt.Sprintf("base_url %s\nmail %s\nfrom \"Gadgets <invites@example.test>\"\nsecret %s\noperator_token %s\n%s\n%s",
		s.URL, s.Mail.URL(), s.secrets, kit.OperatorToken, where, config.global), app.options)
	parseBlock(t, config.directive, h.options)
	log := zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(zap.NewProductionEncoderConfig()), zapcore.AddSync(&s.log), zap.DebugLevel))
	kit.Must(t, app.provision(log, func() time.Time { return time.Now().Add(time.Duration(s.skew.Load())) }))
	kit.Must(t, h.attach(app))
	kit.Must(t, app.Start())
	kit.Must(t, taken{app}.Handle(t.Context(), caddy.Event{}))
	s.handler.Store(h)
	if s.app != nil {
		kit.Must(t, s.app.Cleanup())
	}
	s.app, s.Prefix = app, cmp.Or(app.Prefix, "/invite")
	kit.Eventually(t, "the node follows notices", s.rt().db.Changes.Trusted)
}

func (s *site) rt() *runtime { return s.app.running.Load() }

func (s *site) serveWith(app http.HandlerFunc) { s.upstream.Store(&app) }

// clientHeader stands in for a trusted proxy's word on the client's address.
const clientHeader = "Test-Client-Ip"

// loginHeader stands in for an earlier handler that sets the variable login.
const loginHeader = "Test-Login"

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), w, &caddyhttp.Server{})
	caddyhttp.SetVar(r.Context(), caddyhttp.ClientIPVarKey, cmp.Or(r.Header.Get(clientHeader), "127.0.0.1"))
	caddyhttp.SetVar(r.Context(), "login", r.Header.Get(loginHeader))
	err := s.handler.Load().ServeHTTP(w, r, caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
		(*s.upstream.Load())(w, r)
		return nil
	}))
	if err != nil {
		s.T.Errorf("the handler returned %v", err)
	}
}

// advance moves the clock, and lets what has come due run.
func (s *site) advance(d time.Duration) {
	s.T.Helper()
	s.drain()
	s.skew.Add(int64(d))
	s.settle(append([]string{outbox.Timers}, outbox.Deliveries...), func(queue string) bool {
		due, err := s.rt().db.Due(context.Background(), queue, s.rt().db.Now(), 1)
		return err == nil && len(due) == 0
	})
}

// drain waits until all mail and webhooks have been dealt with.
func (s *site) drain() {
	s.T.Helper()
	s.settle(outbox.Deliveries, func(queue string) bool {
		n, err := s.rt().db.Backlog(context.Background(), queue)
		return err == nil && n == 0
	})
}

func (s *site) settle(queues []string, done func(queue string) bool) {
	s.T.Helper()
	kit.Eventually(s.T, "the outbox is idle", func() bool {
		idle := true
		for _, queue := range queues {
			if !done(queue) {
				idle = false
				select {
				case s.rt().db.Wake(queue) <- struct{}{}:
				default:
				}
			}
		}
		return idle
	})
}

func (s *site) events(org, kind string) []audit.Event {
	s.T.Helper()
	return kit.All[audit.Event](s.Site, "/orgs/"+org+"/events?type="+kind)
}

// contents returns all that the store holds, a line for each thing.
func (s *site) contents() string {
	s.T.Helper()
	var all strings.Builder
	kit.Must(s.T, s.rt().db.Dump(context.Background(), func(c *store.Commit) error {
		for _, r := range c.Records {
			fmt.Fprintf(&all, "%s record %s %s expiring=%t\n", c.Part, r.Name, r.Value, r.TTL != 0)
		}
		for _, e := range c.Entries {
			fmt.Fprintf(&all, "%s index %s %s\n", c.Part, e.Index, e.Value)
		}
		for _, timer := range c.Timers {
			fmt.Fprintf(&all, "%s timer %s %s\n", c.Part, timer.Queue, timer.Name)
		}
		return nil
	}))
	return all.String()
}

// reads counts the store's reads for requests during f, on Redis.
func (s *site) reads(f func()) int {
	s.drain()
	before := s.redis.Calls("mget")
	f()
	return s.redis.Calls("mget") - before
}

func tokenOf(link string) string { return link[strings.Index(link, "token=")+len("token="):] }
