package servertest

import (
	"context"
	"net/http"
	"sync/atomic"

	"github.com/caddy-invite/caddy-invite/internal/server"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// Access is a read of records, or a commit, that a request asks of the store.
type Access struct {
	Part   store.Partition
	Commit *store.Commit // nil for a read
	Do     func() error  // carries it out
}

// Interceptor stands between requests and the store. Background work passes it by.
type Interceptor struct {
	store.Backend
	handle atomic.Pointer[func(Access) error]
}

// Intercept restarts the site on the same data, with an Interceptor that lets everything through.
func (s *Site) Intercept(setup Setup) *Interceptor {
	s.Close()
	kit.Must(s.T, s.store.Close())
	i := &Interceptor{Backend: s.openBackend()}
	s.store = server.NewStore(i, s.Clock.Now)
	s.Load(setup)
	return i
}

// Set gives each access to handle from now on. Nil lets them through again.
func (i *Interceptor) Set(handle func(Access) error) { i.handle.Store(&handle) }

func (i *Interceptor) pass(ctx context.Context, a Access) error {
	if handle := i.handle.Load(); handle != nil && *handle != nil && ctx.Value(http.ServerContextKey) != nil {
		return (*handle)(a)
	}
	return a.Do()
}

// Read implements store.Backend.
func (i *Interceptor) Read(ctx context.Context, part store.Partition, names []string) (values [][]byte, err error) {
	err = i.pass(ctx, Access{Part: part, Do: func() (err error) {
		values, err = i.Backend.Read(ctx, part, names)
		return err
	}})
	return values, err
}

// Commit implements store.Backend.
func (i *Interceptor) Commit(ctx context.Context, c *store.Commit) error {
	return i.pass(ctx, Access{Part: c.Part, Commit: c, Do: func() error { return i.Backend.Commit(ctx, c) }})
}
