package invite

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

func init() { caddy.RegisterModule(new(Handler)) }

// Handler serves this module's pages and API under the prefix, and gates every other request: it
// lets members through, with headers that say who they are.
type Handler struct {
	// Admits only this organisation's members. Placeholders work. Without it, a member of any
	// organisation is admitted, in their current one.
	Org string `json:"org,omitempty"`

	// Admits only this role or a higher one.
	Role string `json:"role,omitempty"`

	// Roles that some paths need as well.
	PathRoles []PathRole `json:"path_roles,omitempty"`

	// Paths that need no sign-in. `*` stands for any characters.
	Public []string `json:"public,omitempty"`

	// Where people go after accepting an invitation. `{org}` is the organisation's id. Default: `/`.
	WelcomeURL string `json:"welcome_url,omitempty"`

	// The headers that the app gets. Default: the `Remote-` ones.
	Headers HeadersConfig `json:"headers,omitzero"`

	// Also sends a signed JWT in `Remote-Assertion`, with this audience. `{org}` is the organisation's id.
	Assertion string `json:"assertion,omitempty"`

	// The app's own login cookies. It gets one back only from the sign-in and organisation that it was
	// set for. `*` stands for any characters.
	AppCookies []string `json:"app_cookies,omitempty"`

	// The app's sign-out paths, which then sign out of this module.
	LogoutPaths []string `json:"logout_path,omitempty"`

	// Takes app passwords, by Basic or Bearer, and challenges clients that are not browsers.
	AppPasswords bool `json:"app_passwords,omitempty"`

	// Takes the visitor's address from a placeholder that an earlier handler has set, in place of this
	// module's own sign-in: `{http.auth.user.…}`, `{http.reverse_proxy.header.…}` or `{http.vars.…}`.
	// `@example.com` may follow it.
	TrustLogin string `json:"trust_login,omitempty"`

	// Lets CORS preflights through, which browsers send without cookies.
	AllowPreflight bool `json:"allow_preflight,omitempty"`

	// Whether this site has the console. Scripts of an app on the same host can use it as the visitor,
	// so turn it off for an app that is not trusted with that. Default: true.
	Console *bool `json:"console,omitempty"`

	app        *App
	public     globs
	guarded    []guardedPaths
	headers    *headerSet
	appCookies globs
	logouts    globs
}

var handlersPlaceholder = regexp.MustCompile(`^\{http\.(auth\.user|reverse_proxy\.header|vars)\.[^{}]+\}(@[^{}@]+)?$`)

// PathRole admits only a role, or a higher one, to some paths.
type PathRole struct {
	Role  string   `json:"role"`
	Paths []string `json:"paths"`
}

// CaddyModule returns the Caddy module information.
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.invite", New: func() caddy.Module { return new(Handler) }}
}

// Provision checks the configuration.
func (h *Handler) Provision(ctx caddy.Context) error {
	app, err := ctx.AppIfConfigured("invite")
	if errors.Is(err, caddy.ErrNotConfigured) {
		return errors.New(`the invite handler needs the invite app; add "invite" with base_url and mail under "apps"`)
	} else if err != nil {
		return err
	}
	return h.attach(app.(*App))
}

func (h *Handler) attach(app *App) error {
	h.app, app.appPasswords = app, app.appPasswords || h.AppPasswords
	if org.ValidID(h.Org) && !slices.Contains(app.siteOrgs, h.Org) {
		app.siteOrgs = append(app.siteOrgs, h.Org)
	}
	return h.compile(app.settings.policy)
}

func (h *Handler) compile(roles policy) error {
	c := &checker{}
	if h.Org != "" && !strings.Contains(h.Org, "{") {
		c.check("org", org.CheckID(h.Org))
	}
	knownRole := func(role string) string {
		parsed, err := roles.ParseRole(role)
		c.check("role "+role, err)
		return parsed
	}
	if h.Role != "" {
		h.Role = knownRole(h.Role)
	}
	var err error
	h.guarded = make([]guardedPaths, len(h.PathRoles))
	for i, rule := range h.PathRoles {
		h.guarded[i], err = newGuardedPaths(knownRole(rule.Role), rule.Paths)
		c.check("role "+rule.Role, err)
	}
	h.public, err = newPathPatterns(h.Public)
	c.check("public", err)
	welcome := cmp.Or(h.WelcomeURL, "/")
	absolute := strings.HasPrefix(welcome, "https://") || strings.HasPrefix(welcome, "http://")
	c.require("welcome_url", absolute || web.LocalPath(welcome) != "", "write a path such as /welcome, or a whole URL")
	h.logouts, err = newPathPatterns(h.LogoutPaths)
	c.check("logout_path", err)
	for _, name := range h.AppCookies {
		h.appCookies = append(h.appCookies, strings.Split(looseCookieName.Replace(name), "*"))
	}
	c.require("assertion", !strings.Contains(strings.ReplaceAll(h.Assertion, "{org}", ""), "{"), "the only placeholder is {org}, so that no client can choose the audience")
	c.require("trust_login", h.TrustLogin == "" || handlersPlaceholder.MatchString(h.TrustLogin),
		"must be a placeholder that only a handler can set, never a request's header: {http.auth.user.id} after basic_auth, "+
			"or {http.reverse_proxy.header.X-Auth-Request-Email} after forward_auth")
	h.headers = h.Headers.compile(c, roles)
	return c.err
}

// ServeHTTP never returns an error of its own: Caddy would log the URL, which may hold a token.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	rt, err := h.app.await(r.Context())
	if err != nil {
		web.WriteProblem(w, web.Refusal(h.app.log, err))
		return nil
	}
	rest, ours := strings.CutPrefix(r.URL.Path, rt.prefix)
	if !ours || (rest != "" && rest[0] != '/') {
		if h.logouts.match(r.URL.Path) {
			h.logout(rt, w, r)
			return nil
		}
		return h.gate(rt, w, r, next)
	}
	if carriesSecret(r) {
		caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
		rt.log.Info("handled a link, which is left out of the access log", zap.String("method", r.Method), zap.Stringer("client_ip", clientIP(r)))
	}
	switch {
	case rest == "/ready":
		rt.serveReady(w, r)
	case rest == api.Root || strings.HasPrefix(rest, api.Root+"/"):
		rt.api.ServeHTTP(w, r)
	default:
		rt.pages.Serve(w, r, h.site(rt, r))
	}
	return nil
}

// carriesSecret also covers links that a mail program has mangled, so it goes by more than the path.
func carriesSecret(r *http.Request) bool {
	return slices.ContainsFunc([]string{"token", "eyJ", "key=", "/callback"}, func(mark string) bool {
		return strings.Contains(r.URL.RawQuery, mark) || strings.Contains(r.URL.Path, mark)
	})
}

var (
	_ caddy.Provisioner           = (*Handler)(nil)
	_ caddyhttp.MiddlewareHandler = (*Handler)(nil)
)
