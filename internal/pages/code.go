package pages

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// codeWait is a browser that has asked for a code, and how it will arrive once the code is right.
type codeWait struct {
	Challenge account.Challenge `json:"challenge"`
	Arrival   arrival           `json:"arrival"`
	Reset     bool              `json:"reset,omitempty"`
}

var awaitedCode = flow[codeWait]{cookie: "_code", lifetime: time.Hour}

type codeEntryPage struct {
	Email, Again string
	SSO          bool
}

// askAgain returns the form that the wait began on.
func (r *request) askAgain(wait codeWait) string {
	next := wait.Arrival.Next
	if _, ok := r.linkAt(next); ok {
		return next
	}
	switch {
	case wait.Arrival.Login != nil:
		return r.url("/sso/"+wait.Arrival.Proof.Provider, "next", next)
	case wait.Reset:
		return r.url("/code", "hint", wait.Challenge.Email, "next", next, "reset", "1")
	}
	return r.url("/code", "hint", wait.Challenge.Email, "next", next)
}

func (r *request) codePage() error {
	if wait, ok := awaitedCode.get(r, ""); ok && (r.form.Has("sent") || r.form.Has("code")) {
		return render(r, "code-entry", codeEntryPage{Email: wait.Challenge.Email, Again: r.askAgain(wait), SSO: wait.Arrival.Login != nil})
	}
	r.suggest("email", r.form.Get("hint"))
	return render(r, "code", struct{}{})
}

func (r *request) code() error {
	if r.form.Has("code") {
		return r.retry(r.spendCode(), r.codePage)
	}
	at := arrival{Proof: account.Proof{Method: account.ByCode}, Next: portable(r.next())}
	if pending, ok := unproved.get(r, ""); ok && r.form.Get("sso") != "" {
		at = pending
	}
	var err error
	if at.Email, err = address.Parse(r.form.Get("email")); err == nil {
		err = r.askForCode(codeWait{Arrival: at, Reset: r.form.Get("reset") != ""})
	}
	return r.retry(err, r.codePage)
}

func (r *request) askForCode(wait codeWait) (err error) {
	welcome, err := r.linkAdmits(wait.Arrival)
	if err == nil {
		wait.Challenge, err = r.accounts.SendCode(r.http.Context(), r.site.Client, wait.Arrival.Email, welcome)
	}
	if err != nil {
		return err
	}
	unproved.clear(r, "")
	awaitedCode.set(r, "", wait)
	return r.goTo("/code", "sent", "1")
}

func (r *request) spendCode() error {
	ctx := r.http.Context()
	wait, ok := awaitedCode.get(r, "")
	if !ok {
		return fault.New(fault.Unauthorized, "A code works only in the browser that asked for it. Ask for a new one here.").On("code")
	}
	if err := r.accounts.SpendCode(ctx, r.site.Client, wait.Challenge, r.form.Get("code")); err != nil {
		return err
	}
	awaitedCode.clear(r, "")
	at := wait.Arrival
	if wait.Reset {
		at.Next = r.url("/account/password", "next", at.Next)
	}
	a, err := r.accounts.Find(ctx, at.Email)
	if err == nil {
		err = r.arrive(at, a)
	}
	if err != nil { // the code is spent, so its form is no place for this
		r.refuse(err, wait.Arrival.Next)
	}
	return nil
}
