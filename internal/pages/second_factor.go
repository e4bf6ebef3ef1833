package pages

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"html/template"
	"image/png"
	"strings"
	"time"

	"github.com/pquerna/otp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// halfSignIn has shown a first factor. It opens nothing but the page that asks for the second.
type halfSignIn struct {
	Arrival arrival `json:"arrival"`
	Account string  `json:"account"`
	Epoch   int     `json:"epoch"`
}

var halfWay = flow[halfSignIn]{cookie: "_half", lifetime: 10 * time.Minute}

// verifying returns whose second factor is wanted: someone half signed in, with their arrival, or else
// the visitor, whose sign-in is to count for more.
func (r *request) verifying() (*account.Account, *arrival, error) {
	if half, ok := halfWay.get(r, ""); ok {
		a, err := r.accounts.Find(r.http.Context(), half.Arrival.Email)
		if err != nil || (a != nil && a.ID == half.Account && a.Epoch == half.Epoch) {
			return a, &half.Arrival, err
		}
	}
	if err := r.requireVisitor(); err != nil {
		return nil, nil, err
	}
	return r.visitor.Account, nil, nil
}

type verifyPage struct{ App, Passkey, Recovery bool }

func (r *request) verifyPage() error {
	a, _, err := r.verifying()
	if fault.Is(err, fault.Unauthorized) {
		return r.goTo("/login", "next", r.next())
	} else if err != nil {
		return err
	}
	return render(r, "verify", verifyPage{App: a.TOTP != nil, Passkey: len(a.Passkeys) > 0, Recovery: a.HasFactor()})
}

func (r *request) verify() error {
	return r.retry(r.verifyWith(func(a *account.Account) error {
		if !r.form.Has("credential") {
			return r.accounts.SpendFactor(r.http.Context(), r.site.Client, a, r.form.Get("code"))
		}
		owner, err := r.checkPasskey()
		if err == nil && owner.ID != a.ID {
			return fault.New(fault.Unauthorized, "That passkey is for another account.").On("credential")
		}
		return err
	}), r.verifyPage)
}

func (r *request) verifyWith(check func(*account.Account) error) error {
	a, at, err := r.verifying()
	if err == nil {
		err = check(a)
	}
	if err != nil {
		return err
	}
	if at != nil {
		at.Proof.SecondFactor = true
		return r.arrive(*at, a)
	}
	cookie, err := r.accounts.Elevate(r.http.Context(), r.visitor)
	if err != nil {
		return err
	}
	r.setCookie(cookie)
	return r.redirect(r.next())
}

// pendingSeed is an authenticator app's key between showing it and its first code.
type pendingSeed struct {
	Account string `json:"account"`
	URL     string `json:"url"`
}

var offeredSeed = flow[pendingSeed]{cookie: "_seed", lifetime: 15 * time.Minute}

type totpPage struct {
	Sealed, Key string
	Link, Image template.URL
}

func (r *request) offeredKey() (*otp.Key, bool) {
	seed, ok := offeredSeed.open(r, r.form.Get("seed"))
	key, err := otp.NewKeyFromURL(seed.URL)
	return key, ok && err == nil && seed.Account == r.visitor.ID
}

func (r *request) totpPage() (err error) {
	if err := r.accounts.CheckCredentialChange(r.visitor); err != nil {
		return err
	}
	key, offered := r.offeredKey()
	if !offered {
		if key, err = account.NewTOTP(r.cfg.Look.brand.Name, r.visitor.Email); err != nil {
			return err
		}
	}
	var picture bytes.Buffer
	code, err := key.Image(400, 400)
	if err == nil {
		err = png.Encode(&picture, code)
	}
	return show(r, "totp", totpPage{
		Sealed: offeredSeed.seal(r, pendingSeed{Account: r.visitor.ID, URL: key.URL()}), Key: key.Secret(),
		Link: template.URL(key.URL()), Image: template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(picture.Bytes())),
	}, err)
}

func (r *request) enableTOTP() error {
	key, offered := r.offeredKey()
	if !offered {
		return r.retry(fault.New(fault.InvalidRequest, "That page was open too long. Scan this new code."), r.totpPage)
	}
	enrolment, err := r.accounts.EnableTOTP(r.http.Context(), r.visitor, key.Secret(), r.form.Get("code"))
	if err != nil {
		return r.retry(err, r.totpPage)
	}
	return r.enrolled(enrolment)
}

func (r *request) enrolled(e account.Enrolment) error {
	r.setCookie(e.Cookie)
	if e.Recovery == nil {
		return r.redirect(cmp.Or(r.next(), r.url("/account", "done", "factor")))
	}
	return r.showRecovery(e.Recovery)
}

func (r *request) showRecovery(codes []string) error {
	return render(r, "secret", secretPage{
		Title: "Keep these recovery codes", Text: "If you lose your device, each stands in for it once. They are not shown again.",
		Label: r.visitor.Email, Secret: strings.Join(codes, "\n"), Back: cmp.Or(r.next(), r.url("/account")),
	})
}

// askAboutFactors returns a page that asks before a change to the second factors.
func askAboutFactors(title, text, button string) func(*request) error {
	return func(r *request) error {
		if err := r.accounts.CheckCredentialChange(r.visitor); err != nil {
			return err
		}
		return render(r, "confirm", question{Title: title, Text: text, Button: button, Back: r.url("/account")})
	}
}

func (r *request) disableTOTP() error {
	return r.saved(r.accounts.DisableTOTP(r.http.Context(), r.visitor), "factor")
}

func (r *request) renewRecovery() error {
	codes, err := r.accounts.RenewRecovery(r.http.Context(), r.visitor)
	if err != nil {
		return r.retry(err, r.accountPage)
	}
	return r.showRecovery(codes)
}
