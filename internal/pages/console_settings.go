package pages

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// Why returns why the visitor cannot change a setting, or "" if they can.
func (m *managed) Why(setting string) string {
	switch {
	case slices.Contains(m.r.orgs.Locked(m.ID), setting):
		return "Set in this site's configuration."
	case !m.r.orgs.Policy.MaySet(m.Role, setting):
		return "Only an owner can change this."
	}
	return ""
}

// anyWay has a space, so it is no provider's name.
const anyWay = "any way"

var yesOrNo = map[bool]string{true: "yes", false: "no"}

func isYes(typed string) bool { return typed == "yes" }

type settingsPage struct {
	Members   int
	Roles     []string // that can be the default
	Providers []string
	Shut      []string // auto-join domains that the allow-list keeps out
}

func (r *request) settingsPage() error {
	m := r.managed
	r.suggest(org.SettingName, m.Name)
	r.suggest(org.SettingAllowDomains, strings.Join(m.AllowDomains, "\n"))
	r.suggest(org.SettingAutoJoinDomains, strings.Join(m.AutoJoinDomains, "\n"))
	r.suggest(org.SettingDefaultRole, m.DefaultRole)
	r.suggest(org.SettingAutoJoinApproval, yesOrNo[m.AutoJoinApproval])
	r.suggest(org.SettingRequireSSO, cmp.Or(m.RequireSSO, anyWay))
	r.suggest(org.SettingRequireSecondFactor, yesOrNo[m.RequireSecondFactor])
	overview, err := r.orgs.Overview(r.http.Context(), m.actor, m.ID)
	page := settingsPage{Members: overview.Members, Roles: m.rolesBelowOwner(), Providers: []string{anyWay}}
	for _, pattern := range m.AutoJoinDomains {
		if !strings.HasPrefix(pattern, "*") && r.orgs.Policy.CheckDomain("anyone@"+pattern, m.AllowDomains) != nil {
			page.Shut = append(page.Shut, pattern)
		}
	}
	for _, p := range r.cfg.Providers {
		page.Providers = append(page.Providers, p.Name)
	}
	return show(r, "admin-settings", page, err)
}

// submitted reads a setting from the form. One that the page showed as locked stays as it is.
func submitted[T any](r *request, setting string, parse func(string) T) *T {
	if !r.form.Has(setting) || r.managed.Why(setting) != "" {
		return nil
	}
	return new(parse(r.form.Get(setting)))
}

func words(typed string) []string {
	return strings.FieldsFunc(typed, func(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == ';' })
}

func (r *request) saveSettings() error {
	_, err := r.orgs.Update(r.http.Context(), r.managed.actor, r.managed.ID, org.Settings{
		Name:                submitted(r, org.SettingName, strings.TrimSpace),
		AllowDomains:        submitted(r, org.SettingAllowDomains, words),
		AutoJoinDomains:     submitted(r, org.SettingAutoJoinDomains, words),
		DefaultRole:         submitted(r, org.SettingDefaultRole, strings.TrimSpace),
		AutoJoinApproval:    submitted(r, org.SettingAutoJoinApproval, isYes),
		RequireSSO:          submitted(r, org.SettingRequireSSO, func(name string) string { return strings.TrimPrefix(name, anyWay) }),
		RequireSecondFactor: submitted(r, org.SettingRequireSecondFactor, isYes),
	})
	return r.finish(err, r.settingsPage, "/settings", "settings")
}

func (r *request) keysPage() error {
	page, err := r.orgs.Keys(r.http.Context(), r.managed.actor, r.managed.ID, r.paging())
	return show(r, "admin-keys", page, err)
}

// secretPage shows secrets for the only time.
type secretPage struct {
	Title, Text, Label, Secret, Back string
}

func (r *request) createKey() error {
	key, err := r.orgs.CreateKey(r.http.Context(), r.managed.actor, r.managed.ID, r.form.Get("name"))
	if err != nil {
		return r.retry(err, r.keysPage)
	}
	return render(r, "secret", secretPage{
		Title: "Your new API key", Text: "Copy it now: it is not shown again. Send it as a bearer token.",
		Label: key.Name, Secret: key.Secret, Back: r.managed.Path("/keys"),
	})
}

func (r *request) revokeKeyPage() error {
	return render(r, "confirm", question{
		Title: "Revoke this API key?", Button: "Revoke", Back: r.managed.Path("/keys"),
		Text: "Programs that use it stop working at once. Pending invitations that it made will need resending.",
	})
}

func (r *request) revokeKey() error {
	return r.finish(r.orgs.RevokeKey(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id")), r.keysPage, "/keys", "key")
}
