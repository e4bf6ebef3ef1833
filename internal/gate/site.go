package gate

import (
	"regexp"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/option"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/policy"
)

// Options is what the operator says about one site. docs/configuration.md explains each.
type Options struct {
	App         string
	Org, Role   string
	Groups      []string
	PathRoles   []PathRole
	PathGroups  []PathGroup
	Public      []string
	Headers     HeaderOptions
	Assertion   string
	AppCookies  []string
	LogoutPaths []string
	TrustLogin  string
	SignIn      string

	AppPasswords, AllowPreflight, SharedCache, BasicUpstream bool
}

// Central reports whether people sign in at the base URL for this site.
func (o *Options) Central() bool { return o.SignIn == "central" }

// PathRole admits only a role, or a higher one, to some paths.
type PathRole struct {
	Role  string
	Paths []string
}

// PathGroup admits only the members of any one of some groups to some paths.
type PathGroup struct {
	Groups, Paths []string
}

// Site is Options that have been checked and made ready for requests.
type Site struct {
	Options

	policy     policy.Policy
	app        *org.App // or nil
	need       policy.Need
	paths      policy.PathRules
	headers    *headerSet
	appCookies policy.Globs
	logouts    []logoutPath
	cookie     string // under central sign-in
}

// pathHeaders are read in place of the path by some frameworks, which would go round a rule for paths.
var pathHeaders = []string{"X-Original-Url", "X-Rewrite-Url"}

var handlersPlaceholder = regexp.MustCompile(`^\{http\.(auth\.user|reverse_proxy\.header|vars)\.[^{}]+\}(@[^{}@]+)?$`)

// NewSite returns the first mistake in the options as an option.Error.
func NewSite(o Options, roles policy.Policy) (*Site, error) {
	c, s := &option.Checker{}, &Site{Options: o, policy: roles}
	s.compileAccess(c)
	c.Check("public", s.paths.Open(o.Public))
	for _, written := range o.LogoutPaths {
		logout, err := parseLogoutPath(written)
		c.Check("logout_path", err)
		s.logouts = append(s.logouts, logout)
	}
	for _, name := range o.AppCookies {
		s.appCookies = append(s.appCookies, strings.Split(looseCookieName.Replace(name), "*"))
	}
	c.Require("assertion", !strings.Contains(strings.ReplaceAll(o.Assertion, "{org}", ""), "{"), "the only placeholder is {org}, so that no client can choose the audience")
	c.Require("trust_login", o.TrustLogin == "" || handlersPlaceholder.MatchString(o.TrustLogin),
		"must be a placeholder that only a handler can set, never a request's header: {http.auth.user.id} after basic_auth, "+
			"or {http.reverse_proxy.header.X-Auth-Request-Email} after forward_auth")
	c.Require("sign_in", o.SignIn == "" || o.Central(), "write `sign_in central`, or leave the line out")
	c.Require("sign_in", o.SignIn == "" || o.TrustLogin == "", "cannot go with trust_login, where an earlier handler does the signing in")
	s.headers = o.Headers.compile(c, roles, s.Org)
	if s.HasPathRules() || len(o.Public) > 0 {
		s.headers.managed = append(s.headers.managed, pathHeaders...)
	}
	s.checkTicket(c)
	return s, c.Err()
}
