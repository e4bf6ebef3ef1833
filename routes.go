package invite

import (
	"net/http"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/server"
)

// A handler sees only the requests that Caddy routes to it, at the path that they have by then. So
// this file adds to the routes of each site that has a gate: a step that cleans every request, a
// check of path rules after each rewrite, and a way to the pages. It changes no other site.

// A request's variables.
const (
	cleanedVar  = "invite.cleaned"  // it has been cleaned; until it meets a gate, this holds what was taken off
	admittedVar = "invite.admitted" // as whom, for the error routes
)

// serverRoutes stands in for one HTTP server's routes. They cannot be read until all are provisioned,
// and Caddy has no hook between that and serving. So it arranges them when it is first needed.
type serverRoutes struct {
	app     *App
	ctx     caddy.Context
	http    *caddyhttp.App
	srv     *caddyhttp.Server
	routes  caddyhttp.RouteList
	onError caddyhttp.RouteList
	metrics *caddyhttp.Metrics

	arrange func() error // runs once
	compile sync.Once
	chain   caddyhttp.Handler
	gated   []gatedSite
}

// gatedSite is which requests are for a site with a gate, and how to clean them.
type gatedSite struct {
	hosts   caddyhttp.MatcherSets
	cleaner cleaner
}

// adoptRoutes puts a serverRoutes in front of the server that a handler is being provisioned for.
func adoptRoutes(ctx caddy.Context, app *App, srv *caddyhttp.Server) error {
	adopted, routes := app.servers[srv], srv.Routes
	if adopted != nil {
		routes = adopted.routes
	}
	// Caddy clears a route's JSON once its handlers are provisioned, and does the main routes first.
	if !slices.ContainsFunc(routes, func(route caddyhttp.Route) bool { return route.HandlersRaw != nil }) {
		app.log.Warn("an invite directive is in a named route or in handle_errors, where it cannot clean the requests that go round it: " +
			"handle_errors and other routes can pass a client's identity headers to the app. Move it into the site, or import it as a snippet")
		return nil
	}
	if adopted != nil {
		return nil
	}
	httpApp, err := ctx.App("http")
	if err != nil {
		return err
	}
	s := &serverRoutes{app: app, ctx: ctx, http: httpApp.(*caddyhttp.App), srv: srv, routes: srv.Routes}
	s.metrics = s.http.Metrics
	s.arrange = sync.OnceValue(s.arrangeSites)
	first, err := s.route(s)
	first.Terminal = true
	// Caddy goes on provisioning the old list, which s keeps. The matchers stay for plugins that look for hosts.
	srv.Routes = caddyhttp.RouteList{first}
	for _, route := range s.routes {
		srv.Routes = append(srv.Routes, caddyhttp.Route{MatcherSets: route.MatcherSets})
	}
	if hasErrorRoutes(srv) {
		lead := caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{&errorRoutes{server: s}}, Terminal: true}
		srv.Errors.Routes = slices.Insert(srv.Errors.Routes, 0, lead)
		s.onError = srv.Errors.Routes[1:]
	}
	app.servers[srv] = s
	return err
}

func hasErrorRoutes(srv *caddyhttp.Server) bool {
	return srv.Errors != nil && len(srv.Errors.Routes) > 0
}

func (s *serverRoutes) route(handler caddyhttp.MiddlewareHandler) (caddyhttp.Route, error) {
	route := caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{handler}}
	err := route.ProvisionHandlers(s.ctx, nil)
	return route, err
}

func (s *serverRoutes) ServeHTTP(w http.ResponseWriter, r *http.Request, end caddyhttp.Handler) error {
	if err := s.arrange(); err != nil {
		return err
	}
	if s.srv.Logs != nil && r.Header[gate.OwnAuthorization] != nil {
		// Caddy has copied the headers for its log already, and hides only the credentials that it knows.
		caddyServer{}.SkipAccessLog(r)
		s.app.log.Info("handled a request with Invite-Authorization, which is left out of the access log",
			zap.String("method", r.Method), zap.String("host", r.Host), zap.String("path", r.URL.Path), zap.Stringer("client_ip", caddyServer{}.ClientIP(r)))
	}
	s.compile.Do(func() { s.chain = s.routes.Compile(end) })
	return s.chain.ServeHTTP(w, r)
}

