package pages

import (
	"cmp"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// deadLink is what the expired page needs, so that it can be shown without the store.
type deadLink struct {
	Ref    org.Ref    `json:"ref"`
	Status org.Status `json:"status"`
}

var lastDeadLink = flow[deadLink]{cookie: "_dead", lifetime: time.Hour}

func (r *request) deadEnd(ref org.Ref, status org.Status) error {
	ticket.clear(r, ref.ID) // or later sign-ins would lead here
	lastDeadLink.set(r, "", deadLink{Ref: ref, Status: status})
	return r.goTo("/expired")
}

func (r *request) invalid() error { return render(r, "invalid", struct{}{}) }

type expiredPage struct {
	Status org.Status
	Email  string
	Sealed string // in the form, because another tab may replace the cookie
}

func (r *request) deadLink() (deadLink, bool) {
	return lastDeadLink.open(r, cmp.Or(r.form.Get("link"), r.site.Jar.Get(r.http, lastDeadLink.cookie)))
}

func (r *request) expired() error {
	link, ok := r.deadLink()
	if !ok {
		return render(r, "expired", expiredPage{})
	}
	return render(r, "expired", expiredPage{Status: link.Status, Email: link.Ref.Email, Sealed: lastDeadLink.seal(r, link)})
}

func (r *request) renew() error {
	link, ok := r.deadLink()
	if !ok {
		return fault.New(fault.TokenInvalid, "This page has been open too long. Open the link in your invitation again.")
	}
	mailed, err := r.orgs.Renew(r.http.Context(), link.Ref)
	switch {
	case err != nil:
		return r.retry(err, r.expired)
	case mailed:
		return render(r, "message", message{Title: "Check your mail", Text: "The current link is on its way to " + link.Ref.Email + "."})
	}
	return render(r, "message", message{Title: "We have asked for a new invitation", Text: "When it is sent, it will go to " + link.Ref.Email + "."})
}
