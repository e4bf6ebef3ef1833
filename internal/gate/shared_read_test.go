package gate_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// heldRead is a restarted node whose first read of acme is made, but not answered until release.
type heldRead struct {
	*st.Site
	cookie  string
	reads   atomic.Int32
	held    atomic.Bool
	release func()
}

func holdRead(s *st.Site) *heldRead {
	h, released := &heldRead{Site: s, cookie: s.Join("acme", "ada@acme.test", "member").Cookies()}, make(chan struct{})
	h.release = sync.OnceFunc(func() { close(released) })
	s.T.Cleanup(h.release)
	s.Intercept(nil).Set(func(a st.Access) error {
		h.reads.Add(1)
		err := a.Do()
		if a.Part == store.Org("acme") && h.held.CompareAndSwap(false, true) {
			<-released
		}
		return err
	})
	return h
}

// request returns once a request has missed the cache. Its status comes later.
func (h *heldRead) request(ctx context.Context) <-chan int {
	status, misses := make(chan int, 1), h.Gate.Misses(h.T)
	r := httptest.NewRequestWithContext(context.WithValue(ctx, http.ServerContextKey, new(http.Server)), "GET", h.URL+"/", nil)
	r.Header.Set("Cookie", h.cookie)
	go func() {
		w := httptest.NewRecorder()
		h.ServeHTTP(w, r)
		status <- w.Code
	}()
	kit.Eventually(h.T, "it waits for the store", func() bool { return h.held.Load() && h.Gate.Misses(h.T) > misses })
	return status
}

func TestConcurrentMissesShareOneReadWhoeverHangsUp(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		h := holdRead(s)
		ctx, hangUp := context.WithCancel(t.Context())
		first := h.request(ctx)
		alone := h.reads.Load()
		var others []<-chan int
		for range 8 {
			others = append(others, h.request(t.Context()))
		}
		hangUp()
		kit.Equal(t, "the one who hung up", <-first, 503)
		h.release()
		for _, status := range others {
			kit.Equal(t, "another", <-status, 200)
		}
		kit.Equal(t, "reads for all", h.reads.Load(), alone)
	})
}

func TestARequestAfterARemovalSharesNoReadFromBeforeIt(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		h := holdRead(s)
		before := h.request(t.Context())
		s.Remove("acme", "ada@acme.test")
		after := []<-chan int{h.request(t.Context()), h.request(t.Context())}
		h.release()
		kit.Equal(t, "the request from before", <-before, 200)
		for _, status := range after {
			kit.Equal(t, "one from after", <-status, 403)
		}
	})
}
