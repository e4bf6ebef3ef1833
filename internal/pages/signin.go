package pages

import (
	"errors"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// arrival is someone who has shown who they are, on their way to being signed in.
type arrival struct {
	Email string        `json:"email"`
	Proof account.Proof `json:"proof"`
	Next  string        `json:"next,omitempty"`
}

// newcomer has proved an address that has no account, and still has to give a name.
var newcomer = flow[arrival]{cookie: "_new", lifetime: 15 * time.Minute}

// arrive is the last stretch of every way of signing in. a is the address's account, or nil.
func (r *request) arrive(at arrival, a *account.Account) error {
	if a == nil {
		at.Next = portable(at.Next)
		newcomer.set(r, "", at)
		return r.goTo("/name")
	}
	if err := r.signIn(a, at.Proof); err != nil {
		return err
	}
	if at.Next == "" {
		for _, ref := range ticket.all(r) {
			if ref.Email == a.Email {
				at.Next = r.url(joinPath(ref))
			}
		}
	}
	if at.Proof.Method != account.ByPassword && !r.accepting(at.Next) {
		if err := r.orgs.AcceptAwaited(r.http.Context(), r.visitor.Account, r.site.Org); err != nil {
			return err
		}
	}
	return r.redirect(at.Next)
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
	r.site.Jar.Set(r.w, "", cookie, r.cfg.Lifetime)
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
	if r.next() != "" {
		return r.redirect(r.next())
	}
	return r.goTo("/login", "done", "signed-out")
}
