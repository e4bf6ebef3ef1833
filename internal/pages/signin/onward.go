package signin

import (
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/pages"
)

// onwardCount counts how often a browser has just been sent on to one target. An app that sends
// people back to the sign-in page for reasons of its own would otherwise make a loop.
type onwardCount struct {
	Target string `json:"target"` // a hash
	Count  int    `json:"count"`
}

const maxOnward = 3

var sentOnward = pages.Flow[onwardCount]{Cookie: "_onward", Lifetime: 10 * time.Second}

// orOnward shows a page that asks for a sign-in, unless another tab has seen to that meanwhile.
func orOnward(page func(*request) error, done func(*request) bool) func(*request) error {
	return func(r *request) error {
		_, halfWay := halfSignedIn.Get(r.Request, "")
		if r.Next() == "" || halfWay || r.Identify() != nil || r.Visitor == nil || !done(r) {
			return page(r)
		}
		sent, _ := sentOnward.Get(r.Request, "")
		if target := address.Key(r.Next()); sent.Target != target {
			sent = onwardCount{Target: target}
		}
		if sent.Count++; sent.Count > maxOnward {
			return page(r)
		}
		sentOnward.Set(r.Request, "", sent)
		return r.Redirect(r.Next())
	}
}

func (r *request) hasShownFactor() bool { return r.Visitor.Session.Proof.SecondFactor }

// signInWillDo reports whether the visitor's sign-in is the one that is wanted. If it would be asked
// for more where they are going, they have come here for another.
func (r *request) signInWillDo() bool {
	if r.Form.Has("again") {
		return false
	}
	if hint, _ := address.Parse(r.Form.Get("hint")); hint != "" && hint != r.Visitor.Email {
		return false
	}
	if r.Visitor.HasFactor() && !r.hasShownFactor() && strings.HasPrefix(r.Next(), r.URL("/account/")) {
		return false
	}
	r.StandInFor(r.Next())
	membership, err := r.Orgs.Membership(r.HTTP.Context(), r.Visitor, r.Site.Org)
	return err == nil && (membership == nil || r.Orgs.Policy.CheckSignIn(membership.Org, r.Visitor.Session.Proof) == nil)
}
