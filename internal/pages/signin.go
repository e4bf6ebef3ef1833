package pages

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// arrival is someone who has shown who they are, on their way to being signed in.
type arrival struct {
	Email   string         `json:"email"`
	Proof   account.Proof  `json:"proof"`
	Next    string         `json:"next,omitempty"`
	Name    string         `json:"name,omitempty"`    // from a provider, for a new account
	Joining bool           `json:"joining,omitempty"` // they sent the form of the join link that Next names
	Login   *account.Login `json:"login,omitempty"`   // at that provider
}

// newcomer has proved an address that has no account, and still has to give a name.
var newcomer = flow[arrival]{cookie: "_new", lifetime: 15 * time.Minute}

// arrive is the last stretch of every way of signing in. a is the address's account, or nil.
func (r *request) arrive(at arrival, a *account.Account) error {
	if a == nil {
		return r.greet(at)
	}
	if a.Lacks(at.Proof) {
		at.Next = portable(at.Next)
		halfWay.set(r, "", halfSignIn{Arrival: at, Account: a.ID, Epoch: a.Epoch})
		return r.goTo("/verify")
	}
	if err := r.signIn(a, at.Proof); err != nil {
		return err
	}
	if at.Login != nil {
		if err := r.accounts.AddLogin(r.http.Context(), r.visitor, *at.Login); err != nil {
			return err
		}
	}
	// Not for any sign-in that leads there: another site can make a browser open a link and go through SSO.
	if ref, ok := r.linkAt(at.Next); ok && at.Joining {
		return r.joinByLink(ref)
	} else if ok {
		return r.redirect(at.Next)
	}
	if at.Next == "" {
		for _, ref := range ticket.all(r) {
			if ref.Email == a.Email {
				at.Next = r.url(joinPath(ref))
			}
		}
	}
	if (at.Proof.Method == account.ByCode || at.Proof.Method == account.BySSO) && !r.accepting(at.Next) {
		if err := r.orgs.AcceptAwaited(r.http.Context(), r.visitor.Account, r.site.Org); err != nil {
			return err
		}
	}
	return r.redirect(at.Next)
}

// greet begins an account for someone who has a way in. A stranger gets none that leads nowhere.
func (r *request) greet(at arrival) error {
	expected, err := r.linkAdmits(at)
	if err == nil && !expected {
		expected, err = r.orgs.Expected(r.http.Context(), at.Email)
	}
	if err != nil || !expected {
		return cmp.Or(err, errUnexpected(at.Email))
	}
	if at.Name == "" {
		at.Next = portable(at.Next)
		newcomer.set(r, "", at)
		return r.goTo("/name")
	}
	a, err := r.accounts.FindOrCreate(r.http.Context(), at.Email, at.Name)
	if err != nil {
		return err
	}
	return r.arrive(at, a)
}

// linkAdmits reports whether someone is on their way to a join link, and refuses if it is not for them.
func (r *request) linkAdmits(at arrival) (bool, error) {
	ref, ok := r.linkAt(at.Next)
	if !ok {
		return false, nil
	}
	_, err := r.orgs.OpenLink(r.http.Context(), ref, at.Email)
	return err == nil, err
}

// accepting reports whether next is an invitation's page.
func (r *request) accepting(next string) bool { return strings.HasPrefix(next, r.url("/join/")) }

// signIn always makes a new cookie, and ends the sign-in that the browser had.
func (r *request) signIn(a *account.Account, proof account.Proof) error {
	ctx := r.http.Context()
	if err := r.identify(); err != nil {
		return err
	}
	cookie, v, err := r.accounts.SignIn(ctx, a, proof, r.site.Client)
	if err != nil {
		return err
	}
	if err := r.endSignIn(); err != nil {
		return err
	}
	r.visitor = v
	r.setCookie(cookie)
	halfWay.clear(r, "")
	return r.orgs.Arrive(ctx, v.Account)
}

func (r *request) endSignIn() error {
	if r.visitor == nil {
		return nil
	}
	if err := r.accounts.SignOut(r.http.Context(), r.visitor, r.visitor.Session.ID); !fault.Is(err, fault.Unauthorized) {
		return err
	}
	return nil // ended meanwhile
}

type loginPage struct {
	Decline string // where to decline the invitation that signing in would accept
}

func (r *request) loginPage() error {
	r.suggest("email", r.form.Get("hint"))
	var page loginPage
	if r.accepting(r.next()) {
		page.Decline = r.next() + "/decline"
	}
	return render(r, "login", page)
}

func (r *request) login() error {
	email, err := address.Parse(r.form.Get("email"))
	var a *account.Account
	if err == nil {
		a, err = r.accounts.CheckPassword(r.http.Context(), r.site.Client, email, r.form.Get("password"))
	}
	if err == nil {
		err = r.arrive(arrival{Email: email, Proof: account.Proof{Method: account.ByPassword}, Next: r.next()}, a)
	}
	return r.retry(err, r.loginPage)
}

func (r *request) namePage() error {
	at, ok := newcomer.get(r, "")
	if !ok {
		return r.goTo("/login")
	}
	return render(r, "name", at)
}

func (r *request) name() error {
	at, ok := newcomer.get(r, "")
	if !ok {
		return r.startOver()
	}
	a, err := r.accounts.Create(r.http.Context(), at.Email, r.form.Get("name"), nil)
	if errors.Is(err, account.ErrExists) {
		return r.startOver() // the cookie is good for a new account only, so a copy of it opens none
	}
	if err != nil {
		return r.retry(err, r.namePage)
	}
	newcomer.clear(r, "")
	return r.arrive(at, a)
}

// startOver answers a step that is already done, or that came too late.
func (r *request) startOver() error {
	if err := r.identify(); err != nil {
		return err
	}
	if r.visitor != nil {
		return r.redirect("/")
	}
	return r.goTo("/login")
}

func (r *request) logoutPage() error {
	if err := r.identify(); err != nil {
		return err
	}
	return render(r, "logout", struct{}{})
}

func (r *request) logout() error {
	if err := r.identify(); err != nil {
		return err
	}
	if err := r.endSignIn(); err != nil {
		return err
	}
	return r.signedOut()
}

func (r *request) signedOut() error {
	r.site.Jar.Clear(r.w, r.http, "")
	halfWay.clear(r, "")
	if r.next() != "" {
		return r.redirect(r.next())
	}
	return r.goTo("/login", "done", "signed-out")
}
