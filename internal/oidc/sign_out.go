package oidc

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// SignOut is an app's request to sign someone out, checked.
type SignOut struct {
	// Proved is true if the app has shown an ID token of this very sign-in. Otherwise anyone may have
	// made the link, and the person must be asked.
	Proved bool
	// Back is where to send the browser afterwards, or empty.
	Back string
	// Query asks for the same Back again, and holds no token.
	Query url.Values
}

// ReadSignOut checks a request from a browser whose visitor may be nil. A mistake in it costs the way
// back to the app, and never the chance to sign out.
func (p *Provider) ReadSignOut(ctx context.Context, form url.Values, v *account.Visitor) (out SignOut, _ error) {
	id, target, state := form.Get("client_id"), form.Get("post_logout_redirect_uri"), form.Get("state")
	hint, err := p.readHint(ctx, form.Get("id_token_hint"))
	if err != nil {
		return out, err
	}
	if hint != nil && id == "" {
		id = hint.AuthorizedParty
	}
	app := p.apps[id]
	if app == nil || (hint != nil && hint.AuthorizedParty != id) {
		return out, nil
	}
	out.Proved = hint != nil && v != nil && p.cfg.Keys.Matches(sidPurpose, sidOf(id, v.Session.ID), hint.SessionID)
	if leadsBack(app, target) && len(state) <= maxState {
		out.Query = url.Values{}
		if state != "" {
			out.Query.Set("state", state)
		}
		out.Back = withQuery(target, out.Query)
		out.Query.Set("client_id", id)
		out.Query.Set("post_logout_redirect_uri", target)
	}
	return out, nil
}

func leadsBack(app *org.App, target string) bool {
	return slices.Contains(app.OIDC.PostLogoutURIs, target) || (app.URL != "" && strings.TrimSuffix(target, "/") == strings.TrimSuffix(app.URL, "/"))
}
