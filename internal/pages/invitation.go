package pages

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// ticket shows that this browser opened an invitation's link, so that no later URL needs the token.
var ticket = flow[org.Ref]{cookie: "_ticket_", lifetime: 24 * time.Hour}

func joinPath(ref org.Ref) string { return "/join/" + ref.Org + "/" + ref.ID }

// accept is where an invitation's link leads. It always moves on to a URL without the token.
func (r *request) accept() error {
	claims, err := r.cfg.Keys.VerifyInvite(r.form.Get("token"), r.orgs.Now())
	ref := org.Ref{Org: claims.Org, ID: claims.ID, Email: claims.Email}
	switch {
	case errors.Is(err, token.ErrExpired):
		return r.deadEnd(ref, org.Expired)
	case err != nil:
		return r.goTo("/invalid")
	}
	if err := r.identify(); err != nil {
		return err
	}
	return r.open(ref, true, func(*org.Offer) error { return r.goTo(joinPath(ref)) })
}

// invitation returns the invitation in the path. Being signed in proves an address as a ticket does.
func (r *request) invitation() (ref org.Ref, opened bool, err error) {
	id, orgID := r.http.PathValue("id"), r.http.PathValue("org")
	if err := r.identify(); err != nil {
		return ref, false, err
	}
	if ref, opened = ticket.get(r, id); opened && ref.ID == id && ref.Org == orgID {
		return ref, true, nil
	}
	if r.visitor == nil {
		return ref, false, fault.New(fault.TokenInvalid, "This page has been open too long, or cookies are off. Open the link in your invitation again.")
	}
	return org.Ref{Org: orgID, ID: id, Email: r.visitor.Email}, false, nil
}

func (r *request) isInvitee(ref org.Ref) bool {
	return r.visitor != nil && r.visitor.Email == ref.Email
}

// open takes an invitation as far as it goes without a form, and calls show where one is needed.
// Without consent it accepts nothing: an admin knows an invitation's id, and could link to it.
func (r *request) open(ref org.Ref, consent bool, show func(*org.Offer) error) error {
	var refusal error
	if consent && r.isInvitee(ref) && r.http.Method != http.MethodHead {
		if refusal = r.enter(ref); fault.As(refusal) == nil {
			return refusal
		}
	}
	offer, err := r.orgs.Offer(r.http.Context(), ref)
	switch {
	case fault.Is(err, fault.InviteUsed):
		return r.deadEnd(ref, "")
	case fault.Is(err, fault.EmailMismatch) && consent && web.Reads(r.http):
		return r.goTo("/invalid")
	case err != nil:
		return err
	}
	if status := offer.StatusAt(r.orgs.Now()); status == org.Accepted && r.isInvitee(ref) && !consent {
		return r.redirect("/")
	} else if status != org.Pending {
		return r.deadEnd(ref, status)
	}
	offer.Obstacle = cmp.Or(offer.Obstacle, refusal)
	if _, held := ticket.get(r, ref.ID); consent && !held {
		ticket.set(r, ref.ID, ref)
	}
	if r.visitor == nil && offer.Obstacle == nil && !r.site.TrustsUpstream {
		if existing, err := r.accounts.Find(r.http.Context(), ref.Email); err != nil {
			return err
		} else if existing != nil {
			return r.signInToAccept(ref)
		}
	}
	return show(offer)
}

func (r *request) signInToAccept(ref org.Ref) error {
	return r.goTo("/login", "hint", ref.Email, "next", r.url(joinPath(ref)))
}

// enter accepts for the visitor, and takes them into the organisation.
func (r *request) enter(ref org.Ref) error {
	standing, err := r.orgs.Accept(r.http.Context(), r.visitor.Account, ref)
	if err != nil {
		return err
	}
	ticket.clear(r, ref.ID)
	return r.welcome(standing.Org)
}