// arrangeSites takes a Caddyfile's site blocks one by one. A lone site without a host, and JSON that
// was written by hand, have their routes at the top instead.
func (s *serverRoutes) arrangeSites() error {
	setPlaces(s.routes, server.Place{Listeners: s.listeners()})
	if err := s.checkSharedRoutes(); err != nil {
		return err
	}
	var hosts caddyhttp.MatcherSets
	atTop := false
	for _, route := range s.routes {
		blocks := subroutes(route)
		switch {
		case len(gatesIn(route)) == 0:
		case route.Terminal && len(route.Handlers) == 1 && len(blocks) == 1:
			if err := s.arrangeSite(&blocks[0].Routes, hostsOf(route), nil); err != nil {
				return err
			}
		default:
			hosts, atTop = append(hosts, hostsOf(route)...), true
		}
	}
	if !atTop {
		return nil
	}
	return s.arrangeSite(&s.routes, hosts, s.metrics)
}

func (s *serverRoutes) arrangeSite(routes *caddyhttp.RouteList, hosts caddyhttp.MatcherSets, metrics *caddyhttp.Metrics) error {
	gates := gatesIn(*routes...)
	var clean cleaner
	for _, h := range gates {
		clean = append(clean, h.site.Gate())
	}
	s.gated = append(s.gated, gatedSite{hosts: hosts, cleaner: clean})
	if slices.ContainsFunc(gates, hasPathRules) {
		if err := s.checkAfterRewrites(*routes, metrics); err != nil {
			return err
		}
	}
	route, err := s.route(clean)
	route.MatcherSets = hosts
	cleanFirst(routes, route)
	ownPaths(s.app.settings.Prefix).arrange(*routes)
	setHomes(*routes, s.app.settings.Prefix, "")
	return err
}

// subroutes returns the blocks in a route: those of handle, handle_path and route.
func subroutes(route caddyhttp.Route) (blocks []*caddyhttp.Subroute) {
	for _, handler := range route.Handlers {
		if block, ok := handler.(*caddyhttp.Subroute); ok {
			blocks = append(blocks, block)
		}
	}
	return blocks
}

// gatesIn returns the invite handlers at any depth.
func gatesIn(routes ...caddyhttp.Route) (gates []*Handler) {
	for _, route := range routes {
		for _, handler := range route.Handlers {
			switch h := handler.(type) {
			case *Handler:
				gates = append(gates, h)
			case *caddyhttp.Subroute:
				gates = append(gates, gatesIn(h.Routes...)...)
			}
		}
	}
	return gates
}

// hostsOf returns a route's matchers without all but those for hosts. An empty set matches any request.
func hostsOf(route caddyhttp.Route) caddyhttp.MatcherSets {
	if len(route.MatcherSets) == 0 {
		return caddyhttp.MatcherSets{{}}
	}
	var sets caddyhttp.MatcherSets
	for _, set := range route.MatcherSets {
		sets = append(sets, only(set, isHost))
	}
	return sets
}

// isHarmless reports whether a handler neither passes a request on to an app nor sets its headers.
// Those before the gate see the request as it came: `vars` may read a header of a proxy in front.
func isHarmless(handler caddyhttp.MiddlewareHandler) bool {
	if h, ok := handler.(*headers.Handler); ok {
		return h.Request == nil
	}
	return slices.Contains([]string{"vars", "map", "request_body", "log_append", "tracing", "static_response", "encode"}, caddy.GetModuleName(handler))
}

// cleanFirst puts the cleaning route before the first handler that could reach an app. Where every
// request meets a gate before that, the gate does the cleaning, and nothing is added.
func cleanFirst(routes *caddyhttp.RouteList, clean caddyhttp.Route) (done bool) {
	for i, route := range *routes {
		always := len(route.MatcherSets) == 0 && route.Group == ""
		for _, handler := range route.Handlers {
			block, isBlock := handler.(*caddyhttp.Subroute)
			switch {
			case isHarmless(handler):
			case always && isGate(handler):
				return true
			case always && isBlock && block.Errors == nil:
				if cleanFirst(&block.Routes, clean) {
					return true
				}
			default:
				*routes = slices.Insert(slices.Clone(*routes), i, clean)
				return true
			}
		}
	}
	return false
}

