// Package pages is everything that a browser sees. It reads forms and fills templates; the rules are
// in org and account.
package pages

import (
	"context"
	"errors"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// Config is what a Server needs.
type Config struct {
	Orgs       *org.Service
	Accounts   *account.Service
	DB         *store.DB
	Keys       *token.Keys
	Look       *Look
	Log        *zap.Logger
	Prefix     string
	BaseURL    string
	ConsoleURL string
	Providers  []*sso.Provider
	Lifetime   time.Duration // of the sign-in cookie
}

// Site is what the pages need to know of the site that a request came to.
type Site struct {
	Org            string // the only organisation it admits, or empty
	Welcome        string
	Console        bool
	AppPasswords   bool   // some site takes them
	Origin         string // as the request names it; never for a link in a mail
	IsBase         bool   // it is the base URL's host
	PasskeyDomain  string // empty where there are no passkeys
	TrustsUpstream bool   // an earlier handler does the signing in
	Upstream       string // the canonical address that it vouches for, or empty
	Jar            web.Jar
	Client         account.Client
}

// Look is the parsed templates and the files that they refer to.
type Look struct {
	brand     *brand.Brand
	templates map[string]*template.Template
	assets    map[string]asset
}

// Server answers the pages' requests.
type Server struct {
	cfg      Config
	orgs     *org.Service
	accounts *account.Service
	mux      *http.ServeMux
	origins  *http.CrossOriginProtection
}

type route struct {
	pattern string
	handle  func(*request) error
}

var (
	errNoPage    = fault.New(fault.NotFound, "There is no such page.")
	errAnswered  = errors.New("a guard has answered the request")
	errCrossSite = fault.New(fault.Forbidden, "That form was sent from another site, so nothing was done.")
)

// New returns the pages' server.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, orgs: cfg.Orgs, accounts: cfg.Accounts, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection()}
	s.add(open)
	s.add(signingIn, (*request).requireOwnLogin)
	s.add(personal, (*request).requireVisitor)
	s.add(devices, (*request).requireOwnLogin, (*request).requireVisitor)
	s.add(credentials, (*request).requireOwnLogin, (*request).requireTrustedHost, (*request).requireVisitor)
	s.add(console, (*request).requireManager)
	s.mux.Handle("/", s.handler(func(*request) error { return errNoPage }))
	return s
}

func (s *Server) add(routes []route, guards ...func(*request) error) {
	for _, r := range routes {
		method, path, _ := strings.Cut(r.pattern, " ")
		s.mux.Handle(method+" "+s.cfg.Prefix+path, s.handler(slices.Concat(guards, []func(*request) error{(*request).readForm, r.handle})...))
	}
}

type siteKey struct{}

// Serve answers a request under the prefix.
func (s *Server) Serve(w http.ResponseWriter, r *http.Request, site Site) {
	s.mux.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), siteKey{}, site)))
}

// handler runs the steps until one fails.
func (s *Server) handler(steps ...func(*request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, hr *http.Request) {
		site, _ := hr.Context().Value(siteKey{}).(Site)
		r := s.newRequest(w, hr, site)
		var err error
		if s.origins.Check(hr) != nil {
			err = errCrossSite
		}
		for _, step := range steps {
			if err == nil {
				err = step(r)
			}
		}
		if err != nil && !errors.Is(err, errAnswered) {
			r.refuse(err, r.returnPath())
		}
	}
}

// Refuse answers a browser that the gate has turned away. back is where it was going.
func (s *Server) Refuse(w http.ResponseWriter, hr *http.Request, site Site, refusal *fault.Error, back string) {
	r := s.newRequest(w, hr, site)
	if web.Statuses[refusal.Code] == http.StatusForbidden && r.identify() == nil && r.visitor != nil {
		if waiting, _ := s.orgs.Requested(hr.Context(), r.visitor.Email); len(waiting) > 0 && refusal.Code == fault.Forbidden {
			refusal = fault.New(fault.Forbidden, "Your request to join %s is waiting for an admin. We will mail you when it is approved.", waiting[0].Name)
		}
	}
	r.refuse(refusal, web.LocalPath(back))
}
