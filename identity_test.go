package invite

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAWarmRequestCostsNoStoreAccess(t *testing.T) {
	s := onRedis(t, setup{global: "cache_size 2", directive: "app_passwords"})
	ada, gone := s.Join("acme", "ada@acme.test", "member"), s.Join("acme", "gone@acme.test", "member")
	ended, password := gone.Cookies(), ada.NewAppPassword()
	gone.Post("/invite/logout")
	use := func() {
		ada.Fetch("/").Want(200)
		s.Browser().Fetch("/", "Authorization", "Bearer "+password).Want(200)
	}
	kit.Eventually(t, "both are cached", func() bool { return s.reads(use) == 0 })
	for i := range 300 {
		unknown, _ := s.rt().keys.Issue("cookie", fmt.Sprint("nobody.", i))
		for _, cookie := range []string{ended, "caddy_invite=" + unknown, fmt.Sprint("caddy_invite=", i)} {
			gone.Fetch("/", "Cookie", cookie).Want(401)
		}
	}
	kit.Equal(t, "reads after a flood of unknown cookies", s.reads(use), 0)
	s.skew.Add(int64(maxCacheAge))
	kit.Equal(t, "read again when old", s.reads(use) > 0, true)
	for range 5 {
		s.SignIn(gone, "gone@acme.test", kit.Password).InApp()
	}
	s.rt().identities.cache.CleanUp()
	kit.Equal(t, "entries", s.rt().identities.cache.EstimatedSize(), 2)
}

func TestAFillThatRacesARemovalLoses(t *testing.T) {
	eachStore(t, setup{}, func(_ *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "member")
		s.load(setup{}) // an empty cache
		s.drain()
		var reads atomic.Int32
		s.rt().db.Observe(func(string, time.Duration) {
			if reads.Add(1) == 2 { // the membership has been read, and is not yet cached
				s.Remove("acme", "ada@acme.test")
			}
		})
		ada.Fetch("/").Want(200)
		ada.Fetch("/").Want(403)
	})
}

func TestAStoreThatIsWipedEmptiesTheCache(t *testing.T) {
	s := onRedis(t, setup{})
	ada := s.Join("acme", "ada@acme.test", "member")
	kit.Eventually(t, "it is cached", func() bool { return s.reads(func() { ada.Fetch("/") }) == 0 })
	kit.Must(t, s.redis.Client.FlushAll(t.Context()).Err())
	kit.Eventually(t, "the cookie is refused", func() bool { return ada.Fetch("/").Status == 401 })
}

func TestStreamsOutliveABriefOutageOnly(t *testing.T) {
	s := onRedis(t, setup{})
	ada := s.Join("acme", "ada@acme.test", "member")
	began, ended := make(chan struct{}), make(chan time.Duration, 1)
	s.serveWith(func(_ http.ResponseWriter, r *http.Request) {
		close(began)
		<-r.Context().Done()
		ended <- time.Duration(s.skew.Load())
	})
	go func() { _, _ = ada.Try("POST", "/", nil) }()
	<-began
	s.redis.Kill()
	kit.Eventually(t, "the stream ends", func() bool {
		s.skew.Add(int64(100 * time.Millisecond))
		return len(ended) > 0
	})
	kit.Equal(t, "it had its grace", <-ended > streamGrace*2/3, true)
}

func TestADamagedRecordKeepsNobodyElsesStreamOpen(t *testing.T) {
	s := onRedis(t, setup{})
	bob, ada := s.Join("acme", "bob@acme.test", "member"), s.Join("acme", "ada@acme.test", "member")
	began, finish, whole := make(chan struct{}), make(chan struct{}), make(chan bool, 2)
	s.serveWith(func(_ http.ResponseWriter, r *http.Request) {
		began <- struct{}{}
		select {
		case <-r.Context().Done():
		case <-finish:
		}
	})
	for _, b := range []*kit.Browser{bob, ada} { // the newest is reviewed first
		go func() { whole <- second(b.Try("POST", "/", nil)) == nil }()
		<-began
	}
	id, part := s.Member("acme", "bob@acme.test").ID, account.Partition("ada@acme.test")
	kit.Must(t, s.rt().db.Commit(t.Context(), &store.Commit{Part: part, Records: []store.Record{{Name: "account", Value: []byte("damaged")}}, Notices: []store.Partition{part}}))
	s.API("DELETE /orgs/acme/members/"+id, "").Want(204)
	first := <-whole
	close(finish)
	kit.Equal(t, "one is cut off, and the other is still in its grace", fmt.Sprint(first, <-whole), "false true")
}

