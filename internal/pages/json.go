package pages

import (
	"net/http"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

func (r *request) me() error {
	var standing *org.Standing
	err := r.requireVisitor()
	if err == nil {
		standing, err = r.orgs.Standing(r.http.Context(), r.visitor, r.site.Org)
	}
	if standing != nil && r.orgs.Policy.Opens(standing.Org, r.visitor.Session.Proof) != nil {
		standing = nil // as at the gate
	}
	if err != nil {
		web.WriteProblem(r.w, web.Refusal(r.cfg.Log, err))
		return nil
	}
	web.WriteJSON(r.w, http.StatusOK, org.Identify(r.visitor.Account, standing))
	return nil
}

func (r *request) publicKeys() error {
	keys, err := r.cfg.Keys.PublicKeys()
	if err == nil {
		web.WriteJSON(r.w, http.StatusOK, keys)
	}
	return err
}
