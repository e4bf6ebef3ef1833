package pages

import (
	"cmp"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

type appPasswordsPage struct {
	Passwords []appPassword
	Orgs      []string
}

type appPassword struct {
	*account.AppPassword
	Ended bool // with its membership
}

func (r *request) appPasswordsPage() error {
	ctx := r.http.Context()
	if !r.site.AppPasswords {
		return errNoPage
	}
	if err := r.accounts.CheckCredentialChange(r.visitor); err != nil {
		return err
	}
	standings, err := r.orgs.Standings(ctx, r.visitor.Account)
	if err != nil {
		return err
	}
	passwords, err := r.accounts.AppPasswords(ctx, r.visitor)
	var page appPasswordsPage
	for _, standing := range standings {
		if page.Orgs = append(page.Orgs, standing.Org.ID); standing.Org.ID == cmp.Or(r.site.Org, r.visitor.Session.Org) {
			r.suggest("org", standing.Org.ID)
		}
	}
	for _, p := range passwords {
		page.Passwords = append(page.Passwords, appPassword{p, !slices.ContainsFunc(standings, func(s *org.Standing) bool { return s.Issued(p) })})
	}
	return show(r, "app-passwords", page, err)
}

func (r *request) createAppPassword() error {
	if !r.site.AppPasswords {
		return errNoPage
	}
	secret, err := r.orgs.CreateAppPassword(r.http.Context(), r.visitor, r.form.Get("org"), r.form.Get("label"))
	if err != nil {
		return r.retry(err, r.appPasswordsPage)
	}
	return render(r, "secret", secretPage{
		Title: "Your new app password", Text: "Copy it now: it is not shown again. Use it with the user name " + r.visitor.User() + ", or as a bearer token.",
		Label: text.Line(r.form.Get("label")), Secret: secret, Back: r.url("/account/app-passwords"),
	})
}

func (r *request) removeAppPassword() error {
	return r.saved(r.accounts.RemoveAppPassword(r.http.Context(), r.visitor, r.http.PathValue("id")), "app-password")
}
