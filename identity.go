package invite

import (
	"cmp"
	"context"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/maypok86/otter/v2"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	userPlaceholders = "http.auth.user."

	// maxCacheAge is a last resort, for a store that was edited by hand. Notices do the real work.
	// Each active sign-in is read again this often, which is most of what a busy gate asks of the store.
	maxCacheAge = 15 * time.Minute
	// lookupTimeout covers all reads for one request, so that a dead store gives 503 within 2 s.
	lookupTimeout = 1700 * time.Millisecond

	maxCredential = 256
)

var (
	errNoSignIn  = fault.New(fault.Unauthorized, "You are not signed in, or your sign-in has run out.")
	errNotMember = fault.New(fault.Forbidden, "You are not a member of an organisation that can use this site.")
	errLowRole   = fault.New(fault.Forbidden, "Your role does not give access to this page. An admin can change it.")
)

// presented is a credential as a request gave it, not yet checked.
type presented struct {
	kind  account.Kind
	value string
}

// identity is all that the gate needs about one credential on one site, ready to use.
type identity struct {
	org.Identity
	credential   account.Credential
	denial       error // why the site is closed to them, or nil
	values       []string
	placeholders caddy.ReplacerFunc
	assertion    atomic.Pointer[signedAssertion] // the only field that changes

	mark   store.Mark
	topics [2]store.Topic // the person's and the organisation's
	until  time.Time
}

// identityKey holds the credential itself. Hashing it would take a seventh of the gate's time, and
// hide nothing from whoever can read this memory, which holds the secret too.
type identityKey struct {
	presented
	site *Handler
	org  string
}

// identities is one node's cache. Only credentials that the store knows get into it, so made-up ones
// evict nothing.
type identities struct {
	rt    *runtime
	cache *otter.Cache[identityKey, *identity]
}

func newIdentities(rt *runtime) *identities {
	return &identities{rt: rt, cache: otter.Must(&otter.Options[identityKey, *identity]{MaximumSize: rt.cacheSize})}
}

func (c *identities) current(id *identity) bool {
	return c.rt.db.Changes.Current(id.mark, id.topics[:]) && c.rt.db.Now().Before(id.until)
}

// get returns who presented a credential, or errNoSignIn.
func (c *identities) get(ctx context.Context, site *Handler, p presented, wantedOrg string) (*identity, error) {
	if p.value == "" || len(p.value) > maxCredential {
		return nil, errNoSignIn
	}
	key := identityKey{presented: p, site: site, org: wantedOrg}
	if id, ok := c.cache.GetIfPresent(key); ok && c.current(id) {
		c.rt.metrics.hits.Inc()
		return id, nil
	}
	c.rt.metrics.misses.Inc()
	key.value, key.org = strings.Clone(p.value), strings.Clone(wantedOrg) // or the entry would keep the whole header alive
	credential, signed := c.rt.accounts.ReadCredential(p.kind, key.value)
	if !signed {
		return nil, errNoSignIn
	}
	id, err := c.load(ctx, site, credential, wantedOrg)
	if err == nil {
		c.cache.Set(key, id)
	} else if fault.As(err) != nil {
		c.cache.Invalidate(key)
	}
	return id, err
}

func (c *identities) load(ctx context.Context, site *Handler, credential account.Credential, wantedOrg string) (*identity, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	changes := c.rt.db.Changes
	id := &identity{credential: credential, mark: changes.Mark()} // before reading, so that a racing change wins
	v, err := c.visitor(ctx, credential, wantedOrg)
	if err != nil {
		return nil, err
	}
	standing, err := c.rt.orgs.Standing(ctx, v, wantedOrg)
	if err != nil {
		return nil, err
	}
	id.Identity = org.Identify(v.Account, standing)
	id.topics = [2]store.Topic{changes.Topic(credential.Part), changes.Topic(store.Org(id.Org))}
	// Spread out, so that entries filled together do not all age out together.
	id.until = earliest(c.rt.accounts.Touch(ctx, v), c.rt.db.Now().Add(maxCacheAge-rand.N(maxCacheAge/4)))
	if standing == nil {
		id.denial = errNotMember
		return id, nil
	}
	if !standing.Member.Until.IsZero() {
		id.until = earliest(id.until, standing.Member.Until)
	}
	id.denial = c.rt.policy.Opens(standing.Org, v.Session.Proof)
	id.values = site.headers.values(id.Identity)
	id.placeholders = func(key string) (any, bool) {
		if name, ok := strings.CutPrefix(key, userPlaceholders); ok {
			return field(&id.Identity, name)
		}
		return nil, false
	}
	return id, nil
}

func (c *identities) visitor(ctx context.Context, credential account.Credential, wantedOrg string) (*account.Visitor, error) {
	if credential.Kind != account.Upstream {
		v, err := c.rt.accounts.Identify(ctx, credential)
		if v == nil {
			return nil, cmp.Or(err, error(errNoSignIn))
		}
		return v, nil
	}
	v, err := c.rt.orgs.Recognise(ctx, credential.ID, false)
	if err != nil || v == nil {
		return nil, cmp.Or(err, error(errNotMember))
	}
	return v, c.rt.orgs.AcceptAwaited(ctx, v.Account, wantedOrg)
}

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
