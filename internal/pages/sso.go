package pages

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// ssoTrip is a browser that is away at a provider. Each tab has its own, named by the state.
type ssoTrip struct {
	Attempt  sso.Attempt `json:"attempt"`
	Provider string      `json:"provider"`
	Origin   string      `json:"origin"`
	Next     string      `json:"next,omitempty"`
}

var (
	tripToProvider = flow[ssoTrip]{cookie: "_sso_", lifetime: 15 * time.Minute}
	// unproved has signed in at a provider that gave no address.
	unproved = flow[arrival]{cookie: "_unproved", lifetime: 15 * time.Minute}
)

func (r *request) provider(name string) *sso.Provider {
	if i := slices.IndexFunc(r.cfg.Providers, func(p *sso.Provider) bool { return p.Name == name }); i >= 0 {
		return r.cfg.Providers[i]
	}
	return nil
}

func (r *request) providerFailed(p *sso.Provider, err error) error {
	r.cfg.Log.Error("sign-in through a provider failed", zap.String("provider", p.Name), zap.Error(err))
	return fault.New(fault.ProviderFailed, "Signing in with %s did not work. Try again later, or use another way.", p.Label)
}

func (r *request) beginSSO() error {
	p := r.provider(r.http.PathValue("provider"))
	if p == nil {
		return errNoPage
	}
	// Hosts that share cookies also share the one callback. Any other needs its own at the provider,
	// which accepts only those that are registered.
	origin := r.site.Origin
	if r.site.Jar.Domain != "" || r.site.IsBase {
		origin = r.cfg.BaseURL
	}
	target, attempt, err := p.Begin(origin+r.url("/sso/"+p.Name+"/callback"), r.form.Get("hint"), r.form.Has("again"))
	if err != nil {
		return r.providerFailed(p, err)
	}
	trip := ssoTrip{Attempt: attempt, Provider: p.Name, Next: portable(r.next())}
	if !r.site.IsBase {
		trip.Origin = r.site.Origin
	}
	tripToProvider.set(r, attempt.State, trip)
	return r.redirect(target)
}

func (r *request) finishSSO() error {
	p, state := r.provider(r.http.PathValue("provider")), r.form.Get("state")
	trip, ok := tripToProvider.get(r, state)
	if p == nil || !ok || trip.Provider != p.Name || trip.Attempt.State != state {
		return fault.New(fault.InvalidRequest, "This sign-in took too long, is already done, or began in another browser. Start again.")
	}
	if trip.Origin != "" && r.site.IsBase {
		return r.redirect(trip.Origin + r.http.URL.RequestURI())
	}
	tripToProvider.clear(r, state)
	if r.form.Has("error") {
		r.cfg.Log.Warn("a provider refused a sign-in", zap.String("provider", p.Name), zap.String("error", text.Clip(r.form.Get("error"), 60)))
		return fault.New(fault.Forbidden, "%s did not sign you in. Try again, or use another way.", p.Label)
	}
	person, err := p.Finish(r.http.Context(), trip.Attempt, r.form.Get("code"))
	if err != nil {
		return r.providerFailed(p, err)
	}
	login := account.NewLogin(p.Name, person.Issuer, person.Subject)
	return r.arriveBySSO(arrival{
		Email: person.Email, Name: person.Name, Proof: account.Proof{Method: account.BySSO, Provider: p.Name}, Login: &login, Next: trip.Next,
	}, person.Verified)
}

func (r *request) arriveBySSO(at arrival, verified bool) error {
	ctx := r.http.Context()
	a, err := r.accounts.FindByLogin(ctx, *at.Login)
	if a != nil {
		at.Email = a.Email
		return r.arrive(at, a)
	}
	if err == nil && verified {
		a, err = r.accounts.Find(ctx, at.Email)
	}
	switch {
	case err != nil:
		return err
	case verified && (a == nil || !a.HasOther(*at.Login)):
		return r.arrive(at, a)
	case at.Email == "":
		unproved.set(r, "", at)
		return r.goTo("/code", "sso", "1")
	}
	return r.askForCode(codeWait{Arrival: at})
}

func (r *request) removeLogin() error {
	return r.saved(r.accounts.RemoveLogin(r.http.Context(), r.visitor, r.http.PathValue("id")), "factor")
}
