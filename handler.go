package invite

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/gate"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	"github.com/caddy-invite/caddy-invite/internal/server"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

func init() { caddy.RegisterModule(new(Handler)) }

// Handler serves this module's pages and API under the prefix, and gates every other request: it
// lets members through, with headers that say who they are.
type Handler struct {
	// Admits only those who may use the app with this id.
	App string `json:"app,omitempty"`

	// Admits only this organisation's members. Placeholders work. Without it, a member of any
	// organisation is admitted, in their current one.
	Org string `json:"org,omitempty"`

	// Admits only this role or a higher one.
	Role string `json:"role,omitempty"`

	// Roles that some paths need as well.
	PathRoles []PathRole `json:"path_roles,omitempty"`

	// Admits only the members of any one of these groups.
	Groups []string `json:"groups,omitempty"`

	// Groups that some paths need as well.
	PathGroups []PathGroup `json:"path_groups,omitempty"`

	// Paths that need no sign-in. `*` stands for any characters.
	Public []string `json:"public,omitempty"`

	// Where people go after accepting an invitation. `{org}` is the organisation's id. Default: `/`, or
	// the launcher if the invitation opens several apps.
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

	// Sends the app a name and a ticket in `Authorization`, which it checks at its LDAP directory.
	BasicUpstream bool `json:"basic_upstream,omitempty"`

	// Takes the visitor's address from a placeholder that an earlier handler has set, in place of this
	// module's own sign-in: `{http.auth.user.…}`, `{http.reverse_proxy.header.…}` or `{http.vars.…}`.
	// `@example.com` may follow it.
	TrustLogin string `json:"trust_login,omitempty"`

	// `central` sends people to the base URL to sign in, and gets them back with a cookie for this host alone.
	SignIn string `json:"sign_in,omitempty"`

	// Lets CORS preflights through, which browsers send without cookies.
	AllowPreflight bool `json:"allow_preflight,omitempty"`

	// Leaves the app's cache headers as they are. Without it, an answer for a member is made private.
	SharedCache bool `json:"shared_cache,omitempty"`

	// Whether this site has the console. Scripts of an app on the same host can use it as the visitor,
	// so turn it off for an app that is not trusted with that. Default: true.
	Console *bool `json:"console,omitempty"`

	app         *App
	site        *server.Site
	errorRoutes bool // its server has some
}

// PathRole admits only a role, or a higher one, to some paths.
type PathRole struct {
	Role  string   `json:"role"`
	Paths []string `json:"paths"`
}

// PathGroup admits only the members of any one of some groups to some paths.
type PathGroup struct {
	Groups []string `json:"groups"`
	Paths  []string `json:"paths"`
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
	if err := h.attach(app.(*App)); err != nil {
		return err
	}
	if srv, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server); ok {
		h.errorRoutes = hasErrorRoutes(srv)
		return adoptRoutes(ctx, h.app, srv)
	}
	return nil
}

func (h *Handler) attach(app *App) (err error) {
	h.site, err = h.compile(app.settings.Policy)
	h.app, app.sites = app, append(app.sites, h.site)
	return err
}

func (h *Handler) compile(roles policy.Policy) (*server.Site, error) {
	o := gate.Options{
		App: h.App, Org: h.Org, Role: h.Role, Groups: h.Groups, Public: h.Public,
		Assertion: h.Assertion, BasicUpstream: h.BasicUpstream, AppCookies: h.AppCookies, LogoutPaths: h.LogoutPaths,
		TrustLogin: h.TrustLogin, SignIn: h.SignIn, AppPasswords: h.AppPasswords, AllowPreflight: h.AllowPreflight, SharedCache: h.SharedCache,
		Headers: gate.HeaderOptions{Preset: h.Headers.Preset, Strip: h.Headers.Strip, GroupSeparator: h.Headers.GroupSeparator, Roles: h.Headers.Roles, Groups: h.Headers.Groups},
	}
	for _, rule := range h.PathRoles {
		o.PathRoles = append(o.PathRoles, gate.PathRole(rule))
	}
	for _, rule := range h.PathGroups {
		o.PathGroups = append(o.PathGroups, gate.PathGroup(rule))
	}
	for _, header := range h.Headers.Set {
		o.Headers.Set = append(o.Headers.Set, gate.Header(header))
	}
	return server.NewSite(server.SiteOptions{Options: o, WelcomeURL: h.WelcomeURL, NoConsole: h.Console != nil && !*h.Console}, roles)
}

// ServeHTTP never returns an error of its own: Caddy would log the URL, which may hold a token.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	running, err := h.app.await(r.Context())
	if err != nil {
		web.WriteProblem(w, web.Refusal(h.app.log, err))
		return nil
	}
	if reclaim(r); h.errorRoutes {
		next = rememberAdmitted(next)
	}
	return running.Serve(w, r, h.site, next)
}

// caddyServer is what Caddy knows of a request, as a server.WebServer.
type caddyServer struct{}

func replacer(r *http.Request) *caddy.Replacer {
	return r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
}

func (caddyServer) Expand(r *http.Request, text string) string {
	return replacer(r).ReplaceAll(text, "")
}

func (caddyServer) ExpandKnown(r *http.Request, text string) string {
	return replacer(r).ReplaceKnown(text, "")
}

func (caddyServer) SetUser(r *http.Request, user gate.Placeholders) {
	repl := replacer(r)
	repl.DeleteByPrefix(gate.UserPlaceholders) // an earlier handler's would come first
	repl.Map(user)
}

func (caddyServer) ClientIP(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	ip, _ := netip.ParseAddr(text)
	return ip
}

func (caddyServer) OriginalURL(r *http.Request) *url.URL {
	original, _ := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	return cmp.Or(original.URL, r.URL)
}

func (caddyServer) SkipAccessLog(r *http.Request) {
	caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
}

var (
	_ caddy.Provisioner           = (*Handler)(nil)
	_ caddyhttp.MiddlewareHandler = (*Handler)(nil)
)
