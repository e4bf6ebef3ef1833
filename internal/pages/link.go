package pages

import (
	"cmp"
	"path"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// heldLink shows that this browser opened a join link, so that no later URL needs its key.
var heldLink = flow[org.LinkRef]{cookie: "_link_", lifetime: 24 * time.Hour}

func linkPath(ref org.LinkRef) string { return "/link/" + ref.Org + "/" + ref.ID }

func (r *request) openLink() error {
	ref, ok := r.orgs.ReadLink(r.form.Get("key"))
	if !ok {
		return r.goTo("/invalid")
	}
	heldLink.set(r, ref.ID, ref)
	return r.goTo(linkPath(ref))
}

// linkAt returns the join link whose page is at an address, if this browser holds it.
func (r *request) linkAt(target string) (org.LinkRef, bool) {
	ref, ok := heldLink.get(r, path.Base(target))
	return ref, ok && target == r.url(linkPath(ref))
}

func (r *request) link() (org.LinkRef, error) {
	ref, ok := r.linkAt(r.http.URL.Path)
	if !ok {
		return ref, fault.New(fault.TokenInvalid, "This page has been open too long, or cookies are off. Open the link again.")
	}
	return ref, r.identify()
}

type linkPage struct {
	org.LinkOffer
	Path string
}

func (r *request) linkPage() error {
	ref, err := r.link()
	if err != nil {
		return err
	}
	offer, err := r.orgs.OpenLink(r.http.Context(), ref, "")
	if r.visitor != nil {
		if standing, _ := r.orgs.Standing(r.http.Context(), r.visitor, ref.Org); standing != nil {
			return render(r, "member", standing) // whatever has become of the link
		}
	}
	return show(r, "link", linkPage{LinkOffer: offer, Path: linkPath(ref)}, err)
}

func (r *request) useLink() error {
	ref, err := r.link()
	if err != nil {
		return err
	}
	if r.visitor != nil && !r.form.Has("email") {
		return r.retry(r.joinByLink(ref), r.linkPage)
	}
	email, err := address.Parse(cmp.Or(r.site.Upstream, r.form.Get("email")))
	if err == nil {
		_, err = r.orgs.OpenLink(r.http.Context(), ref, email)
	}
	switch {
	case err != nil:
	case !r.site.TrustsUpstream:
		err = r.askForCode(codeWait{Arrival: arrival{Email: email, Proof: account.Proof{Method: account.ByCode}, Next: r.url(linkPath(ref)), Joining: true}})
	case r.site.Upstream == "":
		err = errSignedOut
	default:
		if r.visitor, err = r.orgs.Recognise(r.http.Context(), email, true); r.visitor != nil {
			err = r.joinByLink(ref)
		} else {
			err = cmp.Or(err, errUnexpected(email))
		}
	}
	return r.retry(err, r.linkPage)
}

func (r *request) joinByLink(ref org.LinkRef) error {
	standing, err := r.orgs.JoinByLink(r.http.Context(), r.visitor.Account, ref)
	if err != nil {
		return err
	}
	if standing.Member == nil {
		return render(r, "message", message{
			Title: "Your request is on its way", Text: "An admin of " + standing.Org.Name + " has to approve it. We will mail " + r.visitor.Email + " when they have.",
		})
	}
	return r.welcome(standing.Org)
}
