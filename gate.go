package invite

import (
	"net/http"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// gate decides on a request for the app.
func (h *Handler) gate(rt *runtime, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	credential := presented{kind: account.Cookie, value: rt.jar(r).Get(r, "")}
	public := h.isPublic(r.URL)
	var id *identity
	var err error = errNoSignIn
	// A public path names its visitor if it can, but does not wait for a store that is away.
	if !public || rt.db.Changes.Trusted() {
		id, err = h.admit(rt, r, credential)
	}
	if err != nil && !public {
		h.refuse(rt, w, r, err)
		return nil
	}
	h.headers.strip(r)
	dropCookies(r.Header, web.Ours)
	if err != nil {
		return next.ServeHTTP(w, r)
	}
	h.headers.put(r.Header, id.values)
	repl := replacer(r)
	repl.DeleteByPrefix(userPlaceholders) // an earlier handler's would come first
	repl.Map(id.placeholders)
	gated := &gatedWriter{ResponseWriterWrapper: caddyhttp.ResponseWriterWrapper{ResponseWriter: w}}
	defer gated.finishHeader() // for a handler that wrote nothing, or left the answer to an error route
	return next.ServeHTTP(gated, r)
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
	refusal := web.Refusal(rt.log, err)
	if !web.WantsHTML(r) {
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