func (r *request) welcome(o *org.Org) error {
	if err := r.accounts.SetOrg(r.http.Context(), r.visitor, o.ID); err != nil {
		return err
	}
	return r.redirect(strings.ReplaceAll(r.site.Welcome, "{org}", o.ID))
}

type offerPage struct {
	*org.Offer
	Path string
}

func (r *request) showOffer(offer *org.Offer) error {
	ref := org.Ref{Org: offer.Org.ID, ID: offer.ID, Email: offer.Email}
	page := offerPage{Offer: offer, Path: joinPath(ref)}
	switch {
	case r.site.TrustsUpstream && r.site.Upstream != offer.Email:
		return fault.New(fault.EmailMismatch, "This invitation is for %s. Sign in with that address, then open its link again.", offer.Email)
	case r.visitor != nil && !r.isInvitee(ref):
		return render(r, "switch", page)
	case offer.Obstacle != nil:
		return offer.Obstacle
	case r.site.TrustsUpstream && r.visitor == nil:
		return errUnexpected(offer.Email)
	}
	r.suggest("name", offer.Name)
	return render(r, "join", page)
}

func (r *request) joinPage() error {
	ref, opened, err := r.invitation()
	if err != nil {
		return err
	}
	return r.open(ref, opened, r.showOffer)
}

// join is the registration form, or the Accept button of someone who is signed in.
func (r *request) join() error {
	ref, opened, err := r.invitation()
	if err != nil {
		return err
	}
	if r.visitor != nil || r.site.TrustsUpstream {
		return r.open(ref, opened || r.isInvitee(ref), r.showOffer)
	}
	ctx, password := r.http.Context(), r.form.Get("password")
	offer, err := r.orgs.Offer(ctx, ref)
	if fault.Is(err, fault.InviteUsed) || (err == nil && offer.Obstacle != nil && offer.Status != org.Accepted) {
		return r.open(ref, true, r.showOffer)
	} else if err != nil {
		return err
	}
	var a *account.Account
	if err = account.ErrExists; offer.Status == org.Pending {
		a, err = r.accounts.Create(ctx, ref.Email, r.form.Get("name"), &password)
	}
	if errors.Is(err, account.ErrExists) {
		return r.joinAgain(ref, password)
	}
	if err != nil {
		return r.retry(err, func() error { return r.showOffer(offer) })
	}
	if err := r.signIn(a, account.Proof{Method: account.ByInvitation}); err != nil {
		return err
	}
	return r.open(ref, true, r.showOffer)
}

// joinAgain handles a registration for an account that exists: a form sent twice, or one from a second
// invitation. The password is tried as at any sign-in, and never replaced.
func (r *request) joinAgain(ref org.Ref, password string) error {
	a, err := r.accounts.CheckPassword(r.http.Context(), r.site.Client, ref.Email, password)
	if fault.As(err) != nil {
		return r.signInToAccept(ref)
	} else if err != nil {
		return err
	}
	return r.arrive(arrival{Email: a.Email, Proof: account.Proof{Method: account.ByPassword}, Next: r.url(joinPath(ref))}, a)
}

func (r *request) declinePage() error {
	ref, _, err := r.invitation()
	if err != nil {
		return err
	}
	offer, err := r.orgs.Offer(r.http.Context(), ref)
	if err != nil {
		return err
	}
	back := r.url(joinPath(ref))
	if r.isInvitee(ref) {
		back = r.url("/account")
	}
	return render(r, "confirm", question{
		Title: "Decline the invitation to " + offer.Org.Name + "?", Button: "Decline", Back: back,
		Text: "Its link will stop working. You can be invited again later.",
	})
}

func (r *request) decline() error {
	ref, _, err := r.invitation()
	if err == nil {
		err = r.orgs.Decline(r.http.Context(), ref)
	}
	if err != nil {
		return err
	}
	ticket.clear(r, ref.ID)
	return render(r, "message", message{Title: "Invitation declined", Text: "You will hear no more about it. You can close this page."})
}
