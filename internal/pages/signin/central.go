package signin

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// AtBase is the base URL's half of central sign-in.
var AtBase = pages.Section{Routes: pages.AnyHost(pages.Routes(wrap, map[string]func(*request) error{
	"GET " + pages.HandOverPath: (*request).handOver,
	"GET " + signedOutPath:      (*request).signedOutElsewhere,
}, (*request).RequireOwnLogin, (*request).requireBase))}

const (
	signedOutPath = pages.HandOverPath + "/signed-out"
	// probeCookie shows whether a browser keeps cookies, before it is asked for a password in vain.
	probeCookie = "_probe"
)

// arrival is what a browser takes from the base URL back to a site.
type arrival struct {
	Trip     pages.Trip       `json:"trip"`
	HandOver account.HandOver `json:"hand_over"`
	Until    time.Time        `json:"until"`
}

// arrivals can be read for longer than they can be used, so that a late browser can start again.
var arrivals = pages.Flow[arrival]{Cookie: "_arrival", Lifetime: 24 * time.Hour}

var (
	errOldTrip   = fault.New(fault.InvalidRequest, "This sign-in took too long, or its address is not whole. Open the app again.")
	errNoCookies = fault.New(fault.InvalidRequest, "Signing in needs cookies, and this browser does not keep them. Allow them for this site, then open the app again.")
)

func (r *request) requireBase() error {
	if !web.IsFor(r.HTTP, r.BaseURL) {
		return pages.ErrNoPage
	}
	return nil
}

// handOver sends someone back to the site that they came from, once its gate would let them in. Until
// then they stay here, so the site learns nothing of people who may not use it.
func (r *request) handOver() error {
	sealed := r.Form.Get("trip")
	here := r.URL(pages.HandOverPath, "trip", sealed)
	trip, ok := pages.Trips.Open(r.Request, sealed)
	if !ok {
		return errOldTrip
	}
	if err := r.Identify(); err != nil {
		return err
	}
	if r.Visitor == nil {
		return r.signInFirst(here)
	}
	site, err := r.destination(trip)
	if err != nil {
		return err
	}
	if trip.Browser == "" {
		return r.leadBack(trip)
	}
	cookie := r.Site.Jar.Get(r.HTTP, "")
	if err := site.Admits(r.HTTP.Context(), cookie, trip.Org); err != nil {
		r.Site.Org = trip.Org
		r.RefuseEntry(web.Refusal(r.Log, err), here)
		return nil
	}
	code := arrivals.Seal(r.Request, arrival{
		Trip: trip, HandOver: r.Accounts.HandOver(r.Visitor, cookie, site.Audience), Until: r.Orgs.Now().Add(account.HandOverLifetime),
	})
	return r.Redirect(site.Origin + r.URL(arrivalPath, "code", code))
}

func (r *request) signInFirst(here string) error {
	switch {
	case len(r.Site.Jar.Suffixes(r.HTTP, "")) > 0:
		return r.GoTo("/login", "next", here)
	case r.Form.Has("probed"):
		return errNoCookies
	}
	r.Site.Jar.Set(r.W, probeCookie, "1", time.Minute)
	return r.Redirect(here + "&probed=1")
}

// destination returns the site that a trip began at. A wildcard site answers to any Host header, so
// its word is not enough: the operator must have named the origin, here or as an organisation's url.
func (r *request) destination(trip pages.Trip) (*pages.CentralSite, error) {
	site := r.FindCentral(trip.Site, trip.Origin)
	if site == nil {
		return nil, errOldTrip
	}
	if site.Named {
		return site, nil
	}
	if named, err := r.isOrgURL(trip); named || err != nil {
		return site, err
	}
	r.Log.Warn("refused central sign-in for an address that the configuration does not name; "+
		"write it as the site's address, as the url of the site's app, or as the organisation's url", zap.String("origin", trip.Origin))
	return nil, fault.New(fault.Forbidden, "The address that you came from is not one that you can sign in to. If it should be, tell whoever runs this site.")
}

// isOrgURL goes by the site's organisation, or by the visitor's own if it admits any.
func (r *request) isOrgURL(trip pages.Trip) (bool, error) {
	if trip.Org == "" {
		memberships, err := r.Orgs.Memberships(r.HTTP.Context(), r.Visitor.Account)
		return slices.ContainsFunc(memberships, func(m *org.Membership) bool { return web.OriginOf(m.Org.URL) == trip.Origin }), err
	}
	o, _, err := r.Orgs.Get(r.HTTP.Context(), org.TheOperator, trip.Org)
	if fault.As(err) != nil {
		return false, nil
	}
	return err == nil && web.OriginOf(o.URL) == trip.Origin, err
}

// leadBack ends a trip that began with an invitation or a join link, at the site's welcome_url.
func (r *request) leadBack(trip pages.Trip) error {
	pages.Trips.Clear(r.Request, "")
	joined := cmp.Or(r.Form.Get("org"), trip.Org, r.Visitor.Session.Org)
	if !org.ValidID(joined) {
		joined = ""
	}
	welcome := strings.ReplaceAll(trip.Back, "{org}", joined)
	if strings.HasPrefix(welcome, "/") {
		welcome = trip.Origin + welcome
	}
	return r.Redirect(welcome)
}

// signedOutElsewhere tidies up after a sign-out on another site. It ends nothing: anyone can link to it.
func (r *request) signedOutElsewhere() error {
	if err := r.Identify(); err != nil {
		return err
	}
	if r.Visitor != nil {
		return r.GoTo("/logout", "next", r.Next())
	}
	r.forgetSignIn(r.Form.Has("sso"))
	return r.GoTo("/login", "done", "signed-out", "next", r.Next())
}
