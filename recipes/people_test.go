package recipes

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// person is a member of acme, with a browser that is pointed at the app.
type person struct {
	*kit.Browser
	name, email string
	landing     *kit.Response // where accepting the invitation led
}

// join invites someone, with further members of the invitation's JSON, and has them accept from the mail.
func (r *recipe) join(name, role string, fields ...string) person {
	r.t.Helper()
	first, _, _ := strings.Cut(name, " ")
	p := person{Browser: kit.NewBrowser(r.t, r.appURL, r.Transport), name: name, email: strings.ToLower(first) + "@acme.test"}
	r.Invite("acme", p.email, append(fields, `"role":"`+role+`"`)...)
	p.landing = p.Submit(p.Open(r.Mail.Next(p.email, "to join").Link()), "name", name, "password", kit.Password)
	return p
}

// joinBoth returns an admin and an ordinary member.
func (r *recipe) joinBoth() (ada, bob person) {
	r.t.Helper()
	return r.join("Ada Lovelace", "admin"), r.join("Bob Müller", "member")
}

// client returns a program that has one of the person's app passwords, and no cookie.
func (r *recipe) client(p person) *kit.Browser {
	r.t.Helper()
	client := kit.NewBrowser(r.t, r.appURL, r.Transport)
	client.Header.Set("Authorization", kit.Basic(p.email, p.NewAppPassword()))
	return client
}

// signOutAtTheGate is for an app that has no sign-out of its own.
func signOutAtTheGate(p person) { p.Submit(p.Open("/invite/logout")).Want(200, "You are signed out") }

// checkLeaving signs the admin out, signs the member in with the same browser, and then removes the
// member. isIn must stop the test unless the page at the path is the app's, for that person.
func (r *recipe) checkLeaving(ada, bob person, path string, signOut func(person), isIn func(*kit.Response, person)) {
	r.t.Helper()
	isIn(ada.Open(path), ada)
	isIn(bob.Open(path), bob)

	signOut(ada)
	form := ada.Open(path).At("/invite/login").Want(200)
	isIn(ada.Submit(form, "email", bob.email, "password", kit.Password), bob)

	r.Remove("acme", bob.email)
	for _, browser := range []person{ada, bob} {
		browser.Open(path).Want(403, bob.email)
	}
}

// find returns what the pattern's group matches in a page.
func (r *recipe) find(page *kit.Response, pattern string) string {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page.Body)
	if match == nil {
		r.t.Fatalf("%s is missing from %s (status %d):\n%s", pattern, page.URL.Path, page.Status, page.Body)
	}
	return html.UnescapeString(match[1])
}
