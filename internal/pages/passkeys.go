package pages

import (
	"net/http"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

var passkeyCeremony = flow[account.Ceremony]{cookie: "_passkey", lifetime: account.PasskeyTime}

func (r *request) party() account.Party {
	return account.Party{ID: r.site.PasskeyDomain, Name: r.cfg.Look.brand.Name, Origin: r.site.Origin}
}

// challenge answers the script's request for WebAuthn options.
func challenge[T any](r *request, begin func() (T, *account.Ceremony, error)) error {
	if r.site.PasskeyDomain == "" {
		return errNoPage
	}
	options, ceremony, err := begin()
	if err != nil {
		web.WriteProblem(r.w, web.Refusal(r.cfg.Log, err))
		return nil
	}
	passkeyCeremony.set(r, "", *ceremony)
	web.WriteJSON(r.w, http.StatusOK, options)
	return nil
}

func (r *request) ceremony() (account.Ceremony, error) {
	ceremony, ok := passkeyCeremony.get(r, "")
	passkeyCeremony.clear(r, "")
	if !ok || r.site.PasskeyDomain == "" {
		return ceremony, fault.New(fault.InvalidRequest, "That took too long. Try the passkey again.")
	}
	return ceremony, nil
}

func (r *request) passkeyChallenge() error {
	return challenge(r, func() (*protocol.CredentialAssertion, *account.Ceremony, error) {
		return account.BeginPasskeySignIn(r.party())
	})
}

func (r *request) checkPasskey() (*account.Account, error) {
	ceremony, err := r.ceremony()
	if err != nil {
		return nil, err
	}
	return r.accounts.CheckPasskey(r.http.Context(), r.site.Client, r.party(), ceremony, r.form.Get("credential"))
}

func (r *request) passkeySignIn() error {
	a, err := r.checkPasskey()
	if err == nil {
		err = r.arrive(arrival{Email: a.Email, Proof: account.Proof{Method: account.ByPasskey, SecondFactor: true}, Next: r.next()}, a)
	}
	return r.retry(err, r.loginPage)
}

func (r *request) passkeyPage() error {
	if r.site.PasskeyDomain == "" {
		return errNoPage
	}
	return show(r, "passkey", struct{}{}, r.accounts.CheckCredentialChange(r.visitor))
}

func (r *request) newPasskeyChallenge() error {
	return challenge(r, func() (*protocol.CredentialCreation, *account.Ceremony, error) {
		return r.accounts.BeginPasskey(r.visitor, r.party())
	})
}

func (r *request) addPasskey() error {
	ceremony, err := r.ceremony()
	var enrolment account.Enrolment
	if err == nil {
		enrolment, err = r.accounts.AddPasskey(r.http.Context(), r.visitor, r.party(), ceremony, deviceLabel(r.site.Client.Agent), r.form.Get("credential"))
	}
	if err != nil {
		return r.retry(err, r.passkeyPage)
	}
	return r.enrolled(enrolment)
}

func (r *request) removePasskey() error {
	return r.saved(r.accounts.RemovePasskey(r.http.Context(), r.visitor, r.http.PathValue("id")), "factor")
}
