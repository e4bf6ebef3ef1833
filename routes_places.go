package invite

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/server"
)

// Central sign-in hands over only to the hosts and ports that the configuration names. A handler is
// told neither, so this file reads them from its server and from the routes around it.

// arrangeRoutes is for when all handlers are provisioned.
func (a *App) arrangeRoutes() error {
	for _, routes := range a.servers {
		if err := routes.arrange(); err != nil {
			return err
		}
	}
	return nil
}

// listeners returns the ports on which clients reach a server. http_port and https_port stand for 80
// and 443 as well, which something in front forwards to them.
func (s *serverRoutes) listeners() (listeners []server.Listener) {
	for _, written := range s.srv.Listen {
		address, err := caddy.ParseNetworkAddress(written)
		if err != nil {
			continue // Caddy refuses it
		}
		for port := int(address.StartPort); port <= int(address.EndPort); port++ {
			plain := port == s.http.HTTPPort || (s.http.HTTPPort == 0 && port == caddyhttp.DefaultHTTPPort)
			l := server.Listener{Port: port, TLS: len(s.srv.TLSConnPolicies) > 0 && !plain}
			listeners = append(listeners, l)
			if l.TLS && port == s.http.HTTPSPort {
				listeners = append(listeners, server.Listener{Port: caddyhttp.DefaultHTTPSPort, TLS: true})
			} else if plain {
				listeners = append(listeners, server.Listener{Port: caddyhttp.DefaultHTTPPort})
			}
		}
	}
	return listeners
}

// setPlaces tells each gate where it is. The innermost host matcher counts, as in a wildcard site
// with a handle block for each name.
func setPlaces(routes caddyhttp.RouteList, outer server.Place) {
	for _, route := range routes {
		place := outer
		if hosts := hostNames(route); hosts != nil {
			place.Hosts = hosts
		}
		for _, handler := range route.Handlers {
			switch h := handler.(type) {
			case *Handler:
				h.site.SetPlace(place)
			case *caddyhttp.Subroute:
				setPlaces(h.Routes, place)
			}
		}
	}
}

// hostNames returns the hosts that a route is for, or nil if it takes others too.
func hostNames(route caddyhttp.Route) (names []string) {
	for _, set := range hostsOf(route) {
		if len(set) == 0 {
			return nil
		}
		for _, matcher := range set {
			if hosts, ok := matcher.(*caddyhttp.MatchHost); ok {
				for _, host := range *hosts {
					names = append(names, strings.ToLower(host))
				}
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
