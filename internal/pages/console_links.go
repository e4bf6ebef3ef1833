package pages

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

type linksPage struct {
	store.Page[org.Link]
	Roles []string
	Now   time.Time
}

func (r *request) linksPage() error {
	m := r.managed
	r.suggest("role", m.DefaultRole)
	r.suggest("expires_in", "7")
	page, err := r.orgs.Links(r.http.Context(), m.actor, m.ID, r.paging())
	return show(r, "admin-links", linksPage{Page: page, Roles: m.rolesBelowOwner(), Now: r.orgs.Now()}, err)
}

// number reads a field that is empty, which is zero, or a positive number.
func (r *request) number(name string) (int, error) {
	typed := strings.TrimSpace(r.form.Get(name))
	n, err := strconv.ParseInt(typed, 10, 32)
	if typed != "" && (err != nil || n < 1) {
		return 0, fault.New(fault.InvalidRequest, "Enter a whole number, 1 or more.").On(name)
	}
	return int(n), nil
}

const dateField = "2006-01-02"

// lastDay reads the field for a guest's last day, and returns when that day ends, in UTC.
func (r *request) lastDay() (time.Time, error) {
	if r.form.Get("until") == "" {
		return time.Time{}, nil
	}
	day, err := time.Parse(dateField, r.form.Get("until"))
	if err != nil {
		return day, fault.New(fault.InvalidRequest, "Enter a date such as 2030-12-31.").On("until")
	}
	return day.AddDate(0, 0, 1), nil
}

// lastDayOf undoes lastDay.
func lastDayOf(until time.Time) string {
	if until.IsZero() {
		return ""
	}
	return until.UTC().Add(-time.Nanosecond).Format(dateField)
}

func (r *request) createLink() error {
	terms := org.LinkTerms{Role: r.form.Get("role"), Domains: words(r.form.Get("domains")), Approval: r.form.Has("approval")}
	var badUses, badDay error
	terms.MaxUses, badUses = r.number("max_uses")
	terms.Until, badDay = r.lastDay()
	days, err := r.number("expires_in")
	if err = cmp.Or(err, badUses, badDay); err == nil {
		_, err = r.orgs.CreateLink(r.http.Context(), r.managed.actor, r.managed.ID, terms, time.Duration(min(days, 1000))*24*time.Hour)
	}
	return r.finish(err, r.linksPage, "/links", "link")
}

func (r *request) revokeLinkPage() error {
	return render(r, "confirm", question{
		Title: "Revoke this link?", Text: "It stops working at once. Those who joined by it stay.", Button: "Revoke", Back: r.managed.Path("/links"),
	})
}

func (r *request) revokeLink() error {
	return r.finish(r.orgs.RevokeLink(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id")), r.linksPage, "/links", "link-revoked")
}

func (r *request) requestsPage() error {
	page, err := r.orgs.Requests(r.http.Context(), r.managed.actor, r.managed.ID, r.form.Get("q"), r.paging())
	return show(r, "admin-requests", page, err)
}

func (r *request) approve() error {
	_, err := r.orgs.Approve(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id"))
	return r.finish(err, r.requestsPage, "/requests", "approved")
}

func (r *request) refusePage() error {
	return render(r, "confirm", question{
		Title: "Refuse this request?", Text: "They cannot ask again for 30 days. You can still invite them.", Button: "Refuse", Back: r.managed.Path("/requests"),
	})
}

func (r *request) refuseRequest() error {
	_, err := r.orgs.Refuse(r.http.Context(), r.managed.actor, r.managed.ID, r.http.PathValue("id"))
	return r.finish(err, r.requestsPage, "/requests", "refused")
}
