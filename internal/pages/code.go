package pages

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// codeWait is a browser that has asked for a code.
type codeWait struct {
	Challenge account.Challenge `json:"challenge"`
	Next      string            `json:"next,omitempty"`
	Reset     bool              `json:"reset,omitempty"`
}

var awaitedCode = flow[codeWait]{cookie: "_code", lifetime: time.Hour}

type codeEntryPage struct{ Email, Again string }

// askAgain returns the form that the wait began on.
func (r *request) askAgain(wait codeWait) string {
	var reset string
	if wait.Reset {
		reset = "1"
	}
	return r.url("/code", "hint", wait.Challenge.Email, "next", wait.Next, "reset", reset)
}

func (r *request) codePage() error {
	if wait, ok := awaitedCode.get(r, ""); ok && (r.form.Has("sent") || r.form.Has("code")) {
		return render(r, "code-entry", codeEntryPage{Email: wait.Challenge.Email, Again: r.askAgain(wait)})
	}
	r.suggest("email", r.form.Get("hint"))
	return render(r, "code", struct{}{})
}

func (r *request) code() error {
	if r.form.Has("code") {
		return r.retry(r.spendCode(), r.codePage)
	}
	return r.retry(r.sendCode(), r.codePage)
}

func (r *request) sendCode() error {
	email, err := address.Parse(r.form.Get("email"))
	if err != nil {
		return err
	}
	wait := codeWait{Next: portable(r.next()), Reset: r.form.Get("reset") != ""}
	if wait.Challenge, err = r.accounts.SendCode(r.http.Context(), r.site.Client, email, false); err != nil {
		return err
	}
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
	at := arrival{Email: wait.Challenge.Email, Proof: account.Proof{Method: account.ByCode}, Next: wait.Next}
	if wait.Reset {
		at.Next = r.url("/account/password", "next", at.Next)
	}
	a, err := r.accounts.Find(ctx, at.Email)
	if err == nil && a == nil {
		err = r.checkExpected(at)
	}
	if err != nil {
		return err
	}
	return r.arrive(at, a)
}

// checkExpected keeps a stranger from getting an account that leads nowhere.
func (r *request) checkExpected(at arrival) error {
	if expected, err := r.orgs.Expected(r.http.Context(), at.Email); expected || err != nil {
		return err
	}
	return fault.New(fault.Forbidden, "%s has no account here and no invitation. Ask an admin to invite you.", at.Email)
}
