package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

var errSignedOut = fault.New(fault.Unauthorized, "You are not signed in, or your sign-in has run out.")

// request is one request for a page.
type request struct {
	*Server
	http *http.Request
	w    http.ResponseWriter
	site Site

	form    url.Values       // the query, and the body over it
	visitor *account.Visitor // nil until identify has found one
	managed *managed         // nil outside the console
	problem *fault.Error     // shown on the page that is rendered next
}

func (s *Server) newRequest(w http.ResponseWriter, r *http.Request, site Site) *request {
	// Not no-referrer: with it browsers send Origin: null, which fails the cross-site check.
	w.Header().Set("Referrer-Policy", "strict-origin")
	return &request{Server: s, http: r, w: w, site: site, form: r.URL.Query()}
}

func (r *request) readForm() error {
	if web.Reads(r.http) || r.takesUpload() {
		return nil
	}
	r.http.Body = http.MaxBytesReader(r.w, r.http.Body, web.MaxBody)
	if err := r.http.ParseForm(); err != nil {
		return web.Unreadable(err)
	}
	r.form = r.http.Form
	return nil
}

// identify finds out who is signed in, if anyone.
func (r *request) identify() (err error) {
	if r.site.TrustsUpstream {
		if r.visitor == nil && r.site.Upstream != "" {
			r.visitor, err = r.orgs.Recognise(r.http.Context(), r.site.Upstream, false)
		}
		return err
	}
	if c, ok := r.accounts.ReadCredential(account.Cookie, r.site.Jar.Get(r.http, "")); ok && r.visitor == nil {
		if r.visitor, err = r.accounts.Identify(r.http.Context(), c); r.visitor != nil {
			r.accounts.Touch(r.http.Context(), r.visitor)
		}
	}
	return err
}

func (r *request) requireVisitor() error {
	if err := r.identify(); err != nil || r.visitor != nil {
		return err
	}
	if r.site.Upstream != "" {
		return errUnexpected(r.site.Upstream)
	}
	return errSignedOut
}

func errUnexpected(email string) error {
	return fault.New(fault.Forbidden, "%s has no invitation and no active account here. Ask an admin to invite you.", email)
}

func (r *request) requireOwnLogin() error {
	if r.site.TrustsUpstream {
		return fault.New(fault.NotFound, "On this site, signing in and out is done elsewhere.")
	}
	return nil
}

// requireTrustedHost keeps credentials where the console is. An app's script that could set a password
// would not need the console on its own host.
func (r *request) requireTrustedHost() error {
	switch {
	case r.keepsCredentials():
		return nil
	case web.Reads(r.http):
		web.Redirect(r.w, r.cfg.ConsoleURL+r.http.URL.EscapedPath())
		return errAnswered
	}
	return errNoPage
}

func (r *request) keepsCredentials() bool { return r.site.Console || r.cfg.ConsoleURL == "" }

func (r *request) setCookie(cookie string) { r.site.Jar.Set(r.w, "", cookie, r.cfg.Lifetime) }

// next returns where the visitor was going, or "".
func (r *request) next() string { return web.LocalPath(r.form.Get("next")) }

// returnPath is where to come back to after signing in. A form's own address would not answer a GET.
func (r *request) returnPath() string {
	if web.Reads(r.http) {
		return r.http.URL.RequestURI()
	}
	section, _, _ := strings.Cut(strings.TrimPrefix(r.http.URL.Path, r.cfg.Prefix+"/"), "/")
	if section == "account" || section == "admin" {
		return r.url("/" + section)
	}
	return r.next()
}

// url returns the address of one of these pages, with those of the name and value pairs that have a value.
func (r *request) url(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return strings.TrimSuffix(r.cfg.Prefix+path+"?"+query.Encode(), "?")
}

func (r *request) goTo(path string, pairs ...string) error { return r.redirect(r.url(path, pairs...)) }

func (r *request) redirect(target string) error {
	web.Redirect(r.w, cmp.Or(target, "/"))
	return nil
}

// retry shows a refusal on the form that caused it. Any other error is passed on.
func (r *request) retry(err error, page func() error) error {
	refusal := fault.As(err)
	if refusal == nil || r.remedy(refusal, "") != "" {
		return err
	}
	r.problem = refusal
	return page()
}

// remedy returns the page that gets a visitor past a refusal, or "".
func (r *request) remedy(refusal *fault.Error, back string) string {
	switch {
	case r.site.TrustsUpstream:
	case refusal.Code == fault.SecondFactorRequired:
		return r.url("/verify", "next", back)
	case refusal.Code == fault.Unauthorized && refusal.Field == "":
		return r.url("/login", "next", back)
	case refusal.Code == fault.SignInAgain:
		return r.url("/login", "next", back, "hint", r.visitor.Email, "again", "1")
	}
	return ""
}

type refusalPage struct {
	Refusal  *fault.Error
	Remedy   string
	Lost     bool          // a form was not sent
	Provider *sso.Provider // the one that the organisation requires
	Back     string
}

// refuse explains an error on a page of its own, or sends a navigation straight to the remedy.
func (r *request) refuse(err error, back string) {
	refusal := web.Refusal(r.cfg.Log, err)
	page := refusalPage{Refusal: refusal, Remedy: r.remedy(refusal, back), Lost: !web.Reads(r.http), Provider: r.provider(refusal.Provider), Back: back}
	if page.Remedy != "" && !page.Lost {
		web.Redirect(r.w, page.Remedy)
		return
	}
	r.problem = nil
	if renderStatus(r, web.Prepare(r.w, refusal), "refused", page) != nil {
		web.WriteProblem(r.w, refusal)
	}
}
