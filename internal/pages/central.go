package pages

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// A site with central sign-in sends a browser to the base URL with a Trip. This file is how a trip
// begins, and what all pages need to know of one. Package signin has the pages that end it.

// HandOverPath is the page at the base URL that sends people back to a site, after the prefix.
const HandOverPath = "/central"

// CentralSite is a site with central sign-in, at one origin.
type CentralSite struct {
	ID, Origin string
	Named      bool   // the configuration names the origin
	Audience   string // what its cookie is signed for
	Cookie     string // that cookie's suffix

	// Admits gives the gate's answer for the holder of a sign-in's cookie, apart from rules for paths.
	Admits func(ctx context.Context, cookie, org string) error
	// Opens returns Site.Opens for the site, where it admits only the wanted organisation, or any.
	Opens func(wanted string) func(org.Standing) bool
}

// Trip is a browser that is away from a site with central sign-in. It opens nothing.
type Trip struct {
	Site    string `json:"s"`
	Origin  string `json:"o"`
	Org     string `json:"g,omitempty"` // the only one that the site admits
	Back    string `json:"b"`
	Browser string `json:"k,omitempty"` // empty if it only wants to be led back, without a cookie
	Round   int    `json:"n,omitempty"`

	HasWelcome bool `json:"w,omitempty"` // Back is the operator's welcome_url
}

// lastTrip counts how often a browser has just come back to one page with one sign-in. An app that
// sends people to the sign-in page for reasons of its own would otherwise make a loop.
type lastTrip struct {
	Target  string `json:"target"` // a hash
	Session string `json:"session"`
	Rounds  int    `json:"rounds"`
}

const (
	tripLifetime  = 24 * time.Hour
	maxRounds     = 3
	browserCookie = "_browser_"
	browserKeyLen = 26
	// maxTripInFlow is room for a trip whose own link is as long as Portable leaves one.
	maxTripInFlow = 1000
)

var (
	// Trips travel in addresses. One that began with an invitation or a join link waits in a cookie.
	Trips    = Flow[Trip]{Cookie: "_trip", Lifetime: tripLifetime}
	cameBack = Flow[lastTrip]{Cookie: "_back", Lifetime: 10 * time.Second}

	errLoop = fault.New(fault.InvalidRequest, "This page keeps asking for a sign-in, though you have one. Try again in a moment. If it goes on, tell whoever runs this site.")
)

func (r *Request) trip(back string) Trip {
	return Trip{Site: r.Site.Central.ID, Origin: r.Site.Central.Origin, Org: r.Site.Org, Back: back}
}

// BeginTrip returns the path at the base URL that brings this browser back to a page here, signed in.
func (r *Request) BeginTrip(back string) (string, error) {
	if back == "" {
		back = r.Site.Home
	}
	trip := r.trip(back)
	if last, _ := cameBack.Get(r, ""); last.Target == address.Key(back) {
		if trip.Round = last.Rounds; trip.Round >= maxRounds {
			return "", errLoop
		}
	}
	trip.Back, trip.Browser = r.Portable(back), r.keepBrowserKey()
	return r.URL(HandOverPath, "trip", Trips.Seal(r, trip)), nil
}

// SignInAtBase sends the browser to the base URL, to come back to a page here.
func (r *Request) SignInAtBase(back string) error {
	path, err := r.BeginTrip(back)
	if err != nil {
		return err
	}
	return r.Redirect(r.BaseURL + path)
}

// keepBrowserKey returns what ties a trip to this browser. All tabs share one key. Those that open
// together see none yet, so each new key has a cookie of its own, which no other overwrites.
func (r *Request) keepBrowserKey() string {
	suffix, key := browserCookie+token.Random(6), token.Random(browserKeyLen)
	if held := r.Site.Jar.Suffixes(r.HTTP, browserCookie); len(held) > 0 && len(r.Site.Jar.Get(r.HTTP, held[0])) == browserKeyLen {
		suffix, key = held[0], r.Site.Jar.Get(r.HTTP, held[0])
	}
	r.Site.Jar.Set(r.W, suffix, key, tripLifetime)
	return key
}

// Began reports whether a trip began in this browser.
func (r *Request) Began(trip Trip) bool {
	return trip.Browser != "" && slices.ContainsFunc(r.Site.Jar.Suffixes(r.HTTP, browserCookie), func(suffix string) bool {
		return token.Equal(r.Site.Jar.Get(r.HTTP, suffix), trip.Browser)
	})
}

// EndTrip sends the browser to the page that it wanted. session is the sign-in that it came with, if any.
func (r *Request) EndTrip(trip Trip, session string) error {
	if last, _ := cameBack.Get(r, ""); last.Session != session {
		trip.Round = 0
	}
	cameBack.Set(r, "", lastTrip{Target: address.Key(trip.Back), Session: session, Rounds: trip.Round + 1})
	return r.Redirect(trip.Back)
}

// OpenLinkAtBase passes an invitation's or a join link's address on, exactly as it came.
func (r *Request) OpenLinkAtBase() error {
	trip := r.trip(r.Site.Welcome)
	trip.HasWelcome = r.Site.HasWelcome
	return r.Redirect(r.BaseURL + r.HTTP.URL.EscapedPath() + "?trip=" + Trips.Seal(r, trip) + "&" + r.HTTP.URL.RawQuery)
}

// resumeJoining makes the base URL's pages end in the site whose link the browser opened last.
func (r *Request) resumeJoining() {
	if r.FindCentral == nil || !web.IsFor(r.HTTP, r.BaseURL) {
		return
	}
	page, _, _ := strings.Cut(strings.TrimPrefix(r.HTTP.URL.Path, r.Prefix+"/"), "/")
	trip, ok := Trips.Get(r, "")
	if path := r.HTTP.URL.Path; r.HTTP.Method == http.MethodGet && (path == r.URL("/accept") || path == r.URL("/link")) {
		if trip, ok = Trips.Open(r, r.Form.Get("trip")); ok {
			Trips.Set(r, "", trip)
		} else {
			Trips.Clear(r, "")
		}
	} else if path == r.URL(LauncherPath) || path == r.URL("/account") { // the joining has ended here
		Trips.Clear(r, "")
	}
	if !ok {
		return
	}
	back := r.URL(HandOverPath, "trip", Trips.Seal(r, trip))
	r.Site.Welcome, r.Site.HasWelcome = back+"&org={org}", trip.HasWelcome
	if site := r.FindCentral(trip.Site, trip.Origin); site != nil {
		r.Site.Opens = site.Opens(trip.Org)
	}
	if page == "accept" || page == "join" || page == "link" || page == "expired" {
		r.Site.Home, r.Site.Org = back, trip.Org
	}
}

// tripAt returns the trip that a path at the base URL ends.
func (r *Request) tripAt(target string) (Trip, bool) {
	query, ok := strings.CutPrefix(target, r.Prefix+HandOverPath+"?")
	if !ok {
		return Trip{}, false
	}
	values, _ := url.ParseQuery(query)
	return Trips.Open(r, values.Get("trip"))
}

// StandInFor makes a sign-in that leads to another site, or to an app, go by that one's organisation.
func (r *Request) StandInFor(next string) {
	if trip, ok := r.tripAt(next); ok {
		r.Site.Org = trip.Org
	} else if app := r.appAt(next); app != nil {
		r.Site.Org = app.Org
	}
}
