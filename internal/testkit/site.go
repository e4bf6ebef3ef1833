package testkit

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
)

// Site is a running gate, with the steps that tests take again and again.
type Site struct {
	T         testing.TB
	URL       string
	Prefix    string
	Transport http.RoundTripper
	Mail      *SMTP
}

// Browser returns a new visitor.
func (s *Site) Browser() *Browser { return NewBrowser(s.T, s.URL, s.Transport) }

// Caller is a client of the API.
type Caller struct{ *Browser }

// As returns a client with a bearer token.
func (s *Site) As(bearer string) Caller {
	b := NewBrowser(s.T, s.URL+s.Prefix+api.Root, s.Transport)
	b.Header.Set("Authorization", "Bearer "+bearer)
	return Caller{b}
}

// Call sends "METHOD /path" with a body.
func (c Caller) Call(call, body string, headers ...string) *Response {
	c.t.Helper()
	method, path, _ := strings.Cut(call, " ")
	return c.Do(method, path, strings.NewReader(body), append([]string{"Content-Type", "application/json"}, headers...)...)
}

// API is a call by the operator.
func (s *Site) API(call, body string, headers ...string) *Response {
	s.T.Helper()
	return s.As(OperatorToken).Call(call, body, headers...)
}

// Org creates an organisation, with further members of the JSON object.
func (s *Site) Org(id string, settings ...string) {
	s.T.Helper()
	first := fmt.Sprintf(`"id":%q,"name":%q`, id, strings.ToUpper(id[:1])+id[1:])
	s.API("POST /orgs", "{"+strings.Join(append([]string{first}, settings...), ",")+"}").Want(http.StatusCreated)
}

// Invite invites as the operator, with further members of the JSON object.
func (s *Site) Invite(org, email string, fields ...string) api.Invite {
	s.T.Helper()
	body := "{" + strings.Join(append([]string{fmt.Sprintf(`"email":%q`, email)}, fields...), ",") + "}"
	return JSON[api.Invite](s.API("POST /orgs/"+org+"/invites", body).Want(http.StatusCreated))
}

// Groups creates groups, each named by its id.
func (s *Site) Groups(org string, ids ...string) {
	s.T.Helper()
	for _, id := range ids {
		s.API("POST /orgs/"+org+"/groups", fmt.Sprintf(`{"id":%q}`, id)).Want(http.StatusCreated)
	}
}

// SetGroups puts a member in these groups and no others, as the operator.
func (s *Site) SetGroups(org, email string, ids ...string) {
	s.T.Helper()
	list, err := json.Marshal(ids)
	Must(s.T, err)
	s.API("PATCH /orgs/"+org+"/members/"+s.Member(org, email).ID, `{"groups":`+string(list)+`}`).Want(http.StatusOK)
}

// Invitation reads an invitation again.
func (s *Site) Invitation(inv api.Invite) api.Invite {
	s.T.Helper()
	return JSON[api.Invite](s.API("GET /orgs/"+inv.Org+"/invites/"+inv.ID, "").Want(http.StatusOK))
}

// Register follows an invitation's link in a new browser, as someone without an account.
func (s *Site) Register(link, name string) *Browser {
	s.T.Helper()
	b := s.Browser()
	b.Submit(b.Open(link), "name", name, "password", Password).Want(http.StatusOK)
	return b
}

// Join makes a new person a member, and returns their browser.
func (s *Site) Join(org, email, role string) *Browser {
	s.T.Helper()
	name, _, _ := strings.Cut(email, "@")
	return s.Register(s.Invite(org, email, `"role":"`+role+`"`, `"send_email":false`).AcceptURL, strings.ToUpper(name[:1])+name[1:])
}

// Add makes someone who is signed in a member of a further organisation.
func (s *Site) Add(b *Browser, org, email, role string) {
	s.T.Helper()
	b.Open(s.Invite(org, email, `"role":"`+role+`"`, `"send_email":false`).AcceptURL).Want(http.StatusOK)
}

// SignIn tries a password in a browser.
func (s *Site) SignIn(b *Browser, email, password string) *Response {
	s.T.Helper()
	return b.Post(s.Prefix+"/login", "email", email, "password", password)
}

// ProveByCode sends a page's address form, and then the code from the mail.
func (s *Site) ProveByCode(b *Browser, page *Response, email string) *Response {
	s.T.Helper()
	entry := b.Submit(page, "email", email).Want(http.StatusOK)
	return b.Submit(entry, "code", s.Mail.Next(email, "code").Code())
}

// All reads every page of a list.
func All[T any](s *Site, path string) (items []T) {
	s.T.Helper()
	if !strings.Contains(path, "?") {
		path += "?"
	}
	for cursor := ""; ; {
		page := JSON[api.List[T]](s.API("GET "+path+"&limit=500&cursor="+cursor, "").Want(http.StatusOK))
		if items = append(items, page.Data...); page.NextCursor == nil {
			return items
		}
		cursor = *page.NextCursor
	}
}

// Members lists an organisation's members.
func (s *Site) Members(org string) []api.Member {
	s.T.Helper()
	return All[api.Member](s, "/orgs/"+org+"/members")
}

// Member returns the member with an address, or the zero Member.
func (s *Site) Member(org, email string) api.Member {
	s.T.Helper()
	for _, m := range s.Members(org) {
		if m.Email == email {
			return m
		}
	}
	return api.Member{}
}

// Remove ends a membership, as the operator.
func (s *Site) Remove(org, email string) {
	s.T.Helper()
	s.API("DELETE /orgs/"+org+"/members/"+s.Member(org, email).ID, "").Want(http.StatusNoContent)
}

// Seen is what the stand-in app was sent.
type Seen struct {
	URI, Body       string
	Header, Trailer http.Header
}

// Echo is the stand-in app.
func Echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(Seen{URI: r.RequestURI, Body: string(body), Header: r.Header, Trailer: r.Trailer})
}

// InApp stops the test unless the stand-in app answered, and returns what it was sent.
func (r *Response) InApp() Seen {
	r.t.Helper()
	return JSON[Seen](r.Want(http.StatusOK, `"URI":`))
}

// Who returns "<address> <organisation> <role>" as the app is told, or else the gate's status.
func (b *Browser) Who() string {
	b.t.Helper()
	r := b.Fetch("/")
	if r.Status != http.StatusOK {
		return fmt.Sprint(r.Status)
	}
	h := r.InApp().Header
	return h.Get("Remote-Email") + " " + h.Get("Remote-Org") + " " + h.Get("Remote-Role")
}

// NewAppPassword makes one on the account page.
func (b *Browser) NewAppPassword() string {
	b.t.Helper()
	page := b.Submit(b.Open("/invite/account/app-passwords"), "label", "Calendar").Want(http.StatusOK)
	return regexp.MustCompile(`cip_[\w.]+`).FindString(page.Body)
}

// Basic returns the value of an Authorization header.
func Basic(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}
