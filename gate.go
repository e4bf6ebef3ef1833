package invite

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// gate decides on a request for the app.
func (h *Handler) gate(rt *runtime, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	earlier := earlierPassage(w)
	credential, public := h.presented(rt, r, earlier), h.isPublic(r.URL)
	var id *identity
	var err error = errNoSignIn
	if h.AllowPreflight && isPreflight(r) {
		public = true
	} else if !public || rt.db.Changes.Trusted() { // a public path names its visitor, but waits for no dead store
		id, err = h.admit(rt, r, credential)
	}
	var assertion string
	if id != nil && h.Assertion != "" {
		assertion, err = h.assertion(rt, id)
	}
	if err != nil && !public {
		h.refuse(rt, w, r, err)
		return nil
	}
	p := &passage{ResponseWriter: w, rt: rt, site: h, credential: credential, cookies: r.Header["Cookie"], id: id}
	if earlier != nil {
		p.cookies = earlier.cookies
	}
	h.headers.strip(r)
	dropCookies(r.Header, func(pair string) bool { return web.Ours(pair) || (h.appCookies != nil && p.isStale(pair)) })
	if credential.kind == account.AppPasswordKind || slices.ContainsFunc(r.Header["Authorization"], func(line string) bool { return appPassword(line) != "" }) {
		delete(r.Header, "Authorization")
	}
	if id == nil {
		rt.metrics.public.Inc()
	} else {
		rt.metrics.allowed.Inc()
		h.headers.put(r.Header, append(p.values[:0], id.values...))
		if assertion != "" {
			r.Header[assertionHeader] = []string{assertion}
		}
		repl := replacer(r)
		repl.DeleteByPrefix(userPlaceholders) // an earlier handler's would come first
		repl.Map(id.placeholders)
	}
	return p.serve(r, next)
}

// presented returns the credential that a request came with.
func (h *Handler) presented(rt *runtime, r *http.Request, earlier *passage) presented {
	// An earlier invite handler has already taken it off the request.
	if earlier != nil && h.takes(earlier.credential.kind) {
		return earlier.credential
	}
	if lines := r.Header["Authorization"]; h.AppPasswords && len(lines) > 0 {
		if password := appPassword(lines[0]); password != "" {
			return presented{kind: account.AppPasswordKind, value: password}
		}
	}
	if h.takes(account.Upstream) {
		return presented{kind: account.Upstream, value: h.upstream(r)}
	}
	return presented{kind: account.Cookie, value: rt.jar(r).Get(r, "")}
}

func (h *Handler) takes(kind account.Kind) bool {
	if kind == account.AppPasswordKind {
		return h.AppPasswords
	}
	return (kind == account.Upstream) == (h.TrustLogin != "")
}

// appPassword returns the app password in an Authorization header, without its prefix, or "". Clients
// put it after Bearer or `token`, or in Basic as the password or as the user.
func appPassword(authorization string) string {
	scheme, value, _ := strings.Cut(authorization, " ")
	if value = strings.TrimSpace(value); strings.EqualFold(scheme, "Basic") {
		decoded, _ := base64.StdEncoding.DecodeString(value)
		user, password, _ := strings.Cut(string(decoded), ":")
		if value = strings.TrimSpace(password); !account.IsAppPassword(value) {
			value = user
		}
	}
	if !account.IsAppPassword(value) {
		return ""
	}
	return strings.TrimPrefix(value, account.AppPasswordPrefix)
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.ContentLength == 0 && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// admit returns the identity of someone who may make this request.
func (h *Handler) admit(rt *runtime, r *http.Request, credential presented) (*identity, error) {
	id, err := rt.identities.get(r.Context(), h, credential, h.wantedOrg(r))
	if err != nil {
		return nil, err
	}
	if id.denial != nil {
		return nil, id.denial
	}
	if !passes(id.Role, h.Role) {
		return nil, errLowRole
	}
	for _, paths := range h.guarded {
		if !passes(id.Role, paths.role) && paths.covers(r.URL) {
			return nil, errLowRole
		}
	}
	return id, nil
}

func (h *Handler) refuse(rt *runtime, w http.ResponseWriter, r *http.Request, err error) {
	refusal, page := web.Refusal(rt.log, err), web.WantsHTML(r)
	rt.metrics.decisions.WithLabelValues(string(refusal.Code)).Inc()
	// A browser would answer the challenge with a password box of its own.
	if h.AppPasswords && refusal.Code == fault.Unauthorized && (r.Header.Get("Authorization") != "" || !web.FromBrowser(r)) {
		w.Header().Set("WWW-Authenticate", `Basic realm="Use an app password from `+rt.prefix+`/account", charset="UTF-8"`)
		page = false
	}
	if !page {
		web.WriteProblem(w, refusal)
		return
	}
	// The address that the browser asked for, before any handle_path or rewrite.
	original, _ := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	back := "/"
	if web.Reads(r) && original.URL != nil {
		back = original.URL.RequestURI()
	}
	rt.pages.Refuse(w, r, h.site(rt, r), refusal, back)
}

// logout answers the app's own sign-out path as this module's.
func (h *Handler) logout(rt *runtime, w http.ResponseWriter, r *http.Request) {
	if web.Reads(r) {
		web.Redirect(w, rt.prefix+"/logout")
		return
	}
	ours := r.Clone(r.Context())
	ours.Method, ours.URL, ours.Body = http.MethodPost, &url.URL{Path: rt.prefix + "/logout"}, http.NoBody
	rt.pages.Serve(w, ours, h.site(rt, r))
}
