package pages

import (
	"cmp"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

type accountPage struct {
	Orgs         []accountOrg
	Waiting      []*org.Offer
	Requested    []*org.Org
	Devices      []device
	AppPasswords bool
	SetsPassword bool // at once, without first going elsewhere
}

type accountOrg struct {
	*org.Standing
	Current bool
	Console string // where they can manage it, or empty
}

type device struct {
	*account.Session
	Label string
}

func (r *request) accountPage() error {
	ctx := r.http.Context()
	standings, err := r.orgs.Standings(ctx, r.visitor.Account)
	if err != nil {
		return err
	}
	current, err := r.orgs.Standing(ctx, r.visitor, r.site.Org)
	if err != nil {
		return err
	}
	sessions, err := r.accounts.Sessions(ctx, r.visitor)
	if err != nil {
		return err
	}
	page := accountPage{AppPasswords: r.site.AppPasswords, SetsPassword: r.keepsCredentials() && r.accounts.CheckPasswordChange(r.visitor) == nil}
	if page.Waiting, err = r.orgs.Waiting(ctx, r.visitor.Email); err != nil {
		return err
	}
	if page.Requested, err = r.orgs.Requested(ctx, r.visitor.Email); err != nil {
		return err
	}
	for _, standing := range standings {
		page.Orgs = append(page.Orgs, accountOrg{Standing: standing, Console: r.consoleOf(standing), Current: current != nil && current.Org.ID == standing.Org.ID})
	}
	for _, session := range sessions {
		page.Devices = append(page.Devices, device{Session: session, Label: deviceLabel(session.Agent)})
	}
	r.suggest("name", r.visitor.Name)
	return render(r, "account", page)
}

// deviceLabel is only to help people recognise a sign-in. The order matters: agents name each other.
func deviceLabel(agent string) string {
	first := func(marks ...string) string {
		for i := 0; i < len(marks); i += 2 {
			if strings.Contains(agent, marks[i]) {
				return marks[i+1]
			}
		}
		return ""
	}
	browser := cmp.Or(first("Edg", "Edge", "OPR/", "Opera", "Firefox/", "Firefox", "FxiOS", "Firefox", "Chrome/", "Chrome", "CriOS", "Chrome", "Safari/", "Safari"), "A browser")
	if system := first("iPhone", "iPhone", "iPad", "iPad", "Android", "Android", "Windows", "Windows", "CrOS", "ChromeOS", "Mac OS", "macOS", "Linux", "Linux"); system != "" {
		return browser + " on " + system
	}
	return browser
}

// saved ends a form on the account page.
func (r *request) saved(err error, notice string) error {
	if err != nil {
		return r.retry(err, r.accountPage)
	}
	return r.goTo("/account", "done", notice)
}

func (r *request) rename() error {
	return r.saved(r.orgs.Rename(r.http.Context(), r.visitor, r.form.Get("name")), "name")
}

func (r *request) passwordPage() error {
	if err := r.accounts.CheckPasswordChange(r.visitor); err != nil {
		return err
	}
	return render(r, "password", struct{}{})
}

func (r *request) setPassword() error {
	if err := r.accounts.SetPassword(r.http.Context(), r.visitor, r.form.Get("password")); err != nil {
		return r.retry(err, r.passwordPage)
	}
	return r.redirect(cmp.Or(r.next(), r.url("/account", "done", "password")))
}

func (r *request) switchOrg() error {
	standing, err := r.orgs.Switch(r.http.Context(), r.visitor, r.http.PathValue("org"))
	if err != nil {
		return r.retry(err, r.accountPage)
	}
	return r.redirect(cmp.Or(r.next(), standing.Org.URL+"/"))
}

func (r *request) leavePage() error {
	standing, err := r.orgs.Standing(r.http.Context(), r.visitor, r.http.PathValue("org"))
	if err != nil || standing == nil {
		return cmp.Or(err, error(errNoPage))
	}
	return render(r, "confirm", question{
		Title: "Leave " + standing.Org.Name + "?", Button: "Leave", Back: r.url("/account"),
		Text: "You lose access at once, and will need an invitation to come back.",
	})
}

func (r *request) leave() error {
	return r.saved(r.orgs.Leave(r.http.Context(), r.visitor, r.http.PathValue("org")), "left")
}

func (r *request) endDevice() error {
	return r.saved(r.accounts.SignOut(r.http.Context(), r.visitor, r.http.PathValue("id")), "device")
}

func (r *request) endDevices() error {
	if err := r.accounts.SignOutEverywhere(r.http.Context(), r.visitor); err != nil {
		return err
	}
	return r.signedOut()
}

func (r *request) deletePage() error {
	if err := r.accounts.CheckCredentialChange(r.visitor); err != nil {
		return err
	}
	return render(r, "confirm", question{
		Title: "Delete your account?", Button: "Delete my account", Back: r.url("/account"),
		Text: "You leave every organisation, and your name and address are erased here. What the app itself holds about you stays. This cannot be undone.",
	})
}

func (r *request) deleteAccount() error {
	if err := r.orgs.DeleteAccount(r.http.Context(), r.visitor); err != nil {
		return r.retry(err, r.accountPage)
	}
	r.visitor = nil
	r.site.Jar.Clear(r.w, r.http, "")
	return render(r, "message", message{Title: "Your account is deleted", Text: "You can close this page."})
}
