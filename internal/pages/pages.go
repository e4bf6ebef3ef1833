// Package pages is everything that a browser sees. It reads forms and fills templates; the rules are
// in org and account.
package pages

import (
	"context"
	"html/template"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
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
	ConsoleURL string
	Lifetime   time.Duration // of the sign-in cookie
}

// Site is what the pages need to know of the site that a request came to.
type Site struct {
	Org          string // the only organisation it admits, or empty
	Welcome      string
	Console      bool
	AppPasswords bool // some site takes them
	Jar          web.Jar
	Client       account.Client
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
	errCrossSite = fault.New(fault.Forbidden, "That form was sent from another site, so nothing was done.")
)

// open are the routes that need no sign-in.
var open = []route{
	{"GET /{$}", func(r *request) error { return r.goTo("/account") }},
	{"GET /assets/{name}", (*request).asset},
	{"GET /me", (*request).me},
	{"GET /jwks.json", (*request).publicKeys},
	{"GET /accept", (*request).accept},
	{"GET /invalid", (*request).invalid},
	{"GET /expired", (*request).expired},
	{"POST /expired", (*request).renew},
	{"GET /join/{org}/{id}", (*request).joinPage},
	{"POST /join/{org}/{id}", (*request).join},
	{"GET /join/{org}/{id}/decline", (*request).declinePage},
	{"POST /join/{org}/{id}/decline", (*request).decline},
	{"GET /login", (*request).loginPage},
	{"POST /login", (*request).login},
	{"GET /code", (*request).codePage},
	{"POST /code", (*request).code},
	{"GET /name", (*request).namePage},
	{"POST /name", (*request).name},
	{"GET /logout", (*request).logoutPage},
	{"POST /logout", (*request).logout},
}

// personal are the routes for anyone who is signed in.
var personal = []route{
	{"GET /account", (*request).accountPage},
	{"POST /account/name", (*request).rename},
	{"GET /account/password", (*request).passwordPage},
	{"POST /account/password", (*request).setPassword},
	{"POST /account/orgs/{org}/switch", (*request).switchOrg},
	{"GET /account/orgs/{org}/leave", (*request).leavePage},
	{"POST /account/orgs/{org}/leave", (*request).leave},
	{"POST /account/devices/{id}/end", (*request).endDevice},
	{"POST /account/devices/end", (*request).endDevices},
	{"GET /account/app-passwords", (*request).appPasswordsPage},
	{"POST /account/app-passwords", (*request).createAppPassword},
	{"POST /account/app-passwords/{id}/remove", (*request).removeAppPassword},
	{"GET /account/delete", (*request).deletePage},
	{"POST /account/delete", (*request).deleteAccount},
}

// New returns the pages' server.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, orgs: cfg.Orgs, accounts: cfg.Accounts, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection()}
	s.add(open, nil)
	s.add(personal, (*request).requireVisitor)
	s.add(console, (*request).requireManager)
	s.mux.Handle("/", s.handler(nil, func(*request) error { return errNoPage }))
	return s
}

func (s *Server) add(routes []route, guard func(*request) error) {
	for _, r := range routes {
		method, path, _ := strings.Cut(r.pattern, " ")
		s.mux.Handle(method+" "+s.cfg.Prefix+path, s.handler(guard, r.handle))
	}
}

type siteKey struct{}

// Serve answers a request under the prefix.
func (s *Server) Serve(w http.ResponseWriter, r *http.Request, site Site) {
	s.mux.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), siteKey{}, site)))
}

func (s *Server) handler(guard, handle func(*request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, hr *http.Request) {
		site, _ := hr.Context().Value(siteKey{}).(Site)
		r := s.newRequest(w, hr, site)
		var err error
		if s.origins.Check(hr) != nil {
			err = errCrossSite
		}
		for _, step := range []func(*request) error{guard, (*request).readForm, handle} {
			if err == nil && step != nil {
				err = step(r)
			}
		}
		if err != nil {
			r.refuse(err, r.returnPath())
		}
	}
}

// Refuse answers a browser that the gate has turned away. back is where it was going.
func (s *Server) Refuse(w http.ResponseWriter, hr *http.Request, site Site, refusal *fault.Error, back string) {
	r := s.newRequest(w, hr, site)
	if refusal.Code == fault.Forbidden {
		_ = r.identify() // only to say who is signed in
	}
	r.refuse(refusal, web.LocalPath(back))
}