// cleaner takes off a request what none of a site's apps may be sent. A gate gets its part back.
type cleaner []*gate.Site

func (c cleaner) clean(r *http.Request) {
	if caddyhttp.GetVar(r.Context(), cleanedVar) == nil {
		caddyhttp.SetVar(r.Context(), cleanedVar, gate.Clean(r, c))
	}
}

func (c cleaner) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	c.clean(r)
	return next.ServeHTTP(w, r)
}

// reclaim gives a request that has reached a gate its credentials back, and marks it as clean.
func reclaim(r *http.Request) {
	if withheld, ok := caddyhttp.GetVar(r.Context(), cleanedVar).(*gate.Withheld); ok {
		withheld.Restore(r)
	}
	caddyhttp.SetVar(r.Context(), cleanedVar, true)
}

// rememberAdmitted goes between a gate and the rest of the way, on a server with error routes.
func rememberAdmitted(next caddyhttp.Handler) caddyhttp.Handler {
	return caddyhttp.HandlerFunc(func(admitted http.ResponseWriter, r *http.Request) error {
		caddyhttp.SetVar(r.Context(), admittedVar, admitted)
		return next.ServeHTTP(admitted, r)
	})
}

// errorRoutes stands in for a server's error routes. They are outside the gate, though a request may
// have been through it; and for a bad method or Host, Caddy runs them and no others.
type errorRoutes struct {
	server  *serverRoutes
	compile sync.Once
	chain   caddyhttp.Handler
}

func (e *errorRoutes) ServeHTTP(w http.ResponseWriter, r *http.Request, end caddyhttp.Handler) error {
	if err := e.server.arrange(); err != nil {
		return err
	}
	e.compile.Do(func() { e.chain = e.server.onError.Compile(end) })
	if admitted, ok := caddyhttp.GetVar(r.Context(), admittedVar).(*gate.Admitted); ok {
		return admitted.Again(w).Serve(r, e.chain)
	}
	var all cleaner
	for _, site := range e.server.gated {
		if ours, err := site.hosts.AnyMatchWithError(r); ours || err != nil {
			all = append(all, site.cleaner...)
		}
	}
	if all != nil {
		all.clean(r)
	}
	return e.chain.ServeHTTP(w, r)
}

func hasPathRules(h *Handler) bool { return h.site.Gate().HasPathRules() }

// checkSharedRoutes is checkAfterRewrites for the routes that belong to no one site.
func (s *serverRoutes) checkSharedRoutes() error {
	if !slices.ContainsFunc(gatesIn(s.routes...), hasPathRules) {
		return nil
	}
	for _, named := range s.srv.NamedRoutes {
		routes := caddyhttp.RouteList{*named}
		if err := s.checkAfterRewrites(routes, s.metrics); err != nil {
			return err
		}
		*named = routes[0]
	}
	return s.checkAfterRewrites(s.onError, nil)
}

func (s *serverRoutes) checkAfterRewrites(routes caddyhttp.RouteList, metrics *caddyhttp.Metrics) error {
	for i := range routes {
		route := &routes[i]
		for _, block := range subroutes(*route) {
			if err := s.checkAfterRewrites(block.Routes, nil); err != nil {
				return err
			}
		}
		var handlers []caddyhttp.MiddlewareHandler
		for _, handler := range route.Handlers {
			handlers = append(handlers, handler)
			if _, ok := handler.(*rewrite.Rewrite); ok {
				handlers = append(handlers, pathCheck{s.app})
			}
		}
		if len(handlers) > len(route.Handlers) {
			route.Handlers = handlers
			if err := route.ProvisionHandlers(s.ctx, metrics); err != nil {
				return err
			}
		}
	}
	return nil
}

// pathCheck holds a request that a gate has admitted to the roles of the path that it has now.
type pathCheck struct{ app *App }

func (c pathCheck) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if running := c.app.running.Load(); running != nil && !running.Recheck(w, r) { // until it runs, no gate admits
		return nil
	}
	return next.ServeHTTP(w, r)
}
