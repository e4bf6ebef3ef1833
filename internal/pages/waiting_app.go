package pages

import (
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// An app that signs people in by OpenID Connect waits while they sign in or join. This file is what all
// pages need to know of that. Package signin has the pages that answer the app.

// ContinuePath is the page that leads back to such an app, after the prefix and before "<app>/<random>".
const ContinuePath = "/oidc/continue/"

// WaitingApp is the address of that page, for the app that this browser came from last. Joining ends there.
var WaitingApp = Flow[string]{Cookie: "_app", Lifetime: time.Hour}

// appAt returns the app that a path at the base URL leads back to, or nil.
func (r *Request) appAt(target string) *org.App {
	rest, ok := strings.CutPrefix(target, r.Prefix+ContinuePath)
	if !ok {
		return nil
	}
	id, _, _ := strings.Cut(rest, "/")
	for _, app := range r.Orgs.Policy.Apps() {
		if app.ID == id && app.OIDC != nil {
			return app
		}
	}
	return nil
}
