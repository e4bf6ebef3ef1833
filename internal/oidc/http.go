package oidc

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// Endpoint returns the handler for a request that an app makes itself, or nil for any other request.
func (p *Provider) Endpoint(r *http.Request) http.Handler {
	if handler := p.endpoints[r.URL.Path]; handler != nil && web.IsFor(r, p.cfg.BaseURL) {
		return handler
	}
	return nil
}

// route lets through to the library only the paths and methods that are meant: it has more, and takes any method.
func (p *Provider) route() map[string]http.Handler {
	library := op.RegisterServer(endpoints{p: p}, op.Endpoints{
		Token: op.NewEndpoint(tokenPath), Userinfo: op.NewEndpoint(userinfoPath), Revocation: op.NewEndpoint(revokePath), JwksURI: op.NewEndpoint(keysPath),
	}, op.WithServerCORSOptions(nil))
	routes, origins := map[string]http.Handler{}, p.browserOrigins()
	for _, e := range []endpoint{
		{path: protocol.DiscoveryEndpoint, methods: []string{"GET", "HEAD"}},
		{path: keysPath, methods: []string{"GET", "HEAD"}},
		{path: tokenPath, methods: []string{"POST"}},
		{path: revokePath, methods: []string{"POST"}},
		{path: userinfoPath, methods: []string{"GET", "POST"}},
	} {
		e.library, e.origins = library, origins
		routes[p.cfg.Prefix+Root+e.path] = e
	}
	return routes
}

// browserOrigins returns those whose scripts may call the endpoints: where the public clients are.
func (p *Provider) browserOrigins() (origins []string) {
	for _, app := range p.apps {
		for _, uri := range app.OIDC.RedirectURIs {
			if isPublic(app) && (strings.HasPrefix(uri, "https://") || strings.HasPrefix(uri, "http://")) {
				origins = append(origins, web.OriginOf(uri))
			}
		}
	}
	return origins
}

type endpoint struct {
	path    string
	methods []string
	origins []string
	library http.Handler
}

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	web.Private(w, "application/json")
	w.Header().Set("Pragma", "no-cache")
	e.allowOrigin(w.Header(), r)
	if !slices.Contains(e.methods, r.Method) {
		if w.Header().Set("Allow", strings.Join(e.methods, ", ")); r.Method == http.MethodOptions {
			w.WriteHeader(http.StatusNoContent)
		} else {
			web.WriteProblem(w, fault.New(fault.MethodNotAllowed, "Use %s.", strings.Join(e.methods, " or ")))
		}
		return
	}
	inner := r.Clone(r.Context())
	inner.URL = &url.URL{Path: e.path} // without the query, in which the library would take secrets too
	inner.Body, inner.Form, inner.PostForm = http.MaxBytesReader(w, r.Body, web.MaxBody), nil, nil
	if bearer := web.Bearer(r); bearer != "" {
		inner.Header.Set("Authorization", protocol.PrefixBearer+bearer) // the library knows only this spelling
	}
	e.library.ServeHTTP(challenging{w, e.challenge(r)}, inner)
}

// allowOrigin never allows credentials: no endpoint reads a cookie.
func (e endpoint) allowOrigin(h http.Header, r *http.Request) {
	if len(e.origins) == 0 {
		return
	}
	h.Add("Vary", "Origin")
	if origin := r.Header.Get("Origin"); slices.Contains(e.origins, origin) {
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Expose-Headers", "WWW-Authenticate")
		if r.Method == http.MethodOptions {
			h.Set("Access-Control-Allow-Methods", strings.Join(e.methods, ", "))
			h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type")
			h.Set("Access-Control-Max-Age", "600")
		}
	}
}

func (e endpoint) challenge(r *http.Request) string {
	switch {
	case e.path != userinfoPath:
		return `Basic realm="OpenID Connect client"`
	case web.Bearer(r) == "" && r.ContentLength == 0:
		return "Bearer"
	}
	return `Bearer error="invalid_token"`
}

// challenging adds the header that a 401 must have, which the library leaves out.
type challenging struct {
	http.ResponseWriter

	challenge string
}

func (w challenging) WriteHeader(status int) {
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", w.challenge)
	}
	w.ResponseWriter.WriteHeader(status)
}
