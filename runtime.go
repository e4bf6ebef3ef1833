package invite

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/mail"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
	"github.com/caddy-invite/caddy-invite/internal/webhook"
)

const (
	closeWait         = 2 * time.Second // how long a reload or an exit waits for mail that is being sent
	weakOperatorToken = 24
)

// runtime is the services of one configuration, wired together and running.
type runtime struct {
	*settings
	log        *zap.Logger
	db         *openStore
	keys       *token.Keys
	accounts   *account.Service
	orgs       *org.Service
	pages      *pages.Server
	api        *api.Server
	hooks      *webhook.Sender
	identities *identities
	streams    *streams

	begin    func() error // applies the configuration to the store and starts the outbox, once
	prepared atomic.Bool
	stop     context.CancelFunc
	work     sync.WaitGroup
	closing  sync.Once
}

func startRuntime(s *settings, log *zap.Logger, now func() time.Time) (*runtime, error) {
	db, err := s.openStore(now)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	rt := &runtime{settings: s, log: log, db: db, stop: stop}
	if rt.keys, err = s.loadKeys(); err != nil {
		rt.close()
		return nil, err
	}
	box := rt.wire()
	rt.warn()
	rt.begin = sync.OnceValue(func() error {
		db.Observe(s.metrics.observeStore)
		err := rt.prepare(ctx)
		if err != nil && !errors.Is(err, store.ErrFormat) {
			log.Error("the store does not answer; gated sites answer 503 until it does", zap.Error(err))
			rt.work.Go(func() { every(ctx, time.Second, func() bool { return rt.prepare(ctx) != nil }) })
			err = nil
		}
		rt.work.Go(func() { box.Run(ctx) })
		return err
	})
	// Caddy may still reject a reload, and go on with the configuration before. So a reload changes
	// nothing in the store until it has been taken.
	if db.begun.Swap(true) {
		rt.prepared.Store(true)
	} else if err := rt.begin(); err != nil {
		rt.close()
		return nil, err
	}
	return rt, nil
}

func (rt *runtime) wire() *outbox.Outbox {
	db, limits := rt.db.DB, rt.limits
	box := outbox.New(db, rt.keys, rt.log)
	rt.hooks = webhook.New(box, rt.webhooks)
	events := audit.New(db, box, rt.auditRetention)
	events.Written = func(tx *store.Tx, e *audit.Event) {
		if rt.hooks.Queue(tx, e); rt.emit != nil {
			tx.After(func() { rt.emit(e) })
		}
	}
	rt.accounts = account.New(account.Config{
		DB: db, Keys: rt.keys, Audit: events, Outbox: box, Mailer: rt.mailer,
		Limits:       account.Limits{Code: limits["code"], Login: limits["login"], Client: limits["client"]},
		IdleLifetime: rt.sessionIdle, Lifetime: rt.sessionLifetime,
	})
	rt.orgs = org.New(org.Config{
		DB: db, Keys: rt.keys, Audit: events, Outbox: box, Mailer: rt.mailer, Accounts: rt.accounts, Policy: rt.policy,
		Limits:  org.Limits{Resend: limits["resend"], Recipient: limits["recipient"], Org: limits["org"]},
		BaseURL: rt.baseURL, ConsoleURL: rt.consoleURL, Prefix: rt.prefix, InviteTTL: rt.inviteTTL, Reminder: rt.reminder, Declared: rt.declared,
	})
	rt.pages = pages.New(pages.Config{
		Orgs: rt.orgs, Accounts: rt.accounts, DB: db, Keys: rt.keys, Look: rt.look, Log: rt.log,
		Prefix: rt.prefix, BaseURL: rt.baseURL, ConsoleURL: rt.consoleURL, Providers: rt.providers, Lifetime: rt.sessionLifetime,
	})
	rt.api = api.New(api.Config{Orgs: rt.orgs, Accounts: rt.accounts, DB: db, Keys: rt.keys, Log: rt.log, Prefix: rt.prefix, OperatorToken: rt.operatorToken})
	rt.identities, rt.streams = newIdentities(rt), &streams{rt: rt}
	return box
}

func (rt *runtime) warn() {
	if _, printing := rt.transport.(mail.Console); printing {
		rt.log.Warn("mail is printed to standard output, links and codes included, and not sent; set `mail smtp://…` for real use")
	}
	if rt.operatorToken != "" && len(rt.operatorToken) < weakOperatorToken {
		rt.log.Warn("the operator token is short enough to guess; make one with `caddy invite secret`")
	}
}

// warnOfUnknown cannot refuse, because the API may create the organisation later.
func (rt *runtime) warnOfUnknown(ids []string) {
	for _, id := range ids {
		if _, _, err := rt.orgs.Get(context.Background(), org.TheOperator, id); fault.Is(err, fault.OrgNotFound) {
			rt.log.Warn("a site admits only an organisation that does not exist; check its spelling, or create it", zap.String("org", id))
		}
	}
}

// prepare does the work of a start that needs the store.
func (rt *runtime) prepare(ctx context.Context) error {
	if err := rt.db.Check(ctx); err != nil {
		return err
	}
	if rt.db.redis != nil {
		rt.work.Go(func() { rt.db.redis.warnOfDataLoss(ctx, rt.log) })
	}
	for _, id := range slices.Sorted(maps.Keys(rt.declared)) {
		link, err := rt.orgs.Declare(ctx, id)
		if fault.As(err) != nil {
			rt.log.Error("could not set up an organisation as configured", zap.String("org", id), zap.Error(err))
		} else if err != nil {
			return err
		} else if console, printing := rt.transport.(mail.Console); printing && rt.declared[id].Owner != "" {
			rt.printWayIn(console, id, link)
		}
	}
	rt.prepared.Store(true)
	return nil
}

// serveReady tells a load balancer whether this node can decide on requests.
func (rt *runtime) serveReady(w http.ResponseWriter, r *http.Request) {
	err := rt.db.Check(r.Context())
	if err == nil && !rt.prepared.Load() {
		err = errors.New("the configured organisations are not set up yet")
	}
	if err != nil {
		web.WriteProblem(w, web.Refusal(rt.log, err))
		return
	}
	web.WriteJSON(w, http.StatusOK, struct {
		Ready bool `json:"ready"`
	}{true})
}

func (rt *runtime) printWayIn(console mail.Console, id, link string) {
	if link != "" {
		_, _ = fmt.Fprintf(console.Out, "\nOpen this link to join %s as its owner:\n\n    %s\n\n", id, link)
		return
	}
	origin := rt.baseURL
	if own := rt.declared[id].Settings.URL; own != nil {
		origin = *own
	}
	_, _ = fmt.Fprintf(console.Out, "\n%s has its owner. Open the app:\n\n    %s/\n\n", id, origin)
}

// close waits a little for work that has begun, and leaves the rest to finish by itself.
func (rt *runtime) close() {
	rt.closing.Do(func() {
		rt.stop()
		closed := make(chan struct{})
		go func() {
			defer close(closed)
			rt.work.Wait()
			rt.transport.Close()
			if rt.identities != nil {
				rt.identities.cache.StopAllGoroutines()
				rt.hooks.Close()
			}
			if err := rt.releaseStore(); err != nil {
				rt.log.Error("closing the store", zap.Error(err))
			}
		}()
		select {
		case <-closed:
		case <-time.After(closeWait):
		}
	})
}

// every calls again after each interval, until it returns false or ctx ends.
func every(ctx context.Context, interval time.Duration, again func() bool) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
		if !again() {
			return
		}
	}
}