func TestWhatHasFinishedIsCleanedUp(t *testing.T) {
	eachStore(t, setup{global: "audit_retention 30d"}, func(t *testing.T, s *site) {
		ada := s.Join("acme", "ada@acme.test", "owner")
		s.revoke(s.Invite("acme", "revoked@acme.test"))
		s.resend(s.Invite("acme", "lapsed@acme.test"))
		s.SignIn(s.Browser(), "nobody@acme.test", "wrong password")
		s.Browser().Post("/invite/code", "email", "nobody@acme.test")
		s.API("POST /orgs/acme/imports", addresses(30), "Idempotency-Key", "k").Want(200)
		s.SignIn(ada, "ada@acme.test", kit.Password)
		s.advance(8 * day)
		kit.Eventually(t, "they have expired", func() bool { return len(s.events("acme", "invite.expired")) == 31 })
		s.advance(31 * day)
		kit.Equal(t, "events past their retention", len(s.events("acme", "")), 0)
		s.advance(60 * day)
		// What is left is the organisation, and Ada with her one entry for a sign-in, which her next one clears.
		const want = "index:managers index:members index:orgs index:owners index:sessions record:account record:account record:member record:member-id record:name record:org record:ties"
		var got string
		defer func() { t.Log(got) }()
		kit.Eventually(t, "only what lasts is left", func() bool {
			var kinds []string
			for line := range strings.Lines(s.contents()) {
				if fields := strings.Fields(line); !strings.Contains(line, "expiring=true") {
					kinds = append(kinds, fields[1]+":"+strings.Split(fields[2], ":")[0])
				}
			}
			slices.Sort(kinds)
			got = strings.Join(kinds, " ")
			return got == want
		})
	})
}

type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) WriteHeader(int)             {}
func (discard) Write(p []byte) (int, error) { return len(p), nil }

// BenchmarkHandler times the handler alone, warm. Each call gets a request of its own, made as Caddy
// makes it while the timer is stopped.
func BenchmarkHandler(b *testing.B) {
	s := withAcme(newSite(b, kit.StartRedis(b), setup{directive: "app_passwords\npublic /static/*"}))
	ada := s.Join("acme", "ada@acme.test", "member")
	h, passed := s.handler.Load(), 0
	next := caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error {
		passed++
		return nil
	})
	for name, header := range map[string][2]string{"cookie": {"Cookie", "theme=dark; " + ada.Cookies()}, "app password": {"Authorization", kit.Basic("ada", ada.NewAppPassword())}} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			requests, writers := make([]*http.Request, 256), make([]discard, 256)
			passed = 0
			for i := range b.N {
				if i%len(requests) == 0 {
					b.StopTimer()
					for j := range requests {
						r := &http.Request{Method: "GET", Host: "app.example.test", URL: &url.URL{Path: "/page"}, Header: http.Header{
							"Accept": {"text/html"}, "Accept-Encoding": {"gzip"}, "Accept-Language": {"en"}, "User-Agent": {"a browser"}, header[0]: {header[1]},
						}}
						writers[j] = discard{"Server": {"Caddy"}}
						requests[j] = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), writers[j], &caddyhttp.Server{})
					}
					b.StartTimer()
				}
				_ = h.ServeHTTP(writers[i%len(requests)], requests[i%len(requests)], next)
			}
			kit.Equal(b, "requests let through", passed, b.N)
		})
	}
}
