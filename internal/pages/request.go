package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/token"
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
	return errSignedOut
}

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
	case refusal.Code == fault.Unauthorized && refusal.Field == "":
		return r.url("/login", "next", back)
	case refusal.Code == fault.SignInAgain:
		return r.url("/login", "next", back, "hint", r.visitor.Email, "again", "1")
	}
	return ""
}

type refusalPage struct {
	Refusal *fault.Error
	Remedy  string
	Lost    bool // a form was not sent
}

// refuse explains an error on a page of its own, or sends a navigation straight to the remedy.
func (r *request) refuse(err error, back string) {
	refusal := web.Refusal(r.cfg.Log, err)
	page := refusalPage{Refusal: refusal, Remedy: r.remedy(refusal, back), Lost: !web.Reads(r.http)}
	if page.Remedy != "" && !page.Lost {
		web.Redirect(r.w, page.Remedy)
		return
	}
	r.problem = nil
	if renderStatus(r, web.Prepare(r.w, refusal), "refused", page) != nil {
		web.WriteProblem(r.w, refusal)
	}
}

// flow is state that a browser carries from one step to the next, in a sealed cookie. Nothing is
// stored for a visitor who has proved nothing.
type flow[T any] struct {
	cookie   string
	lifetime time.Duration
}

type sealedFlow[T any] struct {
	State T     `json:"s"`
	Until int64 `json:"u"`
}

func (f flow[T]) purpose() token.Purpose { return token.Purpose("flow" + f.cookie) }

func (f flow[T]) seal(r *request, state T) string {
	return token.Seal(r.cfg.Keys, f.purpose(), sealedFlow[T]{State: state, Until: r.orgs.Now().Add(f.lifetime).Unix()})
}

func (f flow[T]) open(r *request, sealed string) (state T, ok bool) {
	if opened, ok := token.Open[sealedFlow[T]](r.cfg.Keys, f.purpose(), sealed); ok && r.orgs.Now().Unix() < opened.Until {
		return opened.State, true
	}
	return state, false
}

// maxFlows is how many cookies of one flow a browser keeps, one for each tab.
const maxFlows = 5

// set keeps the state. Flows that can run in several tabs at once tell them apart by key.
func (f flow[T]) set(r *request, key string, state T) {
	if held := r.site.Jar.Suffixes(r.http, f.cookie); len(held) >= maxFlows && held[0] != f.cookie+key {
		r.site.Jar.Clear(r.w, r.http, held[0])
	}
	r.site.Jar.Set(r.w, f.cookie+key, f.seal(r, state), f.lifetime)
}

func (f flow[T]) get(r *request, key string) (T, bool) {
	return f.open(r, r.site.Jar.Get(r.http, f.cookie+key))
}

func (f flow[T]) all(r *request) (states []T) {
	for _, suffix := range r.site.Jar.Suffixes(r.http, f.cookie) {
		if state, ok := f.open(r, r.site.Jar.Get(r.http, suffix)); ok {
			states = append(states, state)
		}
	}
	return states
}

func (f flow[T]) clear(r *request, key string) { r.site.Jar.Clear(r.w, r.http, f.cookie+key) }

// portable returns next if a cookie has room for it. Browsers drop a cookie of over 4 KiB.
func portable(next string) string {
	if len(next) > 1800 {
		return ""
	}
	return next
}
